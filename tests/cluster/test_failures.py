"""A whole cluster as processes, beside a single one, while its parts are killed one after another.

Two regions of four stations share two of them. The western one has a standby.
"""

import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import pairwise
from urllib.parse import quote

import numpy as np
import pytest
from pynmeagps import ecef2llh
from pyrtcm import RTCMReader

from db.database import Database
from db.rows import INTERRUPTED
from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Observations, find
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from tests.cluster.processes import BROKER_PASSWORD, free_port, require_broker, start_broker, start_edge
from tests.db.conftest import postgres  # noqa: F401
from tests.live import Instance, Rover, add_account, configuration, ephemeris_frames, wait_for
from tests.live_network import ANN, PASSWORD, pushing, written

SIMULATION = Simulation(Scenario(stations=6, spacing_km=25, duration_s=150, systems="GE", seed=5))
BY_LONGITUDE = sorted(SIMULATION.stations, key=lambda station: ecef2llh(*station.marker_m)[1])
WEST, EAST = BY_LONGITUDE[:4], BY_LONGITUDE[2:]
CALM_EPOCHS = 30
MOST_LOST_S = 10
MOUNTPOINTS = "VRS", "VRS_MSM7", "FIXED", "NEAREST", "MAC", "FKP", "MAC_NAMED"
BOB = "bob", PASSWORD
# Just over one step of each field: 2^-24 and 2^-29 ms in MSM4, and 2^-29 ms, 2^-31 ms and 0.1 mm/s in MSM7.
MSM4_STEPS = {"tracks": 0, "code_m": 0.018, "phase_cycles": 0.003, "strength_dbhz": 0}
MSM7_STEPS = {"tracks": 0, "code_m": 0.0006, "phase_cycles": 0.0008, "strength_dbhz": 0, "doppler_hz": 0.0006}


def place_among(stations, weights):
    latitude, longitude, height = ecef2llh(*np.average([s.marker_m for s in stations], axis=0, weights=weights))
    return round(latitude, 2), round(longitude, 2), round(height)


IN_WEST, IN_EAST = place_among(WEST, [6, 2, 1, 1]), place_among(EAST, [1, 1, 2, 6])
TABLES = f"""
[mountpoints.FIXED]
position = {[float(number) for number in IN_WEST]}
ephemeris_interval_s = 20
[mountpoints.MAC_NAMED]
kind = "mac"
master = "{WEST[2].name}"
"""


class Cluster:
    def __init__(self, stack, folder, database_url):
        self.stack, self.broker_port, self.epochs = stack, free_port(), SIMULATION.epochs()
        table = f'[cluster]\nbrokers = "nats://netrtk:{quote(BROKER_PASSWORD, "")}@127.0.0.1:{self.broker_port}"\n'
        roles = {"single": (WEST, TABLES), "east": (EAST, f'{table}region = "east"')}
        roles |= dict.fromkeys(["west1", "west2"], (WEST, f'{table}region = "west"'))
        self.solvers = {}
        for name, (stations, tables) in roles.items():
            text = configuration(SIMULATION.start, {s.name: "" for s in stations}, "keep_days.archive = 0") + tables
            self.solvers[name] = stack.enter_context(Instance(written(folder / name, text)))
        self.edge_path = written(folder / "edge", f'version = 1\ndatabase = "{database_url}"\n{table}{TABLES}')
        add_account(self.edge_path, *ANN, "--connections", "1")
        add_account(self.edge_path, *BOB)
        self.edges = [stack.enter_context(start_edge(self.edge_path, "--port", free_port())) for _ in range(2)]
        self.stations = {name: pushing(stack, self.solvers[name], roles[name][0]) for name in roles}
        for stations in self.stations.values():
            stations.write(WEST[2].name, ephemeris_frames(SIMULATION.ephemerides))
        self.start_broker()

    def start_broker(self):
        self.broker = start_broker(self.broker_port, "--user", "netrtk", "--pass", BROKER_PASSWORD)
        self.stack.enter_context(self.broker)

    def rover(self, server, mountpoint, place=IN_WEST, login=BOB):
        rover = Rover(server.port, mountpoint, place, login)
        self.stack.callback(rover.close)
        return rover

    def send(self):
        self.epoch = next(self.epochs)
        for stations in self.stations.values():
            stations.send(self.epoch)
        self.sent_s = time.monotonic()

    def play(self, count=1):
        """In real time."""
        for _ in range(count):
            time.sleep(max(0, self.sent_s + 1 - time.monotonic()))
            self.send()

    def play_until_served(self, rovers):
        """Until all have had an epoch from now on, or for longer than any may lose."""
        since_s = self.epoch.time.seconds_of_week
        for _ in range(MOST_LOST_S + 2):
            self.play()
            while time.monotonic() < self.sent_s + 1:
                if all(rover.epochs and rover.epochs[-1][0] > since_s for rover in rovers):
                    return
                time.sleep(0.05)

    def kill_holder(self):
        logs = {name: self.solvers[name].log for name in self.stations if name.startswith("west")}
        (name,) = (name for name, log in logs.items() if log.count("holds the lease") > log.count("taken the lease"))
        self.solvers[name].kill()
        del self.stations[name]


