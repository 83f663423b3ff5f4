"""The live benchmark: `netrtk serve` as a black box on loopback, with archive, database, accounts and console.

    python -m tests.benchmarks.load --stations 50 --rovers 2000 --seconds 120

This process pushes the stations' RTCM, and another holds the rovers. The phases are a warm-up, faster than real time,
in which the network fixes; stations alone; a few resident rovers; the storm of all other logins; the measurement.
It needs Linux.
"""

import argparse
import pickle
import resource
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

from db.database import Database
from db.passwords import hash_password
from db.records import Account, Role
from netrtk.gnss.frames import to_ecef_m, to_geodetic
from tests.benchmarks.load_figures import Arrivals, Figures, satellites_by_epoch
from tests.benchmarks.load_recording import recording
from tests.live import CHECKOUT, ENVIRONMENT, PATIENCE_S, Instance, Rover, cpu_s, resident_mb, source
from tests.ntrip import basic, gga, request

_PASSWORD = "r0ver-s3cret"
_SETTLING_S = 3  # after each change of the load, before anything is measured
_GRACE_S = 5  # for the last epoch; the service sends nothing older
_KEPT_STREAMS = 8
_SCRAPE_INTERVAL_S = 15.0


def _option(default, meaning):
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True)
class Load:
    stations: int = _option(50, "on a grid of 50 km")
    rovers: int = _option(2000, "that log in during the storm")
    seconds: int = _option(120, "of measurement after the storm")
    warm_up_s: int = _option(180, "of data that are pushed as fast as the service takes them")
    stations_only_s: int = _option(60, "without rovers; 0 leaves the costs of a station and of a rover unknown")
    storm_s: int = _option(14, "over which the logins are spread")
    residents: int = _option(10, "more rovers, which are connected before the storm")
    accounts: int = _option(100, "which the rovers share; each costs the service one password hash")
    max_rovers: int = _option(0, "the caster's limit; 0 leaves its default")
    mountpoint: str = _option("VRS", "which the rovers read; it must send MSM")

    def phases(self):
        """The epochs of the warm-up, the stations alone, the residents, the storm with its wake, the measurement."""
        alone_s = self.stations_only_s and _SETTLING_S + self.stations_only_s
        lengths_s = self.warm_up_s, alone_s, _SETTLING_S, self.storm_s + _SETTLING_S, self.seconds
        return [range(*bounds) for bounds in pairwise(accumulate(lengths_s, initial=0))]


def run(load, announce=lambda text: None):
    warm_up, alone, _, _, measured = load.phases()
    recorded = recording(load.stations, measured.stop)
    simulation, places = recorded.simulation, _places(recorded.simulation, load.residents + load.rovers)
    _allow_sockets(len(places) + load.stations)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        server = stack.enter_context(Instance(_configured(Path(folder), load, simulation)))
        server.printed_characters, pid = 0, server.process.pid
        announce(f"The service has the process id {pid}")
        stations = _Stations(recorded, [stack.enter_context(source(server.port, s.name)) for s in simulation.stations])
        stations.hurry(warm_up, Rover(server.port, "VRS", places[0], ("rover0", _PASSWORD)))
        watching = stack.enter_context(ExitStack())
        watching.enter_context(_scraping(server.console))
        plan = _plan(load, server.port, places, stations.due_s)
        fleet = stack.enter_context(_fleet(plan))
        announce("The network has warmed up")
        stations.play(alone[:_SETTLING_S])
        (stations_only_cores,) = stations.play(alone[_SETTLING_S:], [pid])
        announce("The rovers log in")
        stations.play(range(alone.stop, measured.start))
        announce(f"The measurement begins, and takes {load.seconds} s")
        ticks = _busy_and_stolen_ticks()
        cores = stations.play(measured, [pid, "self"])
        busy, stolen = _busy_and_stolen_ticks() - ticks
        watching.close()
        memory_mb = resident_mb(pid), resident_mb(pid, peak=True)
        results = pickle.load(fleet.stdout)
        server.stop()
    # This process has the service and the rovers for its children.
    costs = stations_only_cores, cores[0], cores[1] - cores[0], stolen / (busy + stolen), *memory_mb
    return _figures(load, plan, results, simulation, places, stations.pushed_s(), costs)


def _busy_and_stolen_ticks():
    """A virtual machine's host can withhold its cores, which delays rovers as no code can help."""
    user, nice, system, _, _, hard, soft, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return np.array([user + nice + system + hard + soft, stolen])


class _Stations:
    def __init__(self, recorded, connections):
        self._recorded, self._connections, self._pushed_s, self._zero_s = recorded, connections, [], None

    def pushed_s(self):
        """For each epoch, the moment before its last station's bytes were written."""
        return np.array(self._pushed_s)

    def due_s(self, index):
        return self._zero_s + index

    def hurry(self, epochs, probe):
        """Each as soon as the probe has the one before, and never slower than real time, which would make it stale."""
        assert probe.status == 200
        for index in epochs:
            self._push(index)
            second = self._recorded.simulation.start.seconds_of_week + index
            while time.monotonic() < self._pushed_s[-1] + 1 and not (probe.epochs and probe.epochs[-1][0] >= second):
                time.sleep(0.002)
        probe.close()
        self._zero_s = time.monotonic() + 1 - epochs.stop

    def play(self, epochs, watched=()):
        """In real time. Gives the cores that the watched processes use meanwhile."""
        self._wait(epochs.start - 0.1)
        before_s = [cpu_s(pid) for pid in watched]
        for index in epochs:
            self._wait(index)
            self._push(index)
        self._wait(epochs.start + len(epochs) - 0.1)
        return [(cpu_s(pid) - used_s) / (len(epochs) or np.nan) for pid, used_s in zip(watched, before_s, strict=True)]

    def _wait(self, index):
        time.sleep(max(self.due_s(index) - time.monotonic(), 0))

    def _push(self, index):
        for connection, piece in zip(self._connections, self._recorded.pieces(index), strict=True):
            last_s = time.monotonic()
            connection.sendall(piece)
        self._pushed_s.append(last_s)


