"""The live service as a process, while its stations, accounts and mountpoints change."""

import math
import time
from dataclasses import replace
from itertools import islice

import pytest
from pynmeagps import ecef2llh, llh2ecef

from netrtk.simulation.simulation import Simulation
from netrtk.sources.network import open_network
from tests.live import (
    STATION_PASSWORD,
    Instance,
    Rover,
    add_account,
    configuration,
    ephemeris_frames,
    netrtk,
    source,
    wait_for,
)
from tests.live_network import ANN, play, pushing, simulated_configuration, start_simulated, written
from tests.live_network import epochs as epochs
from tests.live_network import place as place
from tests.live_network import simulation as simulation
from tests.live_network import stack as stack
from tests.rtcm import messages


@pytest.mark.parametrize("hangs_up", [True, False])
def test_a_rover_whose_master_dies_gets_another_within_3_s(simulation, epochs, place, tmp_path, stack, hangs_up):
    path = simulated_configuration(tmp_path, simulation)
    server, stations = start_simulated(stack, path, simulation)
    rover, nearest = Rover(server.port, "VRS", place), Rover(server.port, "NEAREST", place)
    wait_for(lambda: rover.stream)
    play(stations, epochs[:70], rover)
    if hangs_up:
        stations.outputs["S001"].__self__.close()
    for epoch in epochs[70:73]:
        stations.send(epoch, without=["S001"])
    play(stations, epochs[73:80], rover, without=["S001"])
    nearest.gets(epochs[79])
    last_s = epochs[69].time.seconds_of_week
    for each in (rover, nearest):
        assert min(second for second in each.seconds if second > last_s) - last_s <= 3
    assert len({number for _, number in rover.epochs[65:]}) == 1
    assert dict(nearest.epochs)[last_s] == 1 != nearest.epochs[-1][1]


def test_stations_and_accounts_change_while_rovers_stay(simulation, place, tmp_path, stack):
    def go_on():
        """The data keep ahead of the clock, or else the test's pauses would make them stale."""
        nonlocal paused_s
        for epoch in islice(remaining, 10 + int(time.monotonic() - paused_s)):
            stations.send(epoch, without=gone)
        rover.gets(epoch)
        paused_s = time.monotonic()

    def edit(text):
        answers = len(server.log.split("is reloaded")) + server.log.count("configuration stays")
        path.write_text(text)
        server.says("is reloaded|configuration stays", times=answers)
        go_on()

    first, gone, paused_s = {"S001": "", "S002": "", "S003": ""}, [], time.monotonic()
    remaining = Simulation(replace(simulation.scenario, duration_s=600)).epochs()
    path = written(tmp_path, configuration(simulation.start, first))
    server = stack.enter_context(Instance(path))
    stations = pushing(stack, server, simulation.stations[:3])
    stations.write("S002", ephemeris_frames(simulation.ephemerides))
    rover, direct = Rover(server.port, "VRS", place), Rover(server.port, "S003")
    wait_for(lambda: rover.stream)
    play(stations, islice(remaining, 20), rover)

    edit(configuration(simulation.start, first | {"S004": "antena = 'X'"}))
    assert "stations.S004.antena is not a key. Did you mean antenna?" in server.log
    assert Rover(server.port, "S004").status == 404

    x_m, y_m, z_m = simulation.stations[2].marker_m
    moved = f"position = [{x_m}, {y_m}, {z_m}]\nantenna_height = 0.02\nantenna = 'ADVNULLANTENNA TEST'"
    edit(configuration(simulation.start, first | {"S003": moved, "S004": ""}, caster="public = ['S001']"))
    server.says("S003 has a stream that puts the antenna reference point 0.000 m east, 0.000 m north and -0.020 m up")
    server.says("S003 has a stream that names the antenna 'ADVNULLANTENNA  NONE'")
    wait_for(lambda: direct.seconds[-1] == rover.seconds[-1])
    told = [message for message in messages(direct.stream) if message.identity == "1006"][-1]
    assert ecef2llh(told.DF025, told.DF026, told.DF027)[2] == pytest.approx(
        ecef2llh(x_m, y_m, z_m)[2] + 0.02, abs=0.001
    )
    stations.join(simulation.stations[3], stack.enter_context(source(server.port, "S004")).sendall)

    add_account(path, *ANN, "--mountpoints", "VRS", "--connections", "1")
    wait_for(lambda: time.sleep(0.2) or Rover(server.port, "S002").status == 401)
    ann, public = Rover(server.port, "VRS", place, ANN), Rover(server.port, "S001")
    assert (ann.status, public.status) == (200, 200)
    assert [Rover(server.port, name, place, ANN).status for name in ("VRS", "NEAREST")] == [403, 403]
    assert Rover(server.port, "VRS", place, ("ann", STATION_PASSWORD)).status == 401
    go_on()
    netrtk("user", "change", "ann", "--expires", "2020-01-01", "--config", path)
    wait_for(lambda: not ann.is_connected)

    gone.append("S003")
    edit(configuration(simulation.start, {"S001": "", "S002": "", "S004": ""}))
    wait_for(lambda: not direct.is_connected and not public.is_connected)
    assert rover.is_connected and len({number for _, number in rover.epochs[19:]}) == 1
    server.stop()
    assert [s.name for s in open_network(path).stations] == ["S001", "S002", "S003", "S003~1", "S004"]
    result = netrtk("vrs", path, "--at", ",".join(map(str, place)), "-o", tmp_path / "after.rnx")
    assert result.returncode == 0 and "Station S003 changes" in result.stderr


def test_a_mountpoint_that_is_added_to_the_file_is_served_without_a_restart(simulation, epochs, place, tmp_path, stack):
    server = stack.enter_context(Instance(path := simulated_configuration(tmp_path, simulation)))
    stations = pushing(stack, server, simulation.stations)
    stations.write("S001", ephemeris_frames(simulation.ephemerides))
    frame = "[frames.ETRF2000]\nsource = 'ITRF2020'\ntarget = 'ETRF2000'\nepoch = 2025.0\n"
    farm = f"[mountpoints.FARM]\nposition = {[*map(float, place)]}\nframe = 'ETRF2000'\nephemeris_interval_s = 30\n"
    path.write_text(path.read_text() + frame + farm)
    server.says("is reloaded")
    rover = Rover(server.port, "FARM")
    wait_for(lambda: rover.stream)
    play(stations, epochs[:3], rover)
    wait_for(lambda: any(message.identity == "1019" for message in messages(rover.stream)))
    told = next(message for message in messages(rover.stream) if message.identity == "1006")
    # Europe has drifted by 2.5 cm a year since 1989.
    assert 0.85 < math.dist((told.DF025, told.DF026, told.DF027), llh2ecef(*place)) < 1.0