@dataclass
class Story:
    single: dict = field(default_factory=dict)  # rovers, by mountpoint
    clustered: dict = field(default_factory=dict)  # those on the edge that stays
    doomed: dict = field(default_factory=dict)  # those on the edge that is killed
    returned: dict = field(default_factory=dict)  # the same rovers, on the other edge
    spans: dict = field(default_factory=dict)  # the first and last second, by what was killed
    refused_status: int = 0
    sessions: list = field(default_factory=list)
    logs: str = ""


@pytest.fixture(scope="module")
def story(postgres, tmp_path_factory):  # noqa: F811
    require_broker()
    story, url = Story(), postgres.new_database()
    with ExitStack() as stack:
        cluster = Cluster(stack, tmp_path_factory.mktemp("cluster"), url)
        connect(cluster, story)
        for _ in range(CALM_EPOCHS):
            cluster.send()
            for rover in (*story.single.values(), *story.clustered.values(), *story.doomed.values()):
                rover.gets(cluster.epoch)
        story.refused_status = cluster.rover(cluster.edges[1], "VRS", login=ANN).status
        for what, kill in KILLINGS.items():
            first_s = cluster.epoch.time.seconds_of_week
            kill(cluster, story)
            cluster.play_until_served([*story.clustered.values(), *story.returned.values()])
            story.spans[what] = first_s, cluster.epoch.time.seconds_of_week
        cluster.send()
        for rover in (*story.single.values(), *story.clustered.values(), *story.returned.values()):
            rover.gets(cluster.epoch)
        with Database(url) as database:
            wait_for(lambda: sum("edge starts" in event.message for event in database.events()) == 3)
            story.sessions = database.sessions()
        cluster.edges[1].stop()
        cluster.solvers["east"].stop()
        story.logs = "".join(each.log for each in (*cluster.solvers.values(), *cluster.edges))
    return story


def connect(cluster, story):
    (doomed, staying), single, east = cluster.edges, cluster.solvers["single"], cluster.solvers["east"]
    story.single = {name: cluster.rover(single, name, login=None) for name in MOUNTPOINTS}
    story.single["east"] = cluster.rover(east, "VRS_MSM7", IN_EAST, None)
    story.clustered = {name: cluster.rover(staying, name) for name in MOUNTPOINTS}
    story.clustered["east"] = cluster.rover(staying, "VRS_MSM7", IN_EAST)
    story.doomed = {name: cluster.rover(doomed, name) for name in ("FIXED", "NEAREST")}
    story.doomed["VRS_MSM7"] = cluster.rover(doomed, "VRS_MSM7", login=ANN)
    doomed.says("is served from region west", len(story.doomed))
    staying.says("is served from region west", len(MOUNTPOINTS))
    staying.says("is served from region east")


