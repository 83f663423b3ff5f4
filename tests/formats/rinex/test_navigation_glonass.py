import gzip
import re

import pytest

from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.navigation_writer import write_navigation
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.time import GpsTime
from tests.captures import only
from tests.rinex_text import navigation_header

RECORD = """\
R07 2024 03 05 12 15 00-1.500000000000E-05 9.000000000000E-13 2.160000000000E+05
     1.000000000000E+04-1.500000000000E+00 1.000000000000E-09 1.000000000000E+00
    -2.000000000000E+04 2.500000000000E-01 0.000000000000E+00-4.000000000000E+00
     1.200000000000E+04 3.000000000000E+00-2.000000000000E-09 2.000000000000E+00
"""
NOON = GpsTime.from_calendar(2024, 3, 5, 12, 0, 18)


def read(folder, text):
    (path := folder / "orbits.nav").write_text(navigation_header() + text)
    return read_navigation(path)


def test_a_record_is_read_into_metres_and_gps_time_and_written_as_it_was(tmp_path):
    (got,) = read(tmp_path, RECORD)
    assert (got.satellite, got.toe, got.transmitted) == (satellite_number("R07"), NOON + 900, NOON)
    assert (got.position_m, got.velocity_m_s) == ((1e7, -2e7, 1.2e7), (-1500, 250, 3000))
    assert (got.channel, got.healthy, got.age_days, got.clock_offset_s) == (-4, False, 2, -1.5e-5)
    with (tmp_path / "again.nav").open("wb") as file:
        write_navigation(file, [got])
    assert (tmp_path / "again.nav").read_text().endswith(RECORD)


@pytest.mark.parametrize(
    "damaged",
    [
        RECORD[:200] + "\n",
        RECORD.replace("E+04", "E+01"),
        RECORD.replace("E-01", "E+99"),
        RECORD.replace("E-09", "E+99"),
    ],
    ids=["cut", "no orbit", "wild velocity", "wild acceleration"],
)
def test_a_damaged_record_is_left_out_and_named(tmp_path, caplog, damaged):
    assert len(read(tmp_path, damaged + RECORD)) == 1
    assert "orbits.nav, line 3" in caplog.text


@pytest.mark.parametrize(
    "name",
    ["p1462100.18g", "dlf10010.21g", "ESBC00DNK_R_20201770000_01D_MN.rnx.gz", "KMS300DNK_R_20221591000_01H_MN.rnx.gz"],
)
def test_every_record_of_rinex_2_3_and_4_is_read(shared, name):
    path = shared / "samples/rinex" / name
    text = (gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()).decode()
    starts = re.findall(r"^R\d\d " if name.endswith("gz") else r"^[ \d]\d ", text.split("END OF HEADER")[1], re.M)
    found = read_navigation(path)
    assert len(only(GlonassEphemeris, found)) == len(starts) > 0
