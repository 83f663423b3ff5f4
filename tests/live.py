"""netrtk as a process, with stations and rovers on plain loopback sockets."""

import ctypes
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from typer.testing import CliRunner

from netrtk.cli.main import app
from netrtk.formats.rtcm.ephemerides import encode_ephemeris
from netrtk.formats.rtcm.stream import StreamEncoder
from tests.ntrip import basic, gga, request

NETRTK = Path(sys.executable).with_name("netrtk")
PATIENCE_S = 40
STATION_PASSWORD = "st4tion-s3cret"
CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {**os.environ, "STATION_PASSWORD": STATION_PASSWORD, "PYTHONPATH": str(CHECKOUT)}

_PRCTL, _PR_SET_PDEATHSIG = ctypes.CDLL(None).prctl if sys.platform == "linux" else None, 1


def wait_for(condition, patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never came about"
        time.sleep(0.003)
    return result


def netrtk(*arguments, stdin="", cwd=None):
    command = [NETRTK, *map(str, arguments)]
    result = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120, cwd=cwd, env=ENVIRONMENT)
    assert "Traceback" not in result.stderr
    return result


def add_account(configuration_path, user, password, *options):
    """In this process, which spares the seconds that a new one takes to start."""
    arguments = ["user", "add", user, "--config", str(configuration_path), *options]
    assert CliRunner().invoke(app, arguments, password, env=ENVIRONMENT).exit_code == 0


def configuration(start, stations, top="", caster="", wait_s=2):
    """`stations` gives each one's keys; one without a url pushes. The first epoch waits for `wait_s` in full."""
    text = f"version = 1\ndate = {start.calendar:%Y-%m-%d}\nwait_s = {wait_s}\n{top}\n[caster]\nport = 0\n{caster}\n"
    for name, keys in stations.items():
        password = "" if "url" in keys else 'password = "${STATION_PASSWORD}"'
        text += f"[stations.{name}]\nsilence_s = 60\n{password}\n{keys}\n"
    return text


def _end_with_parent():
    """Runs in the child. The kernel kills it when the thread that started it is gone."""
    _PRCTL(_PR_SET_PDEATHSIG, signal.SIGKILL)


class Instance:
    """`netrtk serve`, which is killed on leaving. Its log is printed then, as far as `printed_characters` go."""

    printed_characters = 50_000

    def __init__(self, *arguments):
        console = [] if "--push" in arguments else ["--console-port", "0"]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "netrtk", "serve", *console, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            env=ENVIRONMENT,
            preexec_fn=_end_with_parent if _PRCTL else None,
        )
        self._lines, self._has_ended, self._news = [], False, threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.process.stderr.close()
        log = self.log
        print(log[max(len(log) - self.printed_characters, 0) :], end="")
        assert "Traceback" not in log, log[log.index("Traceback") :][:5000]
        assert STATION_PASSWORD not in log

    @property
    def log(self):
        return "".join(self._lines)

    def _read(self):
        for line in self.process.stderr:
            with self._news:
                self._lines.append(line)
                self._news.notify_all()
        with self._news:
            self._has_ended = True
            self._news.notify_all()

    def says(self, pattern, times=1):
        with self._news:
            self._news.wait_for(lambda: len(re.findall(pattern, self.log)) >= times or self._has_ended, PATIENCE_S)
        found = re.findall(pattern, self.log)
        assert len(found) >= times, f"the log never said {pattern!r}"
        return found[times - 1]

    @property
    def port(self):
        return int(self.says(r"Listening for NTRIP rovers on \S+:(\d+)\n"))

    @property
    def console(self):
        return self.says(r"The console is at (\S+)/\n")

    def stop(self):
        self.process.terminate()
        self.end()

    def end(self):
        assert self.process.wait(PATIENCE_S) == 0
        self._reader.join()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()


class Rover:
    """Records an NTRIP 1 stream. `epochs` has the seconds of the week and the station id of each GPS MSM."""

    def __init__(self, port, mountpoint, position=None, login=None, tls=None, host="127.0.0.1"):
        self.socket = socket.create_connection((host, port), PATIENCE_S)
        self.socket = tls.wrap_socket(self.socket, server_hostname=host) if tls else self.socket
        self.socket.sendall(
            request(mountpoint, 1, *[basic(*login)] if login else []) + (gga(*position) if position else b"")
        )
        self._file, self._frames, self.epochs = self.socket.makefile("rb"), [], []
        self.status = int(self._file.readline().replace(b"SOURCETABLE 200", b"X 404").split()[1])
        self._file.readline()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.socket, self._file, suppress(OSError):
            while self.status == 200 and len(head := self._file.read(3)) == 3:
                rest = self._file.read(int.from_bytes(head[1:]) + 3)
                self._frames.append(head + rest)
                if int.from_bytes(rest[:2]) >> 4 in (1074, 1077):
                    self.epochs.append(((int.from_bytes(rest[3:7]) >> 2) / 1000, int.from_bytes(rest[1:3]) & 0xFFF))

    def close(self):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self._reader.join(PATIENCE_S)

    @property
    def stream(self):
        return b"".join(self._frames)

    @property
    def is_connected(self):
        return self._reader.is_alive()

    @property
    def seconds(self):
        return [second for second, _ in self.epochs]

    def gets(self, epoch):
        wait_for(lambda: self.epochs and self.epochs[-1][0] >= epoch.time.seconds_of_week)


def source(port, name):
    """A connection on which a station has logged in to push."""
    connection = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.sendall(f"SOURCE {STATION_PASSWORD} {name}\r\n\r\n".encode())
    assert connection.recv(100).startswith(b"ICY 200 OK")
    return connection


class Stations:
    """Sends each station's epochs as MSM7 to its function in `outputs`, and keeps what was sent."""

    def __init__(self, stations, outputs):
        self.outputs, self.sent = outputs, dict.fromkeys(outputs, b"")
        self._encoders = {s.name: (s, n, StreamEncoder(7)) for n, s in enumerate(stations, 1)}

    def join(self, station, output):
        self.outputs[station.name], self.sent[station.name] = output, b""
        self._encoders[station.name] = station, len(self.outputs), StreamEncoder(7)

    def write(self, name, data):
        self.sent[name] += data
        self.outputs[name](data)

    def send(self, epoch, without=()):
        for name in self.outputs:
            if name in epoch.observations and name not in without:
                station, number, encoder = self._encoders[name]
                self.write(name, encoder.encode(station, number, epoch.observations[name], virtual=False))


def ephemeris_frames(ephemerides):
    return b"".join(map(encode_ephemeris, ephemerides))


def cpu_s(pid):
    """What a running process and its children have used so far. Needs Linux."""
    fields = [Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split() for each in _family(pid)]
    return sum(int(ticks) for each in fields for ticks in each[11:15]) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid, *, peak=False):
    """Of a running process and its children. Needs Linux."""
    pattern = r"VmHWM:\s*(\d+)" if peak else r"VmRSS:\s*(\d+)"
    texts = (Path(f"/proc/{each}/status").read_text() for each in _family(pid))
    return sum(int(kilobytes) for text in texts for kilobytes in re.findall(pattern, text)) * 1024 / 1e6


def _family(pid):
    children = []
    for path in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):  # The thread has ended.
            children += path.read_text().split()
    return [pid, *(each for child in children for each in _family(child))]
