"""The live service as a process: the ways in which stations reach it."""

import csv
import queue
import re
import socket
import ssl
import subprocess
import threading
import time
import urllib.request
from collections import Counter
from dataclasses import replace

import trustme
from pygnssutils import GNSSNTRIPClient
from pynmeagps import ecef2llh

from netrtk.formats.rtcm.stations import encode_station
from netrtk.gnss.time import GpsTime
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.network import open_network
from tests.captures import frames_of
from tests.judge import judge
from tests.live import (
    STATION_PASSWORD,
    Instance,
    Rover,
    Stations,
    add_account,
    configuration,
    netrtk,
    wait_for,
)
from tests.live_network import ANN, MLVL, PASSWORD, play, pushing, simulated_configuration, start_simulated, written
from tests.live_network import epochs as epochs
from tests.live_network import paris as paris
from tests.live_network import simulation as simulation
from tests.live_network import stack as stack
from tests.ntrip import free_port
from tests.rtcm import messages


def str2str(stack, *arguments):
    process = stack.enter_context(
        subprocess.Popen(["str2str", *arguments], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0)
    )
    stack.callback(process.kill)
    return process


def test_rtklib_fixes_on_stations_that_str2str_pushes_or_a_second_instance_relays(
    shared, rtklib, paris, tmp_path, stack
):
    network = open_network(paris, ["MLVL"])
    with (paris / "stations.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if row["name"] == "MLVL")
    latitude, longitude, height = ecef2llh(*(float(row[axis]) for axis in "xyz"))
    relayed = [station for station in network.stations if station.name != "SMNE"]

    second_file = written(tmp_path / "second", configuration(network.start, {"CT54": "", "CT55": ""}))
    add_account(second_file, "first", STATION_PASSWORD)
    second = stack.enter_context(Instance(second_file))
    outputs = pushing(stack, second, relayed).outputs
    url = f'url = "ntrip://first:${{STATION_PASSWORD}}@127.0.0.1:{second.port}'
    links = {"CT54": f'{url}/CT54"', "CT55": f'{url}/CT55"\nntrip_version = 1', "SMNE": ""}
    files = f"navigation = {[str(path) for path in sorted(paris.glob('*.18n'))]}\nantex = '{paris / 'antennas.atx'}'"
    path = written(tmp_path, configuration(network.start, links, files))
    add_account(path, *ANN)
    server = stack.enter_context(Instance(path))

    relay = str2str(stack, "-out", f"ntrips://:{STATION_PASSWORD}@127.0.0.1:{server.port}/SMNE")
    stations = Stations(network.stations, {**outputs, "SMNE": relay.stdin.write})
    while "Station SMNE has joined" not in server.log:  # str2str connects only when it has data
        stations.write("SMNE", encode_station(network.stations[2], 3, virtual=False))
        assert server.process.poll() is None and len(stations.sent["SMNE"]) < 50_000
        time.sleep(0.1)
    server.says("has joined", times=3)

    recordings = tmp_path / "ntrip1.rtcm3", tmp_path / "ntrip2.rtcm3"
    where = [f"{value:.9f}" for value in (latitude, longitude, height)]
    caster = f"ntrip://ann:{PASSWORD}@127.0.0.1:{server.port}/VRS"
    old_rover = str2str(stack, "-in", caster, "-p", *where, "-n", "200", "-out", f"file://{recordings[0]}")
    received, client = queue.Queue(), GNSSNTRIPClient(retries=0)
    login = {"mountpoint": "VRS", "ntripuser": "ann", "ntrippassword": PASSWORD, "version": "2.0"}
    gga = {"ggamode": 1, "ggainterval": 60, "reflat": latitude, "reflon": longitude, "refalt": height, "refsep": 0.0}
    client.run(server="127.0.0.1", port=server.port, output=received, stopevent=threading.Event(), **login, **gga)
    stack.callback(client.stop)
    server.says("connects with NTRIP 1 as .*RTKLIB"), server.says("connects with NTRIP 2")
    assert Rover(server.port, "VRS", MLVL).status == 401
    watcher = Rover(server.port, "VRS", MLVL, ANN)
    play(stations, network.epochs(), watcher)
    server.stop()
    old_rover.terminate()
    old_rover.wait(30)
    recordings[1].write_bytes(b"".join(raw for raw, _ in list(received.queue) if raw.startswith(b"\xd3")))
    for recording in recordings:
        scores = judge(shared, paris, "MLVL", recording)["base"]
        assert scores["instant"]["good"] >= 85 and scores["continuous"]["good"] >= 85
        assert scores["instant"]["wrong"] <= 0.5
    assert PASSWORD not in server.log and "has no calibration" not in server.log
    after = netrtk("vrs", path, "--at", ",".join(where), "-o", tmp_path / "after.rnx")
    assert after.returncode == 0 and "has no calibration" not in after.stderr


def test_a_folder_is_pushed_in_a_loop_to_an_instance_that_serves_tls_and_ipv6(paris, tmp_path, stack):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("::1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
    authority.configure_trust(trust)
    network = open_network(paris, ["MLVL"])
    caster = "host = ['127.0.0.1', '::1']\ntls_port = 0\ncertificate = 'tls.pem'"
    path = written(
        tmp_path, configuration(network.start, {s.name: "" for s in network.stations}, caster=caster, wait_s=0.5)
    )
    server = stack.enter_context(Instance(path))
    rover = Rover(int(server.says(r"with TLS on \[::1\]:(\d+)")), "VRS", MLVL, tls=trust, host="::1")
    url = f"ntrip://:${{STATION_PASSWORD}}@127.0.0.1:{server.port}"
    refused = netrtk("serve", paris, "--replay", "--push", url)
    assert refused.returncode == 1 and "station MLVL cannot push" in refused.stderr
    server.says("is down", times=2)
    pusher = stack.enter_context(
        Instance(paris, "--replay", "--loop", "--speed", 600, "--exclude", "MLVL", "--push", url)
    )
    wait_for(lambda: rover.epochs)
    late = Rover(server.port, "SMNE")
    server.says("time has gone back")
    wait_for(lambda: len(set(rover.seconds)) < len(rover.seconds) - 10)
    pusher.stop()
    server.stop()
    assert max(Counter(frame for number, frame in frames_of(late.stream[:60_000]) if number == 1019).values()) > 1
    assert "needs date = 2018-01-21" in pusher.log
    assert any(message.DF141 for message in messages(rover.stream) if message.identity == "1006")


def test_a_plain_tcp_station_with_garbage_is_served_while_database_and_archive_are_down(
    simulation, epochs, tmp_path, stack
):
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(30)
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "archive").touch()
    database = f'database = "postgresql://netrtk:${{STATION_PASSWORD}}@127.0.0.1:{free_port()}/netrtk"'
    link = {"S001": f'url = "tcp://127.0.0.1:{listener.getsockname()[1]}"'}
    server = stack.enter_context(
        Instance(written(tmp_path, configuration(simulation.start, link, database, "public = 'S001'", wait_s=0.5)))
    )
    station = replace(simulation.stations[0], receiver="A\x1b[2J\nB")
    stations = Stations([station], {"S001": stack.enter_context(listener.accept()[0]).sendall})
    stations.write("S001", encode_station(station, 1, virtual=False))
    server.says("Station S001 has joined")
    rover = Rover(server.port, "S001")
    for epoch in epochs[:10]:
        stations.write("S001", b"$GPGGA,\xd3\x00\x13cut\r\n")
        play(stations, [epoch], rover)
    assert Rover(server.port, "VRS", MLVL, ANN).status == 503
    server.says("The archive in .* is not written"), server.says("Records are kept in memory")


def test_streams_of_the_present_are_dated_by_the_system_clock(tmp_path, stack):
    start = GpsTime.from_calendar(*time.gmtime()[:5])
    simulation = Simulation(Scenario(stations=2, spacing_km=20, start=start, duration_s=5, systems="GE"))
    path = simulated_configuration(tmp_path, simulation)
    path.write_text(re.sub("date = .*", "", path.read_text()).replace("wait_s", "frame = 'ETRF2000 2020.0'\nwait_s"))
    server, stations = start_simulated(stack, path, simulation)
    rover = Rover(server.port, "VRS", (48.0, 8.0, 400))
    wait_for(lambda: rover.stream)
    play(stations, simulation.epochs(), rover)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{server.port}/") as table:
        assert table.read().count(b";ETRF2000 2020.0\r\n") == 9
    server.stop()
    assert open_network(path).start == start
