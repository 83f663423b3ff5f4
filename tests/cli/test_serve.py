import csv
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from pynmeagps import ecef2llh

from tests.judge import judge
from tests.ntrip import request
from tests.rtcm import identities

NETRTK = Path(sys.executable).with_name("netrtk")


@pytest.fixture
def paris(shared):
    return shared / "networks" / "paris-2018-021"


@contextmanager
def started(*command):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def port_of(server):
    for line in server.stderr:
        if found := re.search(r"Listening .* 127\.0\.0\.1:(\d+)", line):
            return int(found[1])
    raise AssertionError("the server ended without listening")


def test_rtklib_fixes_on_the_stream_that_str2str_records(shared, rtklib, paris, tmp_path):
    with (paris / "stations.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if row["name"] == "MLVL")
    position = [f"{value:.9f}" for value in ecef2llh(*(float(row[axis]) for axis in "xyz"))]
    recording = tmp_path / "vrs.rtcm3"
    with started(
        NETRTK, "serve", paris, "--replay", "--speed", "300", "--exclude", "MLVL", "--console-port", "0", "--port", "0"
    ) as server:
        source = f"ntrip://127.0.0.1:{port_of(server)}/VRS"
        with started("str2str", "-in", source, "-p", *position, "-n", "100", "-out", f"file://{recording}") as rover:
            assert "The recording has ended" in server.communicate(timeout=300)[1]
            rover.terminate()
            rover.communicate(timeout=30)
    assert server.returncode == 0
    scores = judge(shared, paris, "MLVL", recording)["base"]
    assert scores["instant"]["good"] >= 85 and scores["continuous"]["good"] >= 85
    assert scores["instant"]["wrong"] <= 0.5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_server_cleanly(paris, number):
    with started(NETRTK, "serve", paris, "--replay", "--console-port", "0", "--port", "0") as server:
        with socket.create_connection(("127.0.0.1", port_of(server)), 30) as rover, rover.makefile("rb") as stream:
            rover.sendall(request("SMNE"))
            assert stream.read(14) == b"ICY 200 OK\r\n\r\n"
            server.send_signal(number)
            assert identities(stream.read())[:3] == [1006, 1008, 1033]
        log = server.communicate(timeout=30)[1]
    assert server.returncode == 0
    assert "Stopping on a signal" in log and "Traceback" not in log


def refusal(*arguments):
    result = subprocess.run([NETRTK, "serve", *arguments], capture_output=True, text=True, timeout=60)
    assert result.returncode != 0 and "Traceback" not in result.stderr
    return " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "needs --replay"),
        (["--replay", "--speed", "0"], "--speed 0 is not a speed"),
        (["--replay", "--speed", "nan"], "--speed nan is not a speed"),
        (["--replay", "--host", "0.0.0.0"], "not a loopback address"),
        (["--replay", "--host", ""], "not a loopback address"),
    ],
)
def test_a_wrong_option_is_explained_before_the_folder_is_read(tmp_path, options, message):
    assert message in refusal(tmp_path, *options)


def test_a_port_in_use_is_explained(paris):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        assert f"Port {port} on 127.0.0.1 is in use" in refusal(
            paris, "--replay", "--console-port", "0", "--port", str(port)
        )
