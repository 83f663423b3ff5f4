"""Real receivers' streams, on their own mountpoints of a live service."""

import time
import urllib.request
from contextlib import ExitStack

import pytest
from pynmeagps import ecef2llh

from netrtk.formats.rtcm.frames import frame
from netrtk.formats.rtcm.stations import encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.time import GpsTime
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from tests.captures import frames_of
from tests.live import Instance, Rover, configuration, source, wait_for
from tests.rtcm import messages

MARKER_M = [3_900_000.0, 330_000.0, 5_019_250.0]
PLACED = f"position = {MARKER_M}\nantenna_height = 1.5"
ANTENNA = "antenna = 'LEIAR25.R4 LEIT'"
START = GpsTime.from_calendar(2025, 3, 3, 12)
# Of a maker's own kind, which no decoder here reads.
MARK = frame((4001 << 4).to_bytes(2) + b"mark")


@pytest.fixture(scope="module")
def capture(shared):
    return lambda name: list(frames_of((shared / "samples" / "rtcm" / name).read_bytes()[:50_000]))


class Station:
    def __init__(self, stack, folder, keys):
        self._path = folder / "netrtk.toml"
        self.configure(keys)
        self.server = stack.enter_context(Instance(self._path))
        self.send = stack.enter_context(source(self.server.port, "A")).sendall

    def configure(self, keys):
        self._path.write_text(configuration(START, {"A": keys}))

    def rover(self):
        self.server.says("Station A has joined")
        return Rover(self.server.port, "A")

    def play(self, rover, stream):
        """What the rover has got when these bytes have passed."""
        marks = rover.stream.count(MARK)
        self.send(stream + MARK)
        wait_for(lambda: rover.stream.count(MARK) > marks)
        return rover.stream.split(MARK)[-2]


@pytest.fixture
def station(tmp_path):
    with ExitStack() as stack:
        yield lambda keys="": Station(stack, tmp_path, keys)


def joined(frames, numbers=None):
    return b"".join(frame for number, frame in frames if numbers is None or number in numbers)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [("swift_leica.rtcm", {1004, 1012, 1013, 1230}), ("swift_piksi-5Hz.rtcm3", {1075, 1085, 1230})],
    ids=["legacy messages and no MSM", "five epochs a second"],
)
def test_a_rover_gets_the_station_messages_at_once_and_then_exactly_the_good_frames(station, capture, name, wanted):
    frames, sender = capture(name), station()
    latest = joined(sorted(dict(frames).items()), (1006, 1008, 1033, 1230))
    sender.send(latest)
    rover = sender.rover()
    assert sender.play(rover, b"") == latest
    spoilt = b"".join(b"$GPTXT,hello\r\n" + good[:-1] + bytes([good[-1] ^ 1]) + good for _, good in frames)
    assert sender.play(rover, spoilt) == joined(frames) and wanted <= dict(frames).keys()
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://127.0.0.1:{sender.server.port}/"
    ) as table:
        (line,) = (line for line in table.read().decode().splitlines() if line.startswith("STR;A;"))
    assert line.split(";")[4] == ",".join(map(str, [*sorted(dict(frames)), 4001]))


def test_the_operators_position_and_antenna_replace_the_streams_and_nothing_else(station, capture):
    frames, sender = capture("pyrtcm_pygpsdata-NTRIP-USCL00CHL0.log"), station()
    described = (1005, 1006, 1007, 1008, 1033)
    sender.send(joined(frames, described))
    rover = sender.rover()
    sender.play(rover, b"")
    sender.configure(f"{PLACED}\n{ANTENNA}")
    wait_for(lambda: rover.stream.count(b"LEIAR25.R4      LEIT") == 3)
    sender.play(rover, b"")
    got = list(frames_of(sender.play(rover, joined(frames))))
    assert [pair for pair in got if pair[0] not in described] == [pair for pair in frames if pair[0] not in described]
    pairs = list(zip(messages(joined(frames, described)), messages(joined(got, described)), strict=True))
    assert [told.identity for _, told in pairs] == list(map(str, described))
    for sent, told in pairs:
        changed = {key[:5] for key, value in vars(sent).items() if key[:2] == "DF" and vars(told).get(key) != value}
        assert changed <= {"DF025", "DF026", "DF027", "DF028", "DF029", "DF030"}
    latitude, longitude, height = ecef2llh(*MARKER_M)
    for _, told in pairs[:2]:
        place = ecef2llh(told.DF025, told.DF026, told.DF027)
        assert place[:2] == pytest.approx((latitude, longitude), abs=1e-8)
        assert place[2] == pytest.approx(height + 1.5, abs=0.001)
    assert pairs[1][0].DF028 > 0 == pairs[1][1].DF028


def test_1008_and_1033_are_added_under_the_streams_id_for_a_receiver_that_sends_neither(station, capture):
    frames, sender = capture("gpsd_ublox-zed-f9t-rtcm3.log"), station(ANTENNA)
    sender.send(dict(frames)[1005])
    rover = sender.rover()
    greeting = messages(sender.play(rover, b""))
    assert sorted(message.identity for message in greeting) == ["1005", "1008", "1033"]
    assert len({message.DF003 for message in greeting}) == 1 and rover.stream.count(b"LEIAR25.R4      LEIT") == 2
    got = list(frames_of(sender.play(rover, joined(frames))))
    assert [pair for pair in got if pair[0] not in (1008, 1033)] == frames
    span_s = rover.seconds[-1] - rover.seconds[0]
    assert [number for number, _ in got].count(1008) == span_s // 10 + 1 > 1


def test_observations_that_a_link_held_up_for_over_5_s_are_not_passed_on(station):
    simulation, encoder = Simulation(Scenario(stations=2, start=START, duration_s=12, systems="G")), StreamEncoder(4)
    first = simulation.stations[0]
    epochs = [encoder.encode(first, 1, e.observations[first.name], virtual=False) for e in simulation.epochs()]
    sender = station()
    sender.send(encode_station(first, 1, virtual=False))
    rover = sender.rover()
    sender.play(rover, epochs[0])
    time.sleep(6.5)
    sender.play(rover, b"".join(epochs[1:]))
    got = [second - START.seconds_of_week for second in rover.seconds]
    assert got[0] == 0 and 1 not in got and got[-1] == 11
