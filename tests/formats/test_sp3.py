import numpy as np
import pytest

from netrtk.errors import InputError
from netrtk.formats.sp3 import read_sp3
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.time import GpsTime

NOON = GpsTime.from_calendar(2024, 5, 1, 12)
HEAD = (
    "#dP2024  5  1 12  0  0.00000000       1 ORBIT IGS20 FIT  OWN\n%c M  cc GPS ccc cccc\n%c cc cc ccc ccc\n/* A note\n"
)
EPOCH = "*  2024  5  1 12  0  0.00000000\n"


def record(name, x_km=15_000.25, clock_us=12.5, flags=""):
    return f"P{name}{x_km:14.6f}{x_km and -20_000.0:14.6f}{x_km and 9_000.0:14.6f}{clock_us:14.6f}{flags:>19}\n"


def read(tmp_path, *texts):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.sp3").write_bytes(text.encode())
    return read_sp3([tmp_path / f"{number}.sp3" for number in range(len(texts))])


@pytest.mark.parametrize(
    ("name", "date", "epochs", "satellites"),
    [
        ("samples/sp3/igs15904.sp3", (2010, 7, 1), 96, 32),
        ("samples/sp3/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz", (2020, 6, 25), 96, 75),
        ("samples/sp3/COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz", (2023, 2, 19), 289, 118),
        ("networks/nl-2021-001/igs21385.sp3", (2021, 1, 1), 96, 32),
    ],
)
def test_real_files_hold_what_their_headers_announce(shared, caplog, name, date, epochs, satellites):
    table = read_sp3([shared / name])
    assert table.position_m.shape == (epochs, satellites, 3) and table.times_ns[0] == GpsTime.from_calendar(*date).ns
    assert np.isfinite(table.position_m).mean() > 0.99 and not caplog.records


def test_units_become_metres_and_seconds_and_what_is_marked_unknown_is_not_used(tmp_path):
    lines = [record("  7"), record("E11", clock_us=999999.999999), record("G08", 0), record("G09", flags="M")]
    table = read(tmp_path, (HEAD + EPOCH + "".join(lines) + record("L01") + "VG07 1 2 3\nEOF").replace("\n", "\r\n"))
    assert list(map(satellite_name, table.satellites)) == ["G07", "E11"]
    assert table.position_m[0, 0].tolist() == [15_000_250, -20_000_000, 9_000_000]
    np.testing.assert_allclose(table.clock_s[0], [12.5e-6, np.nan])


@pytest.mark.parametrize(("system", "seconds"), [("GPS", 0), ("UTC", 18), ("BDT", 14), ("TAI", -19)])
def test_times_become_gps_time(tmp_path, system, seconds):
    table = read(tmp_path, HEAD.replace("GPS", system) + EPOCH + record("G01") + "EOF\n")
    assert GpsTime(int(table.times_ns[0])) - NOON == seconds


def test_files_join_in_time_order(tmp_path):
    table = read(tmp_path, *(HEAD + EPOCH.replace("12", hour) + record("G01") + "EOF\n" for hour in ("13", "12")))
    assert table.times_ns.tolist() == [NOON.ns, (NOON + 3600).ns]


def test_a_file_cut_short_is_used_up_to_its_last_whole_line(tmp_path, caplog):
    assert len(read(tmp_path, HEAD + EPOCH + record("G01") + record("G02")[:40]).satellites) == 1
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "does not start as an SP3 file"),
        (HEAD + "EOF\n", "holds no position"),
        (HEAD.replace("GPS", "XYZ"), "line 2: 'XYZ' is not a known time system"),
        (HEAD + EPOCH.replace(" 5 ", "15 "), "line 5"),
        (HEAD + EPOCH + record("G01").replace(".", ","), "line 6"),
        (HEAD + EPOCH + record("G01", 99_000), "line 6"),
        (HEAD + record("G01"), "line 5"),
        (HEAD + EPOCH.replace("2024", "9024") + record("G01"), "line 5"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"0\.sp3.*{message}"):
        read(tmp_path, text)
