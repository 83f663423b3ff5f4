"""Takes the live service through a plan's troubles, as fast as it serves them, and checks what came of it."""

import resource
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from itertools import chain, count, cycle

import numpy as np

from db.database import Database
from db.passwords import hash_password
from db.records import Account
from netrtk.formats.rtcm.stations import encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.frames import to_geodetic
from netrtk.simulation.simulation import Simulation
from netrtk.sources.network import open_network
from tests.live import Instance, Rover, configuration, cpu_s, ephemeris_frames, resident_mb, source, wait_for
from tests.phase_audit import Truth
from tests.soak_plan import SLIPPING_STATION, WEEK_CHANGE

_PASSWORD = "r0ver-s3cret"
_MOUNTPOINTS = "VRS", "VRS_MSM7"
_RESIDENTS, _VISITORS = 2, 2
_SPARE_PAUSE_S = 0.25
# A rover waits for a master that has gone for this much of the data's time. The clock's is longer than `wait_s`.
_MASTER_WAIT_S, _LOST_WAIT_S = 3, 0.5


class Soak:
    """Its troubles are generators, which take a step before each epoch."""

    def __init__(self, plan, folder, postgres):
        self._plan, self._folder, self._postgres = plan, folder, postgres
        self._simulation = Simulation(plan.scenario)
        self._truth, self._url, self._now_s = Truth(self._simulation), postgres.new_database(), 0
        self._encoders = defaultdict(lambda: StreamEncoder(7))
        self._links, self._silent, self._connections, self._told = {}, set(), Counter(), set()
        self._sent = []  # for each epoch: its time, and each station's bytes
        self._unarchived = set()  # the times that a full disk may have cost
        self._rovers = {}  # by account, which each has of its own: the rover, and the time when it came
        self._memory_mb = []  # after each epoch: seconds since the start, and the service's resident memory

    def run(self):
        with ExitStack() as self._stack:
            self._server = self._stack.enter_context(Instance(self._configured()))
            self._server.printed_characters = 5000
            self._stack.callback(self._postgres.start)
            for number, station in enumerate(self._simulation.stations, 1):
                self._connect(station.name)
                self._links[station.name].sendall(encode_station(station, number, virtual=False))
                self._server.says(f"Station {station.name} has joined")
            self._residents = [self._rover(_MOUNTPOINTS[number % 2], number) for number in range(_RESIDENTS)]
            wait_for(lambda: all(rover.stream for rover in self._residents))
            self._play()
            self.cpu_s = cpu_s(self._server.process.pid)
            self._server.stop()
            wait_for(lambda: not any(rover.is_connected for rover, _ in self._rovers.values()))
        assert "s3cret" not in self._server.log  # the end of every password
        return self

    def _audits(self):
        """Of the rovers that stayed, of those that came and went, and of the one on the slipping station's stream."""
        audits = {rover: self._truth.audit(rover.stream, came) for rover, came in self._rovers.values()}
        return [audits.pop(rover) for rover in self._residents], audits.pop(self._witness), list(audits.values())

    def check_streams(self):
        """Gives the audits of all virtual stations."""
        residents, witness, visitors = self._audits()
        start, times = self._simulation.start, [time for time, _ in self._sent]
        # The station's own stream passes its slips on, which shows that the audit finds one cycle.
        slips = [(start + slip.at_s, slip.satellite) for slip in self._plan.slips]
        assert slips and [jump[:2] for jump in witness.jumps] == slips
        assert [jump for audit in residents + visitors for jump in audit.jumps] == []
        for audit in residents:
            assert (
                len(audit.times) >= len(times) - _MASTER_WAIT_S * len(self._plan.flaps) and audit.times[-1] == times[-1]
            )
            assert audit.times[0] < WEEK_CHANGE < audit.times[-1]
            assert audit.corrected >= 0.9 * len(audit.times) and audit.compared >= 0.9 * audit.phases
        assert all(audit.times for audit in visitors[:-1])
        return residents + visitors

    def check_records(self):
        with Database(self._url) as database:
            sessions, events = database.sessions(), database.events()
        assert sorted(session.user for session in sessions) == sorted(self._rovers)
        for session in sessions:
            rover, _ = self._rovers[session.user]
            assert session.ending and session.bytes_sent >= len(rover.stream)
            assert rover not in self._residents or session.bytes_sent == len(rover.stream)
        assert Counter(event.subject for event in events if event.kind == "stream up") == self._connections
        hang_ups = Counter(flap.station for flap in self._plan.flaps if flap.how != "falls silent")
        assert Counter(event.subject for event in events if event.kind == "stream down") == hang_ups
        assert [event.kind for event in events if event.kind in ("started", "stopped")] == ["started", "stopped"]

    def check_archive(self):
        """Gives the number of epochs that the full disk has cost."""
        due = [(time, pieces) for time, pieces in self._sent if time not in self._unarchived]
        for name in self._connections:
            raw, at = self._raw(name), 0
            for when, pieces in due:
                assert (at := raw.find(pieces.get(name, b""), at)) >= 0, f"{name} at {when} is not in the archive"
        read = {epoch.time for epoch in open_network(self._folder / "netrtk.toml").epochs()}
        assert {time for time, _ in due} <= read < {time for time, _ in self._sent}
        return len(self._sent) - len(read)

    def memory_mb(self, first_s, last_s):
        """The median of the service's resident memory over a span."""
        return float(np.median([mb for at_s, mb in self._memory_mb if first_s <= at_s <= last_s]))

    def _configured(self):
        names, path = [station.name for station in self._simulation.stations], self._folder / "netrtk.toml"
        database = f"database = '{self._url}'"
        path.write_text(configuration(self._simulation.start, dict.fromkeys(names, ""), database, wait_s=0.3))
        with Database(self._url) as database:
            password_hash = hash_password(_PASSWORD)
            for number in range(_RESIDENTS + 2 + len(self._plan.times_s) // self._plan.epochs_between_rovers):
                database.add_account(Account(f"rover{number}", password_hash))
        return path

    def _play(self):
        plan, outages = self._plan, [self._database_outages(), self._full_disks()]
        others = [self._flapping(), self._churning()]
        for step in self._simulation.steps(chain(plan.times_s, plan.spare_times_s)):
            self._now_s = round(step.epoch.time - self._simulation.start)
            outages, others = ([each for each in some if next(each, "done") != "done"] for some in (outages, others))
            self._truth.add(step)
            self._push(step.epoch)
            self._await(step.epoch, any)
            self._memory_mb.append((self._now_s, resident_mb(self._server.process.pid)))
            if self._now_s >= plan.duration_s:
                if not outages:
                    return self._await(step.epoch, all)
                time.sleep(_SPARE_PAUSE_S)
        raise AssertionError("the service never got over an outage")

    def _await(self, epoch, how_many):
        """All residents may have had the station that has just gone for their master, and then nothing comes."""

        def is_served():
            second = epoch.time.seconds_of_week
            return how_many(rover.epochs and rover.epochs[-1][0] == second for rover in self._residents)

        may_be_lost = any(0 <= self._now_s - flap.first_s < _MASTER_WAIT_S for flap in self._plan.flaps)
        given_up_s = time.monotonic() + (_LOST_WAIT_S if may_be_lost else np.inf)
        wait_for(lambda: is_served() or time.monotonic() > given_up_s)

    def _push(self, epoch):
        """The first station that is up also sends each new ephemeris."""
        news = [each for each in self._simulation.ephemerides.at(epoch.time).ephemerides if each not in self._told]
        self._told.update(news)
        pieces, ephemerides = {}, ephemeris_frames(news)
        for number, station in enumerate(self._simulation.stations, 1):
            if (name := station.name) in self._links and name not in self._silent:
                frames = self._encoders[name].encode(station, number, epoch.observations[name], virtual=False)
                pieces[name], ephemerides = ephemerides + frames, b""
        for name, piece in pieces.items():
            self._links[name].sendall(piece)
        self._sent.append((epoch.time, pieces))

    def _connect(self, name):
        self._links[name] = self._stack.enter_context(source(self._server.port, name))
        self._connections[name] += 1

    def _rover(self, mountpoint, number):
        latitude, longitude, height_m = to_geodetic(np.array(self._simulation.rovers[number].position_m))
        place, user = (np.degrees(latitude), np.degrees(longitude), f"{height_m:.4f}"), f"rover{len(self._rovers)}"
        rover = Rover(self._server.port, mountpoint, place, (user, _PASSWORD))
        assert rover.status == 200
        self._rovers[user] = rover, self._simulation.start + self._now_s
        return rover

    def _until(self, at_s):
        while self._now_s < at_s:
            yield

    def _until_said(self, text, times):
        while self._server.log.count(text) < times:
            yield

    def _flapping(self):
        hang_ups = Counter()
        for flap in self._plan.flaps:
            yield from self._until(flap.first_s)
            if flap.how == "falls silent":
                self._silent.add(flap.station)
            else:
                self._links.pop(flap.station).close()
                hang_ups[flap.station] += 1
            yield from self._until(flap.back_s)
            self._silent.clear()
            if flap.station not in self._links:
                self._server.says(f"Station {flap.station} is down", times=hang_ups[flap.station])
                self._connect(flap.station)

    def _churning(self):
        yield
        self._witness, visitors = self._rover(SLIPPING_STATION, 0), []
        for number, mountpoint in zip(count(), cycle(_MOUNTPOINTS)):
            for _ in range(self._plan.epochs_between_rovers):
                yield
            if self._now_s >= self._plan.duration_s:
                return
            visitors.append(self._rover(mountpoint, number % len(self._simulation.rovers)))
            if len(visitors) > _VISITORS:
                visitors.pop(0).close()

    def _database_outages(self):
        for times, span in enumerate(self._plan.database_away, 1):
            yield from self._until(span.start)
            self._postgres.stop()
            yield from self._until_said("Records are kept in memory", times)
            yield from self._until(span.stop)
            self._postgres.start()
            yield from self._until_said("takes records again", times)

    def _full_disks(self):
        """No file of the service can grow."""
        pid = self._server.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        for times, span in enumerate(self._plan.disk_full, 1):
            yield from self._until(span.start)
            for _ in range(2):  # The journal of one epoch is written before the data of the next.
                yield
                wait_for(self._is_archived)
            first = len(self._sent) - 1
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, limits[1]))
            yield from self._until_said("is not written", times)
            yield from self._until(span.stop)
            resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
            yield from self._until_said("is written again", times)
            self._unarchived.update(time for time, _ in self._sent[first:])

    def _is_archived(self):
        time.sleep(0.05)
        return all(self._raw(name).endswith(piece) for name, piece in self._sent[-1][1].items())

    def _raw(self, name):
        return b"".join(path.read_bytes() for path in sorted(self._folder.glob(f"state/archive/*/{name}.rtcm3")))
