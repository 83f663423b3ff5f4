import io
from dataclasses import fields, replace

import pytest

from netrtk.errors import InputError
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.navigation_writer import write_navigation
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.time import GpsTime

WEEK_START = GpsTime.from_week(2356, 0)  # 2 March 2025


def ephemeris(name, **changes):
    example = Ephemeris(
        satellite_number(name), WEEK_START, WEEK_START, -1.5e-4, 2e-12, 1e-19, 5153.7, 0.01, 0.9, 4e-9, -0.2, -2.5,
        -8e-9, 0.96, 1e-10, 1e-6, 2e-6, 200.5, -30.25, 3e-8, 4e-8, 17, True, -7e-9, WEEK_START + -600,
    )  # fmt: skip
    return replace(example, **changes)


def lines_of(*ephemerides):
    file = io.BytesIO()
    write_navigation(file, ephemerides)
    return file.getvalue().decode().split("END OF HEADER       \n")[1].splitlines()


@pytest.mark.parametrize("name", ["G05", "E11", "C30", "J02"])
@pytest.mark.parametrize("changes", [{}, {"healthy": False}, {"transmitted": None}])
def test_an_ephemeris_is_read_back_as_it_was_written(tmp_path, name, changes):
    written = ephemeris(name, **changes)
    with (tmp_path / "nav").open("wb") as file:
        write_navigation(file, [written])
    (read,) = read_navigation(tmp_path / "nav")
    for field in fields(Ephemeris):
        assert getattr(read, field.name) == getattr(written, field.name), field.name


def test_beidou_is_written_in_its_own_time_and_week():
    lines = lines_of(ephemeris("C30"))
    assert lines[0][:23] == "C30 2025 03 01 23 59 46"
    assert (float(lines[3][4:23]), float(lines[5][42:61]), float(lines[7][4:23])) == (604_786, 999, 604_186)


def test_records_have_eight_lines_and_come_in_order_of_time():
    lines = lines_of(ephemeris("G01", toc=WEEK_START + 7200), ephemeris("E11"))
    assert [line[:3] for line in lines[::8]] == ["E11", "G01"]
    assert len(lines) == 16 and {len(line) for line in lines[:7]} == {80}


def test_a_file_without_ephemerides_is_refused():
    with pytest.raises(InputError, match="no ephemerides"):
        lines_of()
