import io
from dataclasses import replace

import hatanaka
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netrtk.errors import InputError
from netrtk.formats.rinex.observation_writer import ObservationWriter
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.signals import frequencies_hz, signal_number
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime

START = GpsTime.from_calendar(2025, 3, 1, 23, 59, 58)
STATION = Station("ABCD", (4e6, 1e6, 4.8e6), antenna_offset_m=(0.1, 0.2, 1.5))


def observed(second, *tracks, phase=1e8, lock=0, half=False):
    satellites = np.array([satellite_number(track[:3]) for track in tracks], np.int64)
    signals = np.array([signal_number(track[4:]) for track in tracks], np.int64)
    columns = (np.full(len(tracks), value) for value in (2e7, phase, -0.25, 45.0, lock, half))
    return Observations(START + second, satellites, signals, frequencies_hz(satellites, signals, -4.0), *columns)


def written(*epochs, station=STATION, **options):
    file = io.BytesIO()
    with ObservationWriter(file, station, **options) as writer:
        for epoch in epochs:
            writer.write(epoch)
    header, body = file.getvalue().decode("ascii").split("END OF HEADER       \n")
    return header.splitlines()[:-1], body.splitlines()


def labelled(header, label):
    return [line[:60].rstrip() for line in header if line[60:].rstrip() == label]


def test_a_signal_that_appears_late_gets_its_own_columns():
    header, body = written(observed(0, "G01 2W"), observed(1, "G01 1C", "G01 2W", "E11 7Q"))
    assert labelled(header, "SYS / # / OBS TYPES") == [
        "G    8 C1C L1C D1C S1C C2W L2W D2W S2W",
        "E    4 C7Q L7Q D7Q S7Q",
    ]
    fields = "  20000000.000   100000000.000          -0.250          45.000"
    assert body == [
        "> 2025 03 01 23 59 58.0000000  0  1",
        f"G01{'':64}{fields}",
        "> 2025 03 01 23 59 59.0000000  0  2",
        f"G01{fields}  {fields}",
        f"E11{fields}",
    ]


@settings(max_examples=60)
@given(st.integers(-999_999_999_999, 9_999_999_999_999))
def test_numbers_are_written_as_printf_writes_them(thousandths):
    _, body = written(observed(0, "G01 1C", phase=thousandths / 1000))
    assert body[1][19:33] == f"{thousandths / 1000:14.3f}"


def test_a_loss_of_lock_is_flagged_once_on_the_next_phase():
    epochs = [{}, {"lock": 1}, {"lock": 1}, {"lock": 2, "phase": np.nan}, {"lock": 2, "half": True}]
    _, body = written(*(observed(second, "G01 1C", **changes) for second, changes in enumerate(epochs)))
    assert [line[33] for line in body[1::2]] == [" ", "1", " ", " ", "3"]


def test_a_phase_that_outgrows_its_field_wraps_and_is_flagged():
    _, body = written(observed(0, "G01 1C", phase=-999_999_999.5), observed(1, "G01 1C", phase=-1_000_000_012.5))
    assert [line[19:34] for line in body[1::2]] == ["-999999999.500 ", "       -12.5001"]


def test_a_tag_just_short_of_the_minute_rounds_into_the_next_day():
    _, body = written(replace(observed(0, "G01 1C"), time=GpsTime((START + 2).ns - 10)))
    assert body[0] == "> 2025 03 02 00 00  0.0000000  0  1"


def test_the_header_describes_the_station_and_the_data():
    tracks = ("G01 1C", "G01 2L", "G01 2W", "G01 5Q", "R07 1C")
    header, _ = written(*(observed(second, *tracks) for second in (0, 30, 60.001, 150)), virtual=True)
    assert labelled(header, "MARKER TYPE") == ["NON_PHYSICAL"]
    assert labelled(header, "ANTENNA: DELTA H/E/N") == ["        1.5000        0.1000        0.2000"]
    assert labelled(header, "GLONASS SLOT / FRQ #") == ["  1 R07 -4"]
    assert labelled(header, "INTERVAL") == ["    30.000"]
    assert labelled(header, "TIME OF LAST OBS") == ["  2025     3     2     0     2   28.0000000     GPS"]
    assert labelled(header, "SYS / # / OBS TYPES")[1] == "       L5Q D5Q S5Q"


def test_text_cannot_break_the_header():
    station = replace(STATION, name="Zürich\n" * 20, receiver="r" * 50)
    header, _ = written(observed(0, "G01 1C"), station=station, comments=["first\nsecond " + "x" * 70])
    assert {len(line) for line in header} == {80}
    assert "".join(labelled(header, "COMMENT")).count("x") == 70


def test_hatanakas_programs_read_a_long_file_and_give_it_back():
    file = io.BytesIO()
    with ObservationWriter(file, STATION) as writer:
        for second in range(1500):
            writer.write(observed(second, "G01 1C", "G01 2W", "C30 2I", phase=1e8 + second, lock=second // 100))
    again = hatanaka.decompress(hatanaka.compress(file.getvalue(), compression="none"))
    assert again.count(b"\n>") == 1500
    assert again.replace(b" -.250", b"-0.250").split() == file.getvalue().split()


def test_nothing_is_written_after_a_failure():
    file = io.BytesIO()
    with pytest.raises(KeyboardInterrupt), ObservationWriter(file, STATION) as writer:
        writer.write(observed(0, "G01 1C"))
        raise KeyboardInterrupt
    assert not file.getvalue()


def test_a_file_without_observations_is_refused():
    with pytest.raises(InputError, match="no observations to write for ABCD"):
        written(observed(0))
