import asyncio
import math
from contextlib import asynccontextmanager
from copy import deepcopy
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import trustme
from pynmeagps import ecef2llh, llh2ecef

from caster.events import Up
from caster.server import Caster
from caster.tls import server_context
from netrtk.engine import Engine
from netrtk.service.feed import Waiting
from netrtk.service.replay import play
from netrtk.service.server import Service
from netrtk.service.setup import prepare
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.network import open_network
from tests.ntrip import in_event_loop, sentence, until
from tests.recording_rover import Rover, place_m, table
from tests.rtcm import cells, identities, messages

SIMULATION = Simulation(Scenario(stations=5, spacing_km=40, rovers=1, duration_s=600, interval_s=5, systems="GREC"))
HERE_M = np.array(SIMULATION.layout.sites[-1].marker_m)
HERE = ecef2llh(*HERE_M.tolist())
MASTER, SECOND, THIRD, *_ = sorted(SIMULATION.stations, key=lambda station: math.dist(station.marker_m, HERE_M))


@pytest.fixture(scope="module")
def warm():
    """An engine that has fixed its integers, and the minute of epochs that is left."""
    engine = Engine(SIMULATION.stations, SIMULATION.ephemerides)
    epochs = [step.epoch for step in SIMULATION.steps()]
    for epoch in epochs[:-13:4]:
        engine.step(epoch)
    return engine, epochs[-13:]


def offers(text):
    stations = "".join(f"stations.{station.name}.password = 'x'\n" for station in SIMULATION.stations)
    return prepare(Path("netrtk.toml"), f"version = 1\n{stations}{text}".encode(), [], is_first=True).offers


@asynccontextmanager
async def serving(warm, text=""):
    engine, (first, *epochs) = warm
    service = Service(deepcopy(engine), SIMULATION.stations)
    service.set_offers(offers(text))
    async with service.listening("127.0.0.1", 0) as port:
        await service.push(first)
        yield service, port, epochs


async def recorded(warm, text, *mountpoints, position=HERE, count=12):
    """The source table, and a rover on each mountpoint that has heard so many epochs."""
    async with serving(warm, text) as (service, port, epochs):
        rovers = [await Rover().start(port, name, position) for name in mountpoints]
        await until(lambda: all(rover.stream for rover in rovers))
        for rover in rovers:
            rover.greeting = identities(rover.stream)
        await play(service, epochs[:count], math.inf)
        lines = await table(port)
    await asyncio.gather(*(rover.ended for rover in rovers))
    return lines, *rovers


def listed(line):
    return {int(entry[:4]) for entry in line[4].split(",")}


def repeated(message, field):
    return [value for name, value in vars(message).items() if name.startswith(f"{field}_")]


def signals(rover):
    return {name[0] + name[4:] for m in messages(rover.stream) if m.ismsm for name in cells(m.serialize())}


@in_event_loop
async def test_the_dutch_vrs_has_glonass_its_remaining_errors_and_its_physical_station(shared):
    network = open_network(shared / "networks" / "nl-2021-001", ["ZEGV"])
    service, epochs = (
        Service(Engine(network.stations, network.ephemerides, network.antennas), network.stations),
        network.epochs(),
    )
    async with service.listening("127.0.0.1", 0) as port:
        await play(service, islice(epochs, 20), math.inf)
        rover = await Rover().start(port, "VRS", ecef2llh(3908910.3663, 330932.7742, 5012262.5786))
        await until(lambda: rover.stream)
        assert identities(rover.stream) == [1006, 1008, 1033, 1230, 1032]
        await play(service, islice(epochs, 5), math.inf)
    await rover.ended
    assert set(identities(rover.stream)) == {1074, 1084, 1006, 1008, 1030, 1031, 1032, 1033, 1230}
    assert len({message.DF003 for message in messages(rover.stream)}) == 1