def _places(simulation, count):
    """Latitude and longitude in degrees, and height, evenly over the triangles between the stations."""
    latitude, longitude, height_m = to_geodetic(np.array([station.marker_m for station in simulation.stations]))
    sites = np.column_stack([np.degrees(latitude), np.degrees(longitude), height_m])
    corners, random = sites[Delaunay(sites[:, :2]).simplices], np.random.default_rng(0)
    areas = np.abs(np.linalg.det(corners[:, 1:, :2] - corners[:, :1, :2]))
    chosen = corners[random.choice(len(corners), count, p=areas / areas.sum())]
    return np.einsum("rc,rcx->rx", random.dirichlet([1, 1, 1], count), chosen).tolist()


def _allow_sockets(count):
    """The service and the rovers inherit the limit."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    assert most > count + 200, f"Only {most} files may be open. Raise the hard limit with ulimit."
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _configured(folder, load, simulation):
    """Every setting has its default but the date, the port and the limit under test."""
    limit = f"max_rovers = {load.max_rovers}\n" * bool(load.max_rovers)
    stations = "".join(f'[stations.{s.name}]\npassword = "${{STATION_PASSWORD}}"\n' for s in simulation.stations)
    path = folder / "netrtk.toml"
    path.write_text(f"version = 1\ndate = {simulation.start.calendar:%Y-%m-%d}\n[caster]\nport = 0\n{limit}{stations}")
    with Database(folder / "state" / "netrtk.db") as database:
        password_hash = hash_password(_PASSWORD)
        database.add_account(Account("prometheus", password_hash, role=Role.VIEWER))
        for number in range(load.accounts):
            database.add_account(Account(f"rover{number}", password_hash))
    return path


def _plan(load, port, places, due_s):
    _, _, before, storm, measured = load.phases()
    newcomers_s = due_s(storm.start) + np.linspace(0, load.storm_s, load.rovers, endpoint=False)
    logins = (basic(f"rover{number % load.accounts}", _PASSWORD) for number in range(len(places)))
    return {
        "port": port,
        "requests": [request(load.mountpoint, 1, login) for login in logins],
        # A rover's own position wanders by centimetres.
        "sentences": [[gga(north, east, f"{up + step:.3f}") for step in (0, 0.02)] for north, east, up in places],
        "logins_s": [due_s(before.start)] * load.residents + newcomers_s.tolist(),
        "kept": set(np.linspace(0, len(places) - 1, _KEPT_STREAMS).astype(int).tolist()),
        "end_s": due_s(measured.stop - 1 + _GRACE_S),
    }


@contextmanager
def _fleet(plan):
    command, pipe = [sys.executable, CHECKOUT / "tests" / "benchmarks" / "load_rovers.py"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=ENVIRONMENT) as process:
        try:
            pickle.dump(plan, process.stdin)
            process.stdin.flush()
            yield process
        finally:
            process.kill()


@contextmanager
def _scraping(console):
    """Reads the metrics as Prometheus would."""

    def scrape():
        asking = urllib.request.Request(
            f"{console}/metrics", headers=dict([basic("prometheus", _PASSWORD).split(": ")])
        )
        while not done.wait(_SCRAPE_INTERVAL_S):
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(asking, timeout=PATIENCE_S) as page:
                page.read()

    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        scraped = pool.submit(scrape)
        try:
            yield
        finally:
            done.set()
    scraped.result()


def _figures(load, plan, results, simulation, places, pushed_s, costs):
    *_, storm, measured = load.phases()
    arrivals, decoded = Arrivals(results, simulation.start, pushed_s), []
    residents, newcomers = slice(load.residents), slice(load.residents, None)
    assert arrivals.is_admitted[residents].all(), results["answers"][residents]
    for number, stream in results["streams"].items():
        north, east, up = places[number]
        counts = satellites_by_epoch(stream, simulation, to_ecef_m(np.radians(north), np.radians(east), up))
        assert len(counts) == arrivals.counts[number], "the headers tell of other epochs than the stream holds"
        decoded += counts
    answered_s = np.nan_to_num(arrivals.answered_s[newcomers], nan=np.inf)
    return Figures(
        load.stations,
        int(arrivals.is_admitted.sum()),
        Counter(answer or "no answer" for answer in results["answers"][newcomers]),
        float(answered_s.max() - plan["logins_s"][load.residents]),
        int((arrivals.is_admitted & results["are_cut"]).sum()),
        arrivals.delivery(slice(None), measured),
        arrivals.delivery(residents, storm),
        arrivals.delivery(newcomers, storm, after_first=True),
        arrivals.waits_s[newcomers][arrivals.is_admitted[newcomers]],
        *costs,
        decoded,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for each in fields(Load):
        meaning = f"{each.metadata['help']} (default: {each.default})"
        parser.add_argument("--" + each.name.replace("_", "-"), type=each.type, default=each.default, help=meaning)
    parser.add_argument("--cold", action="store_true", help="no warm-up and no stations alone, as after a restart")
    parser.add_argument("--pid", action="store_true", help="tell the service's process id and each phase's start")
    options = vars(parser.parse_args())
    announce = (lambda text: print(text, file=sys.stderr, flush=True)) if options.pop("pid") else lambda text: None
    cold = {"warm_up_s": 0, "stations_only_s": 0} if options.pop("cold") else {}
    print(run(Load(**options | cold), announce))


if __name__ == "__main__":
    main()
