"""The writer of the archive, and what a NETWORK makes of its files."""

import os
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from netrtk.errors import InputError
from netrtk.service import archive_writer, ingest
from netrtk.service.archive_writer import ArchiveWriter
from netrtk.service.ingest import Ingest
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.entries import Data, InForce, Opening
from netrtk.sources.network import open_network
from netrtk.sources.settings import Settings
from tests.live import Stations, ephemeris_frames, wait_for
from tests.ntrip import in_event_loop

NOW = datetime.now(UTC)
HOUR = f"{NOW:%Y-%m-%dT%H}"


@pytest.fixture(scope="module")
def simulation():
    return Simulation(Scenario(stations=2, duration_s=20, systems="G"))


@pytest.fixture(scope="module")
def epochs(simulation):
    return list(simulation.epochs())


def opening(simulation, run="first"):
    return Opening(run, simulation.start, 0.3)


def record(folder, simulation, epochs, late_s=0.0, run="first"):
    """S002 comes this much after S001."""
    timed = [(0.0, opening(simulation, run)), *((0.0, InForce(s.name, s)) for s in simulation.stations)]
    timed += [(0.0, ephemeris) for ephemeris in simulation.ephemerides]
    outputs = {
        "S001": lambda data: timed.append((at_s, Data("S001", data))),
        "S002": lambda data: timed.append((at_s + late_s, Data("S002", data))),
    }
    stations, writer = Stations(simulation.stations, outputs), ArchiveWriter(folder, 14)
    for epoch in epochs:
        at_s = epoch.time - epochs[0].time
        stations.send(epoch)
    for at_s, entry in sorted(timed, key=lambda item: item[0]):
        writer.write(HOUR, at_s, entry)
    writer.close()


def presence(network):
    return [(epoch.time - network.start, sorted(epoch.observations)) for epoch in network.epochs()]


def test_observations_that_came_late_stand_in_their_own_epoch(tmp_path, simulation, epochs):
    record(tmp_path, simulation, epochs, late_s=2.1)
    network = open_network(tmp_path)
    assert presence(network) == [(0, ["S001"])] + [(n, ["S001", "S002"]) for n in range(1, 20)]
    assert network.stations == simulation.stations and network.progress == 1
    assert list(network.ephemerides) == list(simulation.ephemerides)
    assert presence(open_network(tmp_path, ["s001"]))[-1][1] == ["S002"]
    with pytest.raises(InputError, match="There is no station 'S003'"):
        open_network(tmp_path, ["S003"])


def test_a_run_that_was_cut_in_mid_write_is_followed_by_the_next(tmp_path, simulation, epochs, caplog):
    record(tmp_path, simulation, epochs[:10])
    for name in ("journal.jsonl", "S002.rtcm3"):
        os.truncate(tmp_path / HOUR / name, (tmp_path / HOUR / name).stat().st_size - 9)
    record(tmp_path, simulation, epochs[12:], run="second")
    both = ["S001", "S002"]
    assert presence(open_network(tmp_path))[8:12] == [(8, both), (9, ["S001"]), (12, both), (13, both)]
    assert caplog.text.count("is damaged") == 1


def test_a_later_format_is_refused_and_a_journal_cannot_name_other_files(tmp_path, simulation, epochs, caplog):
    record(tmp_path, simulation, epochs)
    journal = tmp_path / HOUR / "journal.jsonl"
    shutil.move(tmp_path / HOUR / "S002.rtcm3", tmp_path)
    journal.write_text(journal.read_text().replace('"S002"', '"../S002"'))
    assert presence(open_network(tmp_path))[-1][1] == ["S001"] and "is damaged" in caplog.text
    journal.write_text(journal.read_text().replace('"version":1', '"version":2'))
    with pytest.raises(InputError, match="has format version 2"):
        open_network(tmp_path)


@in_event_loop
async def test_each_hour_can_be_read_alone_and_together_they_lose_nothing(tmp_path, simulation, epochs, monkeypatch):
    class Clock:
        hours = 0

        @classmethod
        def now(cls, zone):
            return NOW + timedelta(hours=cls.hours)

    monkeypatch.setattr(ingest, "datetime", Clock)
    writer = ArchiveWriter(tmp_path, 14)
    taking = Ingest(Settings(version=1, date=simulation.start.calendar.date(), wait_s=2), writer, lambda step: None)
    for station in simulation.stations:
        taking.take(InForce(station.name, station))
    taking.take(Data("S001", ephemeris_frames(simulation.ephemerides)))
    outputs = {name: lambda data, name=name: taking.take(Data(name, data)) for name in ("S001", "S002")}
    stations = Stations(simulation.stations, outputs)
    for number, epoch in enumerate(epochs):
        Clock.hours = number // 10
        stations.send(epoch)
    writer.close()
    assert presence(open_network(tmp_path)) == [(n, ["S001", "S002"]) for n in range(20)]
    alone = open_network(max(tmp_path.iterdir()))
    assert (alone.start, len(presence(alone)), alone.stations) == (epochs[10].time, 10, simulation.stations)
    assert len(alone.ephemerides.at(alone.start).orbits.satellites) > 20


def test_only_hours_past_their_time_are_removed(tmp_path, simulation, epochs):
    old, recent = (f"{NOW - timedelta(days=days):%Y-%m-%dT%H}" for days in (14.1, 13.9))
    for name in (old, recent, "2001-notes"):
        (tmp_path / name).mkdir()
    record(tmp_path, simulation, epochs[:1])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2001-notes", recent, HOUR]


def test_a_disk_that_fails_is_told_once_and_used_again_from_an_opening(tmp_path, simulation, caplog):
    (tmp_path / HOUR).touch()
    writer = ArchiveWriter(tmp_path, 14, retry_s=0)
    for _ in range(2):
        writer.write(HOUR, 0.0, opening(simulation))
        wait_for(lambda: writer.wants_opening)
    (tmp_path / HOUR).unlink()
    for entry in (Data("A", b"lost"), opening(simulation), Data("A", b"kept")):
        writer.write(HOUR, 1.0, entry)
    writer.close()
    assert (tmp_path / HOUR / "A.rtcm3").read_bytes() == b"kept"
    assert caplog.text.count("is not written") == 1 and writer.trouble is None


def test_a_disk_that_hangs_holds_up_nobody_and_takes_bounded_memory(tmp_path, simulation, monkeypatch):
    monkeypatch.setattr(archive_writer, "_MOST_WAITING_BYTES", 10_000)
    (tmp_path / HOUR).mkdir()
    os.mkfifo(tmp_path / HOUR / "A.rtcm3")  # Opening it waits for a reader.
    writer = ArchiveWriter(tmp_path, 14)
    wait_for(lambda: writer.write(HOUR, 0.0, Data("A", bytes(10))) or writer.trouble)
    assert writer.trouble == "the disk is too slow"
    reader = os.open(tmp_path / HOUR / "A.rtcm3", os.O_RDONLY | os.O_NONBLOCK)
    writer.close()
    assert 0 < len(os.read(reader, 100_000)) < 20_000
    os.close(reader)