@in_event_loop
async def test_each_default_mountpoint_sends_what_the_source_table_says(warm):
    observations = {1074, 1084, 1094, 1124}
    virtual = {1030, 1031, 1032}
    expected = {
        "VRS": virtual | observations,
        "VRS_MSM7": virtual | {1077, 1087, 1097, 1127},
        "VRS_LEGACY": virtual | {1004, 1012},
        "MAC": {1074, 1084, 1014, 1017, 1039},
        "FKP": {1074, 1084, 1034, 1035},
        "NEAREST": observations,
    }
    lines, *rovers = await recorded(warm, "", *expected, count=2)
    for (name, numbers), rover in zip(expected.items(), rovers, strict=True):
        assert listed(lines[name]) == numbers | {1006, 1008, 1033, 1230}
        # GLONASS has gradients only once its biases between these makes are known, which takes longer.
        assert set(identities(rover.stream)) | numbers & {1035} == listed(lines[name])
        assert rover.greeting[:4] == [1006, 1008, 1033, 1230] and lines[name][11] == "1"
        assert name.startswith("VRS") == rover.of_type(1006)[0].DF141
        assert pytest.approx(MASTER.glonass_biases_m[0], abs=0.01) == rover.of_type(1230)[0].DF423
    physical, real = rovers[0].of_type(1032)[-1], rovers[-1].of_type(1006)[-1]
    assert place_m(physical) == place_m(real) == pytest.approx(MASTER.marker_m, abs=0.0001)
    assert physical.DF226 == real.DF003 == rovers[3].of_type(1017)[0].DF060 == rovers[4].of_type(1034)[0].DF003
    errors, served = rovers[0].of_type(1030)[-1], rovers[0].of_type(1074)[-1]
    assert repeated(errors, "DF009") == [int(prn) for prn in repeated(served, "PRN")] and errors.DF223 == 5


@in_event_loop
async def test_a_profile_sets_the_signals_messages_and_rates(warm):
    text = """[mountpoints.OWN]
        format = "msm5"
        systems = "GE"
        signals = ["G1C", "G5Q"]
        omit = [1008, 1030]
        interval_s = 10
        station_interval_s = 30
        date_interval_s = 60
        ephemeris_interval_s = 30"""
    lines, rover = await recorded(warm, text, "OWN")
    assert lines["OWN"][4] == "1006(30),1013(60),1019(30),1032(30),1033(30),1046(30),1075(10),1095(10)"
    assert set(identities(rover.stream)) == listed(lines["OWN"]) and lines["OWN"][6] == "GPS+GAL"
    assert signals(rover) == {"G1C", "G5Q", "E1C", "E5Q", "E7Q"}
    assert np.diff([message.DF004 for message in rover.of_type(1075)]).tolist() == [10_000] * 5
    assert (len(rover.of_type(1006)), len(rover.of_type(1013))) == (1 + 2, 1)
    counts = [[m.DF009 for m in rover.of_type(1019)].count(int(prn)) for prn in repeated(rover.of_type(1075)[0], "PRN")]
    assert set(counts) <= {2, 3}


@in_event_loop
async def test_a_lean_stream_has_two_carriers_and_fits_a_radio_at_9600_baud(warm):
    _, lean, full = await recorded(warm, "mountpoints.RADIO.lean = true", "RADIO", "VRS")
    assert {name[0] for name in signals(lean)} == set("GREC") and len(signals(lean)) == 8 < len(signals(full))
    print(f"bytes an epoch: lean {len(lean.stream) / 12:.0f}, full {len(full.stream) / 12:.0f}")
    assert len(lean.stream) / 12 < 960


@in_event_loop
async def test_an_output_frame_changes_only_the_coordinates(warm):
    text = """frames."Local 2020" = {epoch = 2025.5, translation_mm = [500, -250, 125]}
        mountpoints.OWN.frame = "Local 2020" """
    lines, moved, plain = await recorded(warm, text, "OWN", "VRS", count=2)
    assert lines["OWN"][18] == "Local 2020, epoch 2025.50" != lines["VRS"][18]
    for number in (1006, 1032):
        shift_m = np.subtract(place_m(moved.of_type(number)[-1]), place_m(plain.of_type(number)[-1]))
        assert shift_m == pytest.approx([0.5, -0.25, 0.125], abs=0.00011)
    assert [m.payload[3:] for m in moved.of_type(1074)] == [m.payload[3:] for m in plain.of_type(1074)]


