import gzip

import pytest

from netrtk.errors import InputError
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.time import GpsTime
from tests.rinex_text import START, ephemeris, header, navigation_header


@pytest.fixture
def read(tmp_path):
    def read_text(text, version=3.04):
        (path := tmp_path / "orbits.nav").write_text(navigation_header(version) + text)
        return read_navigation(path)

    return read_text


def test_a_rinex_2_galileo_record_gives_the_values_in_its_text(shared):
    first = read_navigation(shared / "samples/rinex/ceda2100.18e")[0]
    assert (satellite_name(first.satellite), first.issue, first.healthy) == ("E05", 17, True)
    assert first.toc == first.toe == GpsTime.from_calendar(2018, 7, 29, 2, 50)
    assert first.transmitted == GpsTime.from_week(2012, 12470)
    assert (first.af0, first.sqrt_a, first.i_dot) == (2.207611105405e-04, 5440.621961594, 7.178870457341e-10)


def test_beidou_times_become_gps_time(shared):
    first = read_navigation(shared / "samples/rinex/AMEL00NLD_R_20210010000_01D_MN.rnx")[0]
    assert first.toc == first.toe == first.transmitted == GpsTime.from_calendar(2021, 1, 1, 0, 0, 14)


def test_rinex_4_gives_each_legacy_message_and_nothing_else(shared, caplog):
    path = shared / "samples/rinex/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    starts = [line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines() if line[:5] == "> EPH"]
    legacy = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
    expected = [name for _, _, name, kind in starts if kind in legacy and name[0] != "I"]
    assert [satellite_name(each.satellite) for each in read_navigation(path)] == expected
    assert not caplog.text


def test_other_systems_are_passed_over_in_silence(read, caplog):
    sbas = "".join(ephemeris("S23").splitlines(keepends=True)[:4])
    assert len(read(sbas + ephemeris("I02") + ephemeris("G03"))) == 1
    assert not caplog.text


def test_times_of_week_are_placed_across_the_start_of_a_week(read):
    sunday = GpsTime.from_calendar(2024, 3, 10)
    found = read(ephemeris(time=sunday + -16, toe_s=0, sent_s=597_600) + ephemeris(time=sunday, sent_s=-7200))
    assert [(each.toe, each.transmitted) for each in found] == [(sunday, sunday + -7200)] * 2


@pytest.mark.parametrize("sent_s", [0, 0.9999e9, START.seconds_of_week + 86_400])
def test_an_implausible_transmission_time_is_unknown(read, sent_s):
    assert read(ephemeris(sent_s=sent_s))[0].transmitted is None


@pytest.mark.parametrize(
    ("name", "healthy", "unhealthy"),
    [("G01", [0], [1, 63]), ("E01", [0], [1, 48, 390]), ("C01", [0], [1]), ("J01", [0, 1, 16], [17, 8, 33, 63])],
)
def test_health_follows_each_systems_rules(read, name, healthy, unhealthy):
    found = read("".join(ephemeris(name, health=health) for health in healthy + unhealthy))
    assert [each.healthy for each in found] == [True] * len(healthy) + [False] * len(unhealthy)


def test_galileos_group_delay_goes_with_its_clock(read):
    fnav, inav = read(ephemeris("E01", sources=258) + ephemeris("E01", sources=517))
    assert (fnav.group_delay_s, inav.group_delay_s) == (1e-9, 2e-9)


@pytest.mark.parametrize(
    "damaged",
    [
        ephemeris()[:300] + "\n",
        ephemeris().replace("5.153600000000E+03", "0.000000000000E+00"),
        ephemeris().replace("9.600000000000E-01", "               NaN"),
        ephemeris().replace("9.600000000000E-01", "9.6E-01"),
        ephemeris().replace("1.000000000000E-04", "1.000000000000E+99"),
        ephemeris().replace("2024", "9024"),
    ],
    ids=["cut", "no orbit", "not a number", "shifted", "wild clock", "wild year"],
)
def test_a_damaged_record_is_left_out_and_named(read, caplog, damaged):
    assert [each.satellite for each in read(ephemeris("G02") + damaged + ephemeris("G03"))] == [2, 3]
    assert "orbits.nav, line 11" in caplog.text


def test_an_observation_file_is_refused(tmp_path):
    (path := tmp_path / "site.rnx").write_text(header())
    with pytest.raises(InputError, match="holds no ephemerides"):
        read_navigation(path)