def kill_an_edge(cluster, story):
    doomed, staying = cluster.edges
    doomed.kill()
    story.returned = {name: cluster.rover(staying, name) for name in ("FIXED", "NEAREST")}
    for _ in range(MOST_LOST_S):
        cluster.play()
        story.returned["VRS_MSM7"] = cluster.rover(staying, "VRS_MSM7", login=ANN)
        if story.returned["VRS_MSM7"].status == 200:
            break
    cluster.stack.enter_context(start_edge(cluster.edge_path, "--port", doomed.port))


def kill_the_broker(cluster, story):
    cluster.broker.kill()
    cluster.play(2)
    cluster.start_broker()


KILLINGS = {
    "an edge": kill_an_edge,
    "the broker": kill_the_broker,
    "a solver": lambda cluster, story: cluster.kill_holder(),
    "its standby too": lambda cluster, story: cluster.kill_holder(),
}


def decoded(*rovers):
    """As one receiver would that had these streams in turn: each epoch's observations and base, by second."""
    decoder, epochs, base = StreamDecoder(SIMULATION.start), {}, None
    for result in decoder.feed(b"".join(rover.stream for rover in rovers)):
        if isinstance(result, StationDescription):
            base = result
        elif isinstance(result, Observations):
            epochs[result.time.seconds_of_week] = result, base
    return epochs


def unflagged_jumps(epochs, single):
    """Against the single process's phases, those that claim to go on may change by a clock alone.

    Gives the seconds with a jump, and how many phases were compared. A base that moves must flag them all.
    """
    jumps, compared, last = set(), 0, {}
    for second, (own, _) in epochs.items():
        other = single[second][0]
        rows, known = find(own.tracks, other.tracks)
        own, other = own.select(known), other.select(rows[known])
        per_metre = own.frequency_hz / SPEED_OF_LIGHT_M_S
        arcs = list(zip(own.tracks, own.locked_since_ns, other.locked_since_ns, strict=True))
        excess_m = (own.phase_cycles - other.phase_cycles) / per_metre
        steps_m = excess_m - [last.get(arc, np.nan) for arc in arcs]
        goes_on = np.isfinite(steps_m)
        clock_m = np.median(steps_m[goes_on]) if goes_on.any() else 0.0
        last |= dict(zip(arcs, excess_m - clock_m, strict=True))
        compared += goes_on.sum()
        if np.any(np.abs(steps_m - clock_m) * per_metre > 0.25):
            jumps.add(second)
    return jumps, compared


def without_flags(epochs):
    return {
        second: (replace(own, locked_since_ns=0 * own.locked_since_ns), base) for second, (own, base) in epochs.items()
    }


def restarts(epochs):
    """The seconds at which all locks start."""
    return [second for second, (own, _) in epochs.items() if np.all(own.locked_since_ns == own.time.ns)]


def numbers(rover):
    return {int.from_bytes(frame[3:5]) >> 4 for frame in rover._frames}


@pytest.mark.parametrize("name", [*MOUNTPOINTS, "east"])
def test_an_edge_sends_what_a_single_process_sends(story, name):
    single, last_s = decoded(story.single[name]), story.spans["an edge"][0]
    for rover in filter(None, [story.clustered[name], story.doomed.get(name)]):
        epochs = {second: epoch for second, epoch in decoded(rover).items() if second <= last_s}
        assert len(epochs) == CALM_EPOCHS
        for second, (own, base) in epochs.items():
            expected, expected_base = single[second]
            assert (base.reference_point_m, base.virtual) == (expected_base.reference_point_m, expected_base.virtual)
            for values, step in (MSM7_STEPS if name in ("VRS_MSM7", "east") else MSM4_STEPS).items():
                np.testing.assert_allclose(getattr(own, values), getattr(expected, values), rtol=0, atol=step)
        assert base.virtual == (name in ("VRS", "VRS_MSM7", "FIXED", "east"))
    assert numbers(story.clustered[name]) - {1029} == numbers(story.single[name]) - {1029}


