import asyncio
import math
import queue
import re
import threading
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from pygnssutils import GNSSNTRIPClient
from pynmeagps import ecef2llh, llh2ecef

from netrtk.engine import Engine
from netrtk.errors import InputError
from netrtk.service.replay import play
from netrtk.service.server import Service
from netrtk.sources.network import open_network
from tests.ntrip import in_event_loop, until
from tests.recording_rover import Rover, place_m, table
from tests.rtcm import cells, code_m, identities
from tests.sky import names_of

# Near MLVL, among the other stations.
HERE = 48.841, 2.587, 160.0
DEFAULTS = ["VRS", "VRS_MSM7", "VRS_LEGACY", "MAC", "FKP", "NEAREST", "POSITION"]


@pytest.fixture(scope="module")
def paris(shared):
    return open_network(shared / "networks" / "paris-2018-021", ["MLVL"])


@pytest.fixture(scope="module")
def recorded(paris):
    return list(islice(paris.epochs(), 30))


@pytest.fixture
def engine(paris, recorded):
    engine = Engine(paris.stations, paris.ephemerides, paris.antennas)
    for epoch in recorded[:20]:
        engine.step(epoch)
    return engine


@pytest.fixture
def epochs(recorded):
    return recorded[20:]


@pytest.fixture
def service(engine, paris):
    return Service(engine, paris.stations)


def station(network, name):
    return next(station for station in network.stations if station.name == name)


@in_event_loop
async def test_the_source_table_lists_the_virtual_stations_and_each_real_one(service, epochs, paris):
    async with service.listening("127.0.0.1", 0) as port:
        await service.push(epochs[0])
        lines = await table(port)
    assert list(lines) == [*DEFAULTS, "CT54", "CT55", "SMNE"]
    assert {len(fields) for fields in lines.values()} == {19}
    assert lines["VRS"][4] == "1006(10),1008(10),1030(5),1031(5),1032(10),1033(10),1074,1084,1094,1230(10)"
    assert "1077" in lines["VRS_MSM7"][4]
    latitude, longitude, _ = ecef2llh(*station(paris, "SMNE").marker_m)
    assert lines["SMNE"][6].startswith("GPS+GLO")
    assert lines["SMNE"][9:13] == [f"{latitude:.2f}", f"{longitude:.2f}", "0", "0"]
    assert lines["VRS"][11:13] == ["1", "1"] and lines["VRS"][6] == "GPS+GLO+GAL"


@in_event_loop
async def test_awkward_station_names_get_mountpoints_of_their_own(engine, paris):
    renamed = [replace(s, name=name) for s, name in zip(paris.stations, ["vrs", "Le Mans", "Le;Mans"], strict=True)]
    async with Service(engine, renamed).listening("127.0.0.1", 0) as port:
        assert list(await table(port)) == [*DEFAULTS, "vrs_", "Le_Mans", "Le_Mans_"]


@in_event_loop
async def test_a_station_is_described_at_once_and_then_sends_its_own_observations(service, epochs, paris):
    async with service.listening("127.0.0.1", 0) as port:
        rover = await Rover().start(port, "SMNE")
        await until(lambda: rover.stream)
        assert identities(rover.stream) == [1006, 1008, 1033]
        await service.push(epochs[0])
    await rover.ended
    position = rover.of_type(1006)[0]
    assert place_m(position) == pytest.approx(station(paris, "SMNE").reference_point_m, abs=0.0001)
    assert (position.DF141, position.DF028) == (0, 0)
    given, found = epochs[0].observations["SMNE"], cells(rover.stream)
    codes = {name: m for name, m in zip(names_of(given), given.code_m, strict=True) if name[0] + name[4:] == "G1C"}
    assert len(codes) > 5 and {name: code_m(found[name]) for name in codes} == pytest.approx(codes, abs=0.01)


@pytest.mark.parametrize(("mountpoint", "number"), [("VRS", 1074), ("VRS_MSM7", 1077)])
@in_event_loop
async def test_a_vrs_waits_for_a_position_and_is_then_described_at_once(service, epochs, mountpoint, number):
    async with service.listening("127.0.0.1", 0) as port:
        rover = await Rover().start(port, mountpoint)
        await service.push(epochs[0])
        await rover.report(*HERE)
        await until(lambda: rover.of_type(1006))
        assert identities(rover.stream) == [1029, 1006, 1008, 1033, 1230, 1032]
        assert rover.of_type(1029)[0].DF140 == "No data: no position yet; send a GGA with a fix."
        await play(service, epochs[1:4], math.inf)
    await rover.ended
    assert [m.DF004 for m in rover.of_type(number)] == [1000 * epoch.time.seconds_of_week for epoch in epochs[1:4]]
    for position in rover.of_type(1006):
        assert place_m(position) == pytest.approx(llh2ecef(*HERE), abs=0.001)
        assert (position.DF141, position.DF028) == (1, 0)


@in_event_loop
async def test_each_rover_has_its_own_vrs_and_one_without_a_height_gets_the_nearest_stations(service, paris):
    async with service.listening("127.0.0.1", 0) as port:
        rovers = [await Rover().start(port, "VRS", position) for position in (HERE, (48.85, 2.45))]
        await until(lambda: all(rover.stream for rover in rovers))
    first, second = (rover.of_type(1006)[0] for rover in rovers)
    assert first.DF003 != second.DF003
    height_m = ecef2llh(*station(paris, "SMNE").marker_m)[2]
    assert place_m(second) == pytest.approx(llh2ecef(48.85, 2.45, height_m), abs=0.001)