@in_event_loop
async def test_a_vrs_is_set_off_towards_its_master_by_its_remaining_error_and_never_past_it(warm):
    text = "".join(f"mountpoints.{name}.offset_ppm = {ppm}\n" for name, ppm in (("A", 2), ("B", 4), ("C", 0.1)))
    _, *rovers = await recorded(warm, text, "A", "B", "C", count=3)
    assert all(len({(m.DF003, place_m(m)) for m in rover.of_type(1006)}) == 1 for rover in rovers)
    shown_m = [place_m(rover.of_type(1006)[0]) for rover in rovers]
    far_m, near_m, capped_m = (math.dist(each, HERE_M) for each in shown_m)
    print(f"set off by {far_m:.0f} m at 2 ppm")
    assert far_m == pytest.approx(2 * near_m, rel=0.01) and 0.001 < 2e-6 * far_m < 0.03
    assert capped_m == pytest.approx(math.dist(MASTER.marker_m, HERE_M), rel=0.01)
    assert far_m + math.dist(shown_m[0], MASTER.marker_m) == pytest.approx(capped_m, rel=0.01)
    assert [ecef2llh(*each)[2] for each in shown_m] == pytest.approx([HERE[2]] * 3, abs=0.001)


@in_event_loop
async def test_fixed_mountpoints_need_no_gga_and_have_their_own_lines(warm):
    latitude, longitude, _ = HERE
    text = f"""[mountpoints]
        FARM.position = {list(HERE)}
        AREA.grid = {{south = {latitude - 0.04}, north = {latitude + 0.04}, west = {longitude - 0.1}, east = {longitude + 0.1}, spacing_km = 10}}
        CELL = {{kind = "mac", master = "{SECOND.name.lower()}", auxiliaries = ["{THIRD.name}"], split = true}}
        SLOPES = {{kind = "fkp", master = "{SECOND.name}", systems = "G", format = "legacy"}}"""  # noqa: E501
    names = "FARM", "FARM", "AREA_01_02", "CELL", "SLOPES"
    lines, farm, twin, point, cell, slopes = await recorded(warm, text, *names, position=None, count=2)
    assert farm.stream == twin.stream and len(farm.of_type(1074)) == len(point.of_type(1074)) == 2
    assert place_m(farm.of_type(1006)[0]) == pytest.approx(HERE_M, abs=0.001)
    assert ecef2llh(*place_m(point.of_type(1006)[0]))[:2] == pytest.approx((latitude, longitude + 0.05))
    assert lines["AREA_01_01"][9:13] == [f"{latitude:.2f}", f"{longitude - 0.05:.2f}", "0", "1"]
    assert set(identities(cell.stream)) == listed(lines["CELL"]) > {1014, 1015, 1016, 1037, 1038}
    assert place_m(cell.of_type(1006)[0]) == pytest.approx(SECOND.marker_m, abs=0.0001)
    assert len({message.DF061 for message in cell.of_type(1015)}) == 1 and not cell.of_type(1017)
    assert set(identities(slopes.stream)) == listed(lines["SLOPES"]) == {1004, 1006, 1008, 1033, 1034}


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_a_fixed_vrs_is_pushed_to_another_caster_once_that_takes_it(warm, version, caplog):
    other, events = Caster(), []
    url = f"ntrip://:hunter2@127.0.0.1:{await other.start('127.0.0.1', 0)}/THERE"
    text = f"[mountpoints.FARM]\nposition = {list(HERE)}\npush = {{url = '{url}', ntrip_version = {version}}}"
    async with serving(warm, text) as (service, port, epochs):
        await until(lambda: service.forwarders["FARM"].failure)
        other.uploads.add("THERE", "hunter2", events.append)
        await until(lambda: len(events) > 1)
        service.set_offers(offers(text))
        rover = await Rover().start(port, "FARM")
        await play(service, epochs[:3], math.inf)
        await until(lambda: b"".join(events[1:]) == rover.stream and len(rover.of_type(1074)) == 3)
    await other.close()
    assert isinstance(events[0], Up) and "FARM cannot push" in caplog.text and "hunter2" not in caplog.text