@pytest.mark.parametrize("what", KILLINGS)
def test_a_killing_costs_no_rover_more_than_ten_seconds(story, what):
    first_s, last_s = story.spans[what]
    streams = {name: rover.seconds for name, rover in story.clustered.items()}
    streams |= {f"returned {name}": story.doomed[name].seconds + r.seconds for name, r in story.returned.items()}
    lost = {
        name: max((b - a - 1 for a, b in pairwise([*seconds, np.inf]) if a < last_s and b > first_s + 1), default=0)
        for name, seconds in streams.items()
    }
    assert max(lost.values()) <= MOST_LOST_S
    if what == "an edge":
        assert not any(lost[name] for name in story.clustered)
    elif what == "the broker":
        assert min(lost.values()) > 0
    else:
        assert lost["east"] == 0 < lost["VRS"]


@pytest.mark.parametrize("name", [*MOUNTPOINTS, "east"])
def test_no_phase_jumps_without_a_flag(story, name):
    single, rovers = decoded(story.single[name]), [[story.clustered[name]]]
    rovers += [[story.doomed[name], story.returned[name]]] if name in story.doomed else []
    for own in rovers:
        epochs = decoded(*own)
        if name in ("NEAREST", "MAC", "FKP"):  # The east has other stations, whose ranges are not the single one's.
            epochs = {s: e for s, e in epochs.items() if e[1].reference_point_m == single[s][1].reference_point_m}
        jumps, compared = unflagged_jumps(epochs, single)
        assert not jumps
        assert compared > 20 * CALM_EPOCHS


def test_the_phases_do_jump_between_regions_and_the_check_sees_one_cycle(story):
    epochs, single = decoded(story.clustered["VRS_MSM7"]), decoded(story.single["VRS_MSM7"])
    assert restarts(epochs)[-1] in unflagged_jumps(without_flags(epochs), single)[0]
    own = epochs[second := story.spans["an edge"][0]][0]
    own.phase_cycles[0] += 1
    assert second in unflagged_jumps(epochs, single)[0]


@pytest.mark.parametrize("name", MOUNTPOINTS)
def test_locks_restart_with_each_new_solver_and_outlast_the_broker(story, name):
    starts = restarts(decoded(story.clustered[name]))
    counts = [sum(first_s < second <= last_s for second in starts) for first_s, last_s in story.spans.values()]
    assert counts[:2] == [0, 0]
    assert min(counts[2:]) > 0


def test_a_rover_that_changes_edges_starts_from_no_lock_though_others_have_the_mountpoint(story):
    for rover in story.returned.values():
        first = next(m for m in map(RTCMReader.parse, rover._frames) if m.identity in ("1074", "1077"))
        locks = [value for key, value in vars(first).items() if key.startswith(("DF402_", "DF407_"))]
        assert set(locks) == {0}


def test_real_stations_have_the_same_ids_on_all_edges_and_from_the_standby(story):
    ids = {number for _, number in story.doomed["NEAREST"].epochs}
    assert len(ids) == 1
    assert {n for second, n in story.clustered["NEAREST"].epochs if second <= story.spans["a solver"][1]} == ids
    assert len({number for _, number in story.clustered["MAC_NAMED"].epochs}) == 1


def test_a_limit_of_connections_holds_over_all_edges_and_forgets_a_dead_one(story):
    assert story.refused_status == 403
    assert story.returned["VRS_MSM7"].status == 200


def test_an_edge_that_starts_again_ends_only_its_own_sessions(story):
    endings = {}
    for session in story.sessions:
        endings.setdefault(session.instance, []).append(session.ending)
    assert sorted(endings.values(), key=len) == [[INTERRUPTED] * 3, [None] * (len(story.clustered) + 3)]


def test_no_log_has_a_password_or_an_unusable_message(story):
    assert "Connected to the broker nats://127.0.0.1:" in story.logs
    assert "s3cret" not in story.logs
    assert "is skipped" not in story.logs
