"""Real receivers' streams, taken as live stations."""

from datetime import date

import pytest

from caster.events import Down
from db.database import Database
from db.recorder import Recorder
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.service.history import History
from netrtk.service.ingest import Ingest
from netrtk.service.station_watch import StationWatch
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.settings import Settings, StationSettings
from tests.ntrip import in_event_loop
from tests.rtcm import convbin, messages

POINT_M = [3_900_000.0, 330_000.0, 5_019_250.0]


def watched(tmp_path, stream, **keys):
    """The steps, the events and the health record that a station's stream gives."""
    steps = []
    with Database(tmp_path / "netrtk.db") as database:
        recorder, ingest = Recorder(database), Ingest(Settings(version=1, date=date(2025, 3, 3)), None, steps.append)
        watch = StationWatch(ingest, History(recorder))
        watch.set_stations({"A": StationSettings(password="x", **keys)}, "")
        for start in range(0, len(stream), 97):
            watch.take("A", stream[start : start + 97])
        watch.take("A", Down("the capture has ended"))
        steps += ingest.intake.advance(1e9)
        watch.record_health({})
        recorder.close()
        return steps, [event.kind for event in database.events()[:-1]], database.health()[0]


@pytest.fixture(scope="module")
def without_station_messages():
    simulation, encoder = Simulation(Scenario(stations=2, duration_s=70, systems="G")), StreamEncoder(4)
    station = simulation.stations[0]
    stream = b"".join(
        encoder.encode(station, 1, e.observations[station.name], virtual=False) for e in simulation.epochs()
    )
    return b"".join(message.serialize() for message in messages(stream) if message.ismsm)


@pytest.mark.parametrize("name", ["swift_piksi-5Hz.rtcm3", "swift_mixed-msm-legacy.rtcm"])
@in_event_loop
async def test_a_capture_gives_each_of_its_whole_seconds_once(shared, rtklib, tmp_path, name):
    stream = (shared / "samples" / "rtcm" / name).read_bytes()
    steps, _, _ = watched(tmp_path, stream, position=POINT_M, antenna="ADVNULLANTENNA", antenna_height=0)
    times = [time for time, _ in convbin(stream, tmp_path, steps[0].epoch.time.calendar)[1] if not time.microsecond]
    assert [step.epoch.time.calendar for step in steps] == sorted(set(times)) and len(steps) > 1


@in_event_loop
async def test_a_station_that_never_describes_itself_joins_with_the_operators_position(
    tmp_path, without_station_messages
):
    steps, events, health = watched(tmp_path, b"$GPTXT,hello\r\n" + without_station_messages, position=POINT_M)
    assert (len(steps), events, list(steps[0].stations[0].marker_m)) == (70 - 16, ["station joined"], POINT_M)
    assert (health.epochs, health.skipped_bytes) == (70, 14)


@in_event_loop
async def test_a_station_without_any_position_is_left_out_with_one_warning(tmp_path, without_station_messages):
    assert watched(tmp_path, without_station_messages)[:2] == ([], ["no position"])


@in_event_loop
async def test_a_stream_that_is_not_rtcm_is_reported_once(tmp_path):
    assert watched(tmp_path, b"$GPTXT,hello\r\n" * 3000)[:2] == ([], ["no observations"])
