import asyncio
from contextlib import asynccontextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pynmeagps import NMEAReader, ecef2llh, llh2ecef

from caster.chunks import chunk
from netrtk.engine import Engine
from netrtk.errors import InputError
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.satellites import is_glonass
from netrtk.service.offers import with_leap_seconds
from netrtk.service.server import Service
from netrtk.service.setup import prepare
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from tests.ntrip import connect, exchange, gga, in_event_loop, request, until
from tests.recording_rover import Rover, table

SIMULATION = Simulation(Scenario(stations=4, spacing_km=30, rovers=1, duration_s=400, interval_s=5, systems="GRE"))
SITE = SIMULATION.layout.sites[-1]


@pytest.fixture(scope="module")
def warm():
    engine, steps = Engine(SIMULATION.stations, SIMULATION.ephemerides), list(SIMULATION.steps())
    for step in steps[:-9:4]:
        engine.step(step.epoch)
    return engine, steps[-9:]


def offers(text):
    return prepare(
        Path("netrtk.toml"), f"version = 1\nstations.A.password = 'x'\n{text}".encode(), [], is_first=True
    ).offers


@asynccontextmanager
async def serving(warm, text=""):
    engine, (first, *steps) = warm
    service = Service(deepcopy(engine), SIMULATION.stations)
    service.set_offers(offers(text))
    async with service.listening("127.0.0.1", 0) as port:
        await service.push(first.epoch)
        yield service, port, steps


def frames(observations, encoder=None, site=SITE):
    return (encoder or StreamEncoder()).encode(site, 7, observations, virtual=False)


def heard(rover, kind):
    sentences = (NMEAReader.parse(line + b"\r\n") for line in rover.stream.split(b"\r\n")[:-1])
    return [sentence for sentence in sentences if sentence.msgID == kind]


@in_event_loop
async def test_a_rover_gets_its_true_position_whether_it_is_early_or_late_and_whatever_another_sends(warm):
    async with serving(warm) as (service, port, steps):
        rover, other, encoder = (
            await Rover().start(port, "POSITION"),
            await Rover().start(port, "POSITION"),
            StreamEncoder(),
        )
        for count, step in enumerate(steps, 1):
            own = step.measurements[SITE.name].observations
            other.writer.write(frames(replace(own, code_m=own.code_m + 30.0 * (own.satellites % 7))))
            if count % 2:
                await service.push(step.epoch)
            rover.writer.write(gga(10, 10, 0) + frames(own, encoder))
            if not count % 2:
                await table(port)
                await service.push(step.epoch)
            await until(lambda count=count: len(heard(rover, "GST")) == count)
        shown = min(service.rovers(), key=lambda each: each.session.started)
        assert (shown.trouble, shown.session.fix_quality) == (None, 4) and shown.status.master
        assert (await table(port))["POSITION"][3] == "NMEA"
    await asyncio.gather(rover.ended, other.ended)
    fixes = heard(rover, "GGA")
    assert [fix.time for fix in fixes] == [(step.epoch.time + -18).calendar.time() for step in steps]
    assert {fix.diffAge for fix in fixes} == {0}
    for fix, spread, step in list(zip(fixes, heard(rover, "GST"), steps, strict=True))[-4:]:
        error_m = np.array(llh2ecef(fix.lat, fix.lon, fix.alt + fix.sep)) - step.measurements[SITE.name].position_m
        assert fix.quality == 4 and np.linalg.norm(error_m) < 0.05 and 0 < spread.stdAlt < 0.06
    assert shown.session.position.latitude_deg == pytest.approx(ecef2llh(*SITE.marker_m)[0], abs=1e-5)


@pytest.mark.parametrize("has_marks", [True, False])
@in_event_loop
async def test_a_rover_may_announce_chunks_and_gets_utc_by_the_configured_leap_seconds(warm, has_marks):
    async with serving(warm) as (service, port, steps):
        service.set_offers(with_leap_seconds(offers(""), 21))
        reader, writer = await connect(port, request("POSITION", 1, "Transfer-Encoding: chunked"))
        await service.push(steps[0].epoch)
        own = steps[0].measurements[SITE.name].observations
        sent = frames(own.select(~is_glonass(own.satellites)))
        writer.writelines((chunk if has_marks else bytes)(sent[at : at + 50]) for at in range(0, len(sent), 50))
        await reader.readuntil(b"GGA,")
        assert await reader.readexactly(6) == f"{(steps[0].epoch.time + -21).calendar:%H%M%S}".encode()
        writer.close()


@in_event_loop
async def test_a_rover_without_usable_data_is_told_why(warm):
    async with serving(warm) as (service, port, steps):
        await service.push(steps[0].epoch)
        own = steps[0].measurements[SITE.name].observations
        cases = {
            "not RTCM 3": bytes(range(256)) * 12,
            "too much data": bytes(100_000),
            "too old": frames(replace(own, time=own.time + -60)),
            "ahead of the network": frames(replace(own, time=own.time + 600)),
            "too few usable satellites": frames(own.select(own.satellites == own.satellites[0])),
            "Antenna not calibrated": frames(own, site=replace(SITE, antenna="TRM115000.00    NONE")),
            "send RTCM 3": gga(10, 10, 0),
        }
        rovers = {reason: await Rover().start(port, "POSITION") for reason in cases}
        for reason, rover in rovers.items():
            rover.writer.write(cases[reason])
        await until(lambda: all(any(reason in t.text for t in heard(r, "TXT")) for reason, r in rovers.items()))
        assert "the data are not RTCM 3" in [each.trouble for each in service.rovers()]
    await asyncio.gather(*(rover.ended for rover in rovers.values()))
    assert [reason for reason, rover in rovers.items() if heard(rover, "GGA")] == ["Antenna not calibrated"]
    assert all(len(line) <= 80 for rover in rovers.values() for line in rover.stream.splitlines() if b"TXT" in line)


@in_event_loop
async def test_a_full_mountpoint_refuses_until_a_rover_leaves(warm):
    async with serving(warm, "mountpoints.POSITION.max_rovers = 1") as (service, port, _):
        first = await Rover().start(port, "POSITION")
        head, body = await exchange(port, request("POSITION", 2))
        assert "503" in head[0] and b"POSITION is full" in body
        first.writer.close()
        await until(lambda: not service.rovers())
        second = await Rover().start(port, "POSITION")
        assert len(service.rovers()) == 1
    await second.ended


@pytest.mark.parametrize("text", ["mountpoints.POSITION.format = 'msm7'", "mountpoints.VRS.max_rovers = 3"])
def test_a_key_of_another_kind_is_refused(text):
    with pytest.raises(InputError, match="kind = 'position'"):
        offers(text)