@in_event_loop
async def test_a_vrs_moves_only_after_5_km_with_a_new_id_and_fresh_lock_times(service, epochs):
    latitudes = [48.841, 48.841, 48.885, 48.887, 48.887]  # 4.9 km north, then 5.1 km
    async with service.listening("127.0.0.1", 0) as port:
        rover = await Rover().start(port, "VRS")
        for latitude, epoch in zip(latitudes, epochs, strict=False):
            await rover.report(latitude, *HERE[1:])
            await service.push(epoch)
    await rover.ended
    places = {message.DF003: place_m(message) for message in rover.of_type(1006)}
    old, new = places
    assert [message.DF003 for message in rover.of_type(1074)] == [old, old, old, new, new]
    assert places[new] == pytest.approx(llh2ecef(48.887, *HERE[1:]), abs=0.001)
    locks = [max(v for name, v in vars(m).items() if name.startswith("DF402")) for m in rover.of_type(1074)]
    assert [lock > 0 for lock in locks[1:]] == [True, True, False, True]


@in_event_loop
async def test_a_rover_far_outside_gets_the_nearest_station_as_itself_and_the_log_says_why_once(
    service, epochs, caplog
):
    async with service.listening("127.0.0.1", 0) as port:
        far, direct = await Rover().start(port, "VRS", (43.0, 2.6, 100.0)), await Rover().start(port, "CT54")
        await play(service, epochs[:3], math.inf)
    await asyncio.gather(far.ended, direct.ended)
    assert len(far.of_type(1074)) == 3
    for number in (1006, 1074):
        assert {m.payload for m in far.of_type(number)} == {m.payload for m in direct.of_type(number)}
    assert re.fullmatch(r"Uncorrected: .* far outside the network. .* 6\d\d km away: CT54", far.of_type(1029)[0].DF140)
    assert caplog.text.count("gets station 'CT54' without corrections") == 1


@in_event_loop
async def test_nearest_changes_station_only_when_another_is_clearly_nearer(service, epochs, paris):
    start_m, end_m = (np.array(station(paris, name).marker_m) for name in ("SMNE", "CT54"))
    along = (end_m - start_m) / np.linalg.norm(end_m - start_m)
    async with service.listening("127.0.0.1", 0) as port:
        rover = await Rover().start(port, "NEAREST")
        # Each metre past the middle makes one station two metres nearer than the other.
        for past_middle_m, epoch in zip([-1500, 900, 1100, -900, -1100], epochs, strict=False):
            await rover.report(*ecef2llh(*((start_m + end_m) / 2 + past_middle_m * along)))
            await service.push(replace(epoch, observations={n: epoch.observations[n] for n in ("SMNE", "CT54")}))
    await rover.ended
    places = {message.DF003: place_m(message) for message in rover.of_type(1006)}
    expected = [station(paris, name).reference_point_m for name in ("SMNE", "SMNE", "CT54", "CT54", "SMNE")]
    assert np.allclose([places[message.DF003] for message in rover.of_type(1074)], expected, rtol=0, atol=0.001)


@in_event_loop
async def test_rovers_are_answered_while_the_engine_works(service, engine, epochs):
    step, working, answered = engine.step, threading.Event(), threading.Event()

    def slow_step(epoch):
        working.set()
        assert answered.wait(10)
        return step(epoch)

    engine.step = slow_step
    async with service.listening("127.0.0.1", 0) as port:
        pushing = asyncio.create_task(service.push(epochs[0]))
        await until(working.is_set)
        assert "VRS" in await table(port)
        answered.set()
        await pushing


@in_event_loop
async def test_a_step_runs_in_the_event_loop_only_after_a_quick_one(service, engine, epochs, monkeypatch):
    step, costs_s, spent_s, threads = engine.step, [0.001, 0.001, 1, 1, 0.001, 0.001], [0.0], []

    def costly_step(epoch):
        spent_s[0] += costs_s[len(threads)]
        threads.append(threading.current_thread())
        return step(epoch)

    engine.step = costly_step
    monkeypatch.setattr("time.thread_time", lambda: spent_s[0])
    for epoch in epochs[: len(costs_s)]:
        await service.push(epoch)
    assert [each is threading.current_thread() for each in threads] == [False, True, True, False, False, True]


@in_event_loop
async def test_pygnssutils_takes_a_vrs_over_ntrip_2(service, epochs):
    received, client = queue.Queue(), GNSSNTRIPClient(retries=0)
    where = {"ggamode": 1, "ggainterval": 60, "reflat": HERE[0], "reflon": HERE[1], "refalt": 115.0, "refsep": 45.0}
    expected = [1000 * epoch.time.seconds_of_week for epoch in epochs[-5:]]

    def of_type(identity):
        return [message for _, message in list(received.queue) if getattr(message, "identity", "") == identity]

    async with service.listening("127.0.0.1", 0) as port:
        stop = threading.Event()
        client.run(server="127.0.0.1", port=port, mountpoint="VRS", output=received, stopevent=stop, **where)
        try:
            await until(lambda: client.content_type == "gnss/data")
            # The client throws away the first packet that follows the headers.
            await play(service, epochs, 600)
            await until(lambda: expected[-1] in [message.DF004 for message in of_type("1074")])
        finally:
            client.stop()
    assert [message.DF004 for message in of_type("1074")][-5:] == expected
    assert place_m(of_type("1006")[-1]) == pytest.approx(llh2ecef(*HERE), abs=0.05)


@in_event_loop
async def test_a_port_in_use_is_named(service):
    async with service.listening("localhost", 0) as port:
        with pytest.raises(InputError, match=f"Port {port} on 127.0.0.1 is in use.*--port"):
            async with service.listening("127.0.0.1", port):
                pass
