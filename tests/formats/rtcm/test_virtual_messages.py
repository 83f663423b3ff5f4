from dataclasses import replace

import numpy as np
import pytest

from netrtk.formats.rtcm.fields import encode_message
from netrtk.formats.rtcm.residuals import encode_residuals
from netrtk.formats.rtcm.stations import encode_physical_station, encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.formats.rtcm.text import encode_text
from netrtk.gnss.satellites import System, satellite_number
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from tests.captures import frames_of
from tests.rtcm import cells, identities, messages
from tests.sky import START, sky

BASE = Station("BASE", (4201577.0, 189859.0, 4779064.0))


def real_frames(shared, number):
    paths = [shared / "samples/rtcm" / name for name in (f"gognss_{number}_frame.bin", "swift_1012_first.rtcm")]
    found = [frame for path in paths for n, frame in frames_of(path.read_bytes()) if n == number]
    assert len(found) > 1
    return found


def fields_of(message):
    values = {}
    for name, value in vars(message).items():
        if name.startswith("DF"):
            values[name[:5]] = [*values.get(name[:5], []), value] if "_" in name else value
    return values


@pytest.mark.parametrize("number", [1030, 1031, 1032])
def test_real_frames_are_encoded_again_to_the_same_bytes(shared, number):
    for frame in real_frames(shared, number):
        assert encode_message(number, fields_of(*messages(frame))) == frame


def test_a_real_1032_comes_from_its_station(shared):
    for frame in real_frames(shared, 1032):
        (real,) = messages(frame)
        physical = Station("REAL", (real.DF025, real.DF026, real.DF027))
        assert encode_physical_station(real.DF003, physical, real.DF226) == frame


def residuals(system, station_id, time, stations, satellites, *deviations_m):
    sent, rows = np.ones((1, len(satellites)), bool), (each[None] for each in deviations_m)
    return encode_residuals([system], np.array([station_id]), time, stations, satellites, sent, *rows)[0]


def test_a_real_1031_comes_from_its_deviations(shared):
    frame = real_frames(shared, 1031)[0]
    real = fields_of(*messages(frame))
    time = GpsTime.from_calendar(2019, 6, 4) + (real["DF225"] - 3 * 3600 + 18)
    satellites = np.array([satellite_number(f"R{prn:02d}") for prn in real["DF038"]])
    deviations_m = (np.array(real[name]) / 1000 for name in ("DF218", "DF221"))
    assert residuals(System.GLONASS, real["DF003"], time, real["DF223"], satellites, *deviations_m) == frame


def test_1030_has_only_gps_and_claims_neither_perfection_nor_less_than_its_fields_hold():
    satellites = np.array([satellite_number(name) for name in ("G03", "G09", "G31", "E01")])
    given = 9, START, 500, satellites, np.array([0.0121, 0, 3, 0.01]), np.array([0.2, 0, 3, 0.01])
    found = fields_of(*messages(residuals(System.GPS, *given)))
    assert (found["DF003"], found["DF224"], found["DF223"], found["DF009"]) == (9, 60 * 3600, 127, [3, 9, 31])
    assert (found["DF218"], found["DF221"]) == ([12, 0.5, 127.5], [200, 0.5, 511.5])
    assert found["DF219"] == found["DF220"] == found["DF222"] == [0, 0, 0]
    assert residuals(System.GLONASS, *given) == b""


@pytest.mark.parametrize(
    ("name", "biases_m"), [("swift_leica.rtcm", (-71.94,) * 4), ("swift_javad.rtcm", (-1.5, None, None, -8.1))]
)
def test_1230_equals_a_real_receivers(shared, name, biases_m):
    real = next(frame for number, frame in frames_of((shared / "samples/rtcm" / name).read_bytes()) if number == 1230)
    assert encode_station(replace(BASE, glonass_biases_m=biases_m), 0, virtual=False, numbers=(1230,)) == real


def test_unknown_biases_are_an_empty_mask():
    (found,) = messages(encode_station(BASE, 5, virtual=True, numbers=(1230,)))
    assert (found.DF003, found.DF421, found.DF422_1, found.DF422_2, found.DF422_3, found.DF422_4) == (5, 0, 0, 0, 0, 0)


def test_new_biases_are_sent_at_once_and_end_no_arc():
    encoder, declaring = StreamEncoder(), replace(BASE, glonass_biases_m=(19.06,) * 4)
    encoder.encode(BASE, 1, sky(["R01 1C"], START + 1), virtual=False)
    stream = encoder.encode(declaring, 1, sky(["R01 1C"], START + 2), virtual=False)
    assert identities(stream) == [1006, 1008, 1033, 1230, 1084] and cells(stream)["R01 1C"][402] > 0


def test_a_text_equals_the_one_in_a_real_capture(shared):
    real = next(
        frame for n, frame in frames_of((shared / "samples/rtcm/gpsd_rtcm3.bndm.log").read_bytes()) if n == 1029
    )
    time = GpsTime.from_calendar(2020, 1, 25) + (8141 + 18)  # Modified Julian Day 58873
    assert encode_text(0, time, "The ORGN is fully functioning") == real


def test_a_long_text_is_cut_between_characters():
    (found,) = messages(encode_text(1, START, "a" + "北" * 200))
    assert (found.DF138, found.DF139) == (85, 253)
