"""The live service as a process: what it keeps repeats what it served, and outlasts it."""

import time

import pytest
from pynmeagps import llh2ecef

from db.database import Database
from netrtk.corrections.vrs import VirtualStation
from netrtk.engine import Engine
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.sources.network import open_network
from tests.live import (
    Instance,
    Rover,
    add_account,
    configuration,
    ephemeris_frames,
    netrtk,
    source,
    wait_for,
)
from tests.live_network import ANN, MLVL, PASSWORD, play, pushing, simulated_configuration, start_simulated, written
from tests.live_network import epochs as epochs
from tests.live_network import paris as paris
from tests.live_network import place as place
from tests.live_network import simulation as simulation
from tests.live_network import stack as stack
from tests.rtcm import convbin


def test_the_live_vrs_equals_the_one_from_the_archive(rtklib, simulation, epochs, place, tmp_path, stack):
    """Galileo's ephemerides come midway, and the configuration puts one antenna on a pillar."""
    keys = {station.name: "" for station in simulation.stations} | {"S003": "antenna_height = 1.5"}
    path = written(
        tmp_path, configuration(simulation.start, keys) + '[ephemeris_streams.EPH]\npassword = "${STATION_PASSWORD}"'
    )
    server = stack.enter_context(Instance(path))
    stations, orbits = pushing(stack, server, simulation.stations), stack.enter_context(source(server.port, "EPH"))
    stations.write("S001", ephemeris_frames(e for e in simulation.ephemerides if e.satellite < 64))
    rover = Rover(server.port, "VRS_MSM7", place)
    wait_for(lambda: rover.stream)
    play(stations, epochs[:40], rover)
    orbits.sendall(ephemeris_frames(e for e in simulation.ephemerides if e.satellite >= 64))
    play(stations, epochs[40:], rover)
    server.stop()
    wait_for(lambda: not rover.is_connected)
    assert "without corrections" not in server.log

    assert netrtk("vrs", path, "--at", ",".join(map(str, place)), "-o", tmp_path / "after.rtcm3").returncode == 0
    _, live = convbin(rover.stream, tmp_path, simulation.start.calendar)
    assert len(live) == len(epochs)
    assert [any(name[0] == "E" for name in live[n][1]) for n in (39, -1)] == [False, True]
    assert_equal(live, convbin((tmp_path / "after.rtcm3").read_bytes(), tmp_path, simulation.start.calendar)[1])


def test_an_engine_that_follows_the_archives_stations_repeats_a_run_that_one_joined(
    rtklib, simulation, epochs, place, tmp_path, stack
):
    server = stack.enter_context(Instance(path := simulated_configuration(tmp_path, simulation)))
    stations = pushing(stack, server, simulation.stations[:3])
    stations.write("S001", ephemeris_frames(simulation.ephemerides))
    rover = Rover(server.port, "VRS_MSM7", place)
    wait_for(lambda: rover.stream)
    play(stations, epochs[:30], rover)
    stations.join(simulation.stations[3], stack.enter_context(source(server.port, "S004")).sendall)
    play(stations, epochs[30:80], rover)
    server.stop()
    wait_for(lambda: not rover.is_connected)

    network, encoder, after = open_network(path), StreamEncoder(7), b""
    engine, vrs = Engine(network.stations, network.ephemerides, network.antennas), VirtualStation(llh2ecef(*place))
    for epoch in network.epochs():
        engine.set_stations(network.in_force)
        after += encoder.encode(vrs.station, 0, vrs.observe(engine.step(epoch)).observations, virtual=True)
    assert_equal(*(convbin(stream, tmp_path, simulation.start.calendar)[1] for stream in (rover.stream, after)))


def assert_equal(live, after):
    for (live_time, live_values), (after_time, after_values) in zip(live, after, strict=True):
        assert live_time == after_time and live_values.keys() == after_values.keys()
        for name, (value, flags) in live_values.items():
            # MSM7 resolves 0.6 mm of code and 0.0007 cycles of phase, and RINEX rounds both to 0.001.
            assert after_values[name] == (pytest.approx(value, abs=0.0011), flags)


def test_after_kill_9_accounts_history_archive_and_covariances_are_whole(simulation, epochs, place, tmp_path, stack):
    path = simulated_configuration(tmp_path, simulation)
    add_account(path, *ANN)
    server, stations = start_simulated(stack, path, simulation)
    database = stack.enter_context(Database(tmp_path / "state" / "netrtk.db"))
    rover = Rover(server.port, "VRS", place, ANN)
    wait_for(lambda: rover.stream)
    play(stations, epochs[:121], rover)
    wait_for(lambda: len(database.covariances()) == 2)
    sent_by, started_s = [], time.monotonic()
    for epoch in epochs[121:]:
        sent_by.append((time.monotonic(), epoch.time, dict(stations.sent)))
        play(stations, [epoch], rover)
        time.sleep(0.1)
    killed_s = time.monotonic()
    server.kill()
    assert killed_s - started_s > 2
    _, due_time, due = [moment for moment in sent_by if moment[0] <= killed_s - 2][-1]
    for name, sent in stations.sent.items():
        kept = b"".join(file.read_bytes() for file in sorted(tmp_path.glob(f"state/archive/*/{name}.rtcm3")))
        assert sent.startswith(kept) and len(kept) >= len(due[name])
    assert list(open_network(path).epochs())[-1].time >= due_time + -1
    (saved,) = database.latest_covariances().values()
    assert any(abs(coefficient["log_factor"]) > 0.05 for coefficient in saved.document["coefficients"])

    server, stations = start_simulated(stack, path, simulation)
    rover = Rover(server.port, "VRS", place, ANN)
    wait_for(lambda: rover.stream)
    play(stations, epochs[-1:], rover)
    server.stop()
    (resumed,) = database.latest_covariances().values()
    assert resumed.time > saved.time
    assert factors(resumed) == pytest.approx(factors(saved), abs=1e-9)
    assert [(s.user, s.ending) for s in database.sessions()] == [
        ("ann", "the service was interrupted"),
        ("ann", "the caster stopped"),
    ]
    assert [event.kind for event in database.events("S001")] == ["stream up", "station joined"] * 2
    assert [setup.source for setup in database.station_history("S001")] == ["stream"]
    assert [(health.epochs, health.skipped_bytes) for health in database.health("S001")] == [(1, 0)]
    assert list(open_network(path).epochs())[-1].time == epochs[-1].time


def factors(record):
    """Those of satellites are kept only while they are in view."""
    return {
        (c["name"], c.get("station")): c["log_factor"] for c in record.document["coefficients"] if "satellite" not in c
    }


def test_a_replay_loops_and_keeps_its_state_where_it_is_told(paris, tmp_path, stack):
    netrtk("user", "add", "ann", "--state", tmp_path, stdin=PASSWORD)
    options = "--replay", "--loop", "--speed", 3000, "--exclude", "MLVL", "--port", 0, "--state", tmp_path
    server = stack.enter_context(Instance(paris, *options))
    rover = Rover(server.port, "VRS", MLVL, ANN)
    assert Rover(server.port, "VRS", MLVL).status == 401
    assert "Another service uses the state folder" in netrtk("serve", paris, *options).stderr
    wait_for(lambda: len(set(rover.seconds)) < len(rover.seconds) - 5)
    server.stop()
    with Database(tmp_path / "netrtk.db") as database:
        assert [session.user for session in database.sessions()] == ["ann"]
        assert database.latest_covariances() and len(database.stations()) == 3