@in_event_loop
async def test_a_push_goes_on_trying_after_its_ca_file_is_gone(warm, tmp_path):
    other, events, authority = Caster(), [], trustme.CA()
    authority.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "own.pem")
    url = f"ntrips://:hunter2@127.0.0.1:{await other.start('127.0.0.1', 0, server_context(own))}/THERE"
    text = f"[mountpoints.FARM]\nposition = {list(HERE)}\npush = {{url = '{url}', ca_file = '{ca_file}'}}"
    async with serving(warm, text) as (service, _, _):
        await until(lambda: service.forwarders["FARM"].failure)
        ca_file.unlink()
        other.uploads.add("THERE", "hunter2", events.append)
        await until(lambda: events)
    await other.close()
    assert isinstance(events[0], Up)


@in_event_loop
async def test_a_reload_drops_only_the_rovers_of_mountpoints_that_change(warm):
    async with serving(warm) as (service, port, epochs):
        stays, changed, removed = [await Rover().start(port, name, HERE) for name in ("VRS", "VRS_MSM7", "FKP")]
        service.set_offers(offers("[mountpoints]\nVRS_MSM7.systems = 'G'\nFKP.enabled = false\nNEW.lean = true"))
        await asyncio.gather(changed.ended, removed.ended)
        await service.push(epochs[0])
        await until(lambda: stays.of_type(1074))
        lines = await table(port)
    assert "NEW" in lines and "FKP" not in lines and lines["VRS_MSM7"][6] == "GPS"


@pytest.mark.parametrize("mountpoint", ["VRS", "MAC", "FKP", "NEAREST"])
@in_event_loop
async def test_a_rover_that_cannot_be_served_is_told_why_and_so_is_the_operator(warm, mountpoint):
    positions = None, None, (HERE[0] - 4, *HERE[1:]), (0.0, 0.0, 0.0), HERE
    async with serving(warm) as (service, port, epochs):
        silent, lost, outside, abroad, near = rovers = [await Rover().start(port, mountpoint, p) for p in positions]
        lost.writer.write(sentence("GPGGA,120000.00,9000.00,S,00000.00,E,1,0,1.0,-6378137.0,M,0.0,M,,"))  # RTKLIB's
        await table(port)
        await play(service, epochs[:2], math.inf)
        shown = [rover.status for rover in sorted(service.rovers(), key=lambda rover: rover.session.started)]
    await asyncio.gather(*(rover.ended for rover in rovers))
    assert [s.waiting for s in shown] == [Waiting.NO_POSITION, Waiting.IMPOSSIBLE, None, Waiting.TOO_FAR, None]
    assert (shown[4].master, shown[4].fallback) == (MASTER.name, None) and "far outside" in shown[2].fallback
    for rover, words in ((silent, "no position yet"), (lost, "is impossible"), (abroad, "over 1000 km")):
        assert set(identities(rover.stream)) == {1029} and words in rover.of_type(1029)[-1].DF140
    southern = min(SIMULATION.stations, key=lambda station: math.dist(station.marker_m, llh2ecef(*positions[2])))
    assert outside.of_type(1029)[0].DF140.endswith(southern.name) and not near.of_type(1029)
    assert all(place_m(m) == pytest.approx(southern.marker_m, abs=0.0001) for m in outside.of_type(1006))
    assert len(outside.of_type(1074)) == 2 and not {1017, 1030, 1032, 1034} & set(identities(outside.stream))


@in_event_loop
async def test_a_rover_without_a_position_is_told_so_even_when_no_epochs_come():
    async with Service(Engine([], SIMULATION.ephemerides), []).listening("127.0.0.1", 0) as port:
        rover = await Rover().start(port, "VRS")
        await until(lambda: rover.stream)
    assert "no position yet" in rover.of_type(1029)[0].DF140
