import gzip
import os
import threading
import tracemalloc
from pathlib import Path

import hatanaka
import numpy as np
import pytest

from netrtk.errors import InputError
from netrtk.gnss.time import GpsTime
from netrtk.sources.network import open_network
from tests import rinex_text
from tests.rinex_text import PLACE_M, START, antenna_lines, antex, antex_antenna, epoch, epochs, event, header, labelled
from tests.sinex_text import estimates, sinex

X, Y, Z = PLACE_M
ELSEWHERE_M = (X, Y + 20_000, Z)


@pytest.fixture
def folder(tmp_path):
    """Fills a folder that has an ephemeris, and opens it."""

    def open_with(files, exclude=()):
        for name, content in {"orbits": rinex_text.navigation_header() + rinex_text.ephemeris(), **files}.items():
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_network(tmp_path, exclude)

    return open_with


def site(marker, seconds=(0, 30), **details):
    return header(marker=marker, **details) + epochs(seconds)


def names(network):
    return [station.name for station in network.stations]


def timeline(network):
    return [(each.time - START, "".join(each.observations)) for each in network.epochs()]


def test_the_dutch_stations_take_their_listed_names(shared, caplog):
    network = open_network(shared / "networks/nl-2021-001", ["zegv", "Eijsden"])
    assert names(network) == ["DELF", "ROVN", "WSRA"]
    assert (network.stations[0].antenna, network.stations[0].antenna_offset_m) == ("TRM29659.00     UNAV", (0, 0, 0.05))
    first = next(network.epochs())
    assert (first.time, list(first.observations)) == (GpsTime.from_calendar(2021, 1, 1), names(network))
    assert not caplog.text


def test_listed_coordinates_override_the_headers(shared):
    network = open_network(shared / "networks/pasaia-2026-120")
    assert network.stations[0].marker_m == (4644908.9870, -156644.9371, 4353623.1586)
    times = [each.time for each in network.epochs()]
    assert (times[0], times[-1], len(times)) == (network.start, network.end, 240)


@pytest.mark.parametrize(
    "files",
    [{"Stations.txt": f"Site X Y Z\nSITE {X + 1} {Y} {Z}"}, {"week.snx": sinex(estimates("SITE", (X + 1, Y, Z)))}],
)
def test_the_list_may_be_a_text_file_or_sinex(folder, caplog, files):
    assert folder({"a": site("SITE"), **files}).stations[0].marker_m == pytest.approx((X + 1, Y, Z), abs=1e-6)
    assert not caplog.text


def test_drifting_tags_and_different_rates_meet_on_the_grid(folder):
    network = folder({"1": site("B", [-0.004, 29.996, 59.996]), "2": site("A", [15.012, 30.012])})
    assert timeline(network) == timeline(network) == [(0, "B"), (15, "A"), (30, "AB"), (60, "B")]
    assert (network.start, network.end) == (START, None)
    assert next(network.epochs()).observations["B"].time == START + -0.004


def test_faster_data_give_the_tag_nearest_the_grid(folder):
    stream = folder({"a": site("A", [0, 0.05, 0.1, 0.15, 0.2])}).epochs()
    assert [each.observations["A"].time - START for each in stream] == [0, 0.1, 0.2]


def test_overlapping_files_give_each_epoch_once_in_one_arc(folder):
    network = folder({"z": site("A", [0, 30, 60]), "y": site("a", [30, 60, 90]), "x": site("A", [120])})
    assert timeline(network) == [(second, "A") for second in range(0, 150, 30)]
    assert {int(each.observations["A"].locked_since_ns[0]) for each in network.epochs()} == {START.ns}


@pytest.mark.parametrize(
    ("file", "marker", "listed", "name"),
    [
        ("delf0650.24o", "DELFT-16", "", "DELF"),
        ("PASA00ESP_R_20240651200_01H_30S_MO.rnx", "", "", "PASA"),
        ("day.rnx", "PASA00ESP", "", "PASA"),
        ("day.rnx", "PASA10ESP", "", "PASA10ESP"),
        ("roof.obs", "Unknown", "", "ROOF"),
        ("day.rnx", "Tower", "", "TOWER"),
        ("delf0650.24o", "DELFT-16", "Delft-16", "Delft-16"),
        ("delft.rnx", "DELFT-16", "delf", "delf"),
    ],
)
def test_a_station_has_its_listed_name_or_a_short_one(folder, file, marker, listed, name):
    files = {"Stations.CSV": f"name,x,y,z\n{listed},{X},{Y},{Z}\n"} if listed else {}
    assert names(folder({file: site(marker), **files})) == [name]


def test_names_that_start_alike_stay_apart(folder):
    files = {"REF1.rnx": site("REF1"), "REF10.rnx": site("REF10", position_m=ELSEWHERE_M)}
    files["stations.csv"] = f"name,x,y,z\nREF1,{X},{Y},{Z}\n"
    assert names(folder(files)) == ["REF1", "REF10"]
    assert names(folder(files, ["ref1"])) == ["REF10"]


def test_an_excluded_stations_data_are_not_read(folder, caplog):
    network = folder({"a": site("A"), "b": site("B", position_m=(0, 0, 0)) + "rubbish\n"}, ["b"])
    assert timeline(network) == [(0, "A"), (30, "A")]
    assert not caplog.text


def test_unrelated_files_and_subfolders_are_passed_over(folder, tmp_path, caplog):
    (tmp_path / "truth").mkdir()
    (tmp_path / "truth/b.rnx").write_text(site("B"))
    weather = labelled("     2.11           METEOROLOGICAL DATA", "RINEX VERSION / TYPE")
    others = {"README": "Notes", "igs.sp3": "#cP2024", "empty": "", "._a.rnx": b"\0\5", "met.rnx": weather}
    assert names(folder({"a.rnx": site("A"), **others})) == ["A"]
    assert not caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"b.rnx": site("B", position_m=(0, 0, 0))}, "b.rnx gives no position"),
        ({"b.rnx": site("B"), "stations.csv": "name,x,y,z\nB,52.0,4.4,70\n"}, "Station B is left out"),
        ({"b.rnx": site("B")[:300]}, "b.rnx has no END OF HEADER"),
        ({"b.rnx": ""}, "b.rnx does not start as"),
        ({"b.crx.zip": b"PK\3\4"}, "b.crx.zip does not start as"),
        ({"b.gz": gzip.compress(site("B").encode())[:20]}, "b.gz is cut short"),
        ({"stations.csv": "name,x,y,z\nB,1,2,3\n"}, "lists B, for which there is no observation file"),
        ({"stations.csv": "name,x,y,z\n"}, "gives no position for A"),
        ({"stations.csv": f"name,x,y,z\nA,{X},{Y + 900},{Z}\n"}, "puts A 900 m from the position in a.rnx"),
        ({"stations.xlsx": b"PK"}, "under the name stations.csv"),
        ({"agency.txt": f"SITE X Y Z\nA {X} {Y} {Z}\n"}, "agency.txt looks like a station list"),
        ({"stations.csv": "name,x,y,z\n", "stations.txt": ""}, "stations.txt is a second station list"),
        ({"b.rnx": site("A", [30])}, "b.rnx is not used, since other files of station A run up to"),
        ({"a.rnx": site("A").replace("ANTENNA: DELTA H/E/N", "COMMENT")}, "a.rnx has no ANTENNA: DELTA H/E/N"),
        ({"b.atx": antex(kind="R")}, "b.atx holds relative calibrations"),
    ],
)
def test_what_is_wrong_is_named_and_the_rest_goes_on(folder, caplog, files, message):
    assert timeline(folder({"a.rnx": site("A"), **files})) == [(0, "A"), (30, "A")]
    assert message in caplog.text


def test_a_link_to_a_missing_file_is_named(folder, tmp_path, caplog):
    (tmp_path / "b.rnx").symlink_to(tmp_path / "gone")
    assert names(folder({"a": site("A")})) == ["A"]
    assert "b.rnx cannot be read" in caplog.text


def test_a_station_that_is_damaged_midway_returns_with_its_next_file(folder, caplog):
    files = {"a": site("A", [0, 30, 60]), "b1": site("B", [0]) + "rubbish\n" + epoch(30), "b2": site("B", [60])}
    network = folder(files)
    assert timeline(network) == [(0, "AB"), (30, "A"), (60, "AB")]
    assert list(network.epochs())[-1].observations["B"].locked_since_ns[0] == (START + 60).ns
    assert caplog.text.count("b1, line 10") == caplog.text.count("Station B is left out") == 1


def test_a_file_that_vanishes_after_opening_is_named(folder, tmp_path, caplog):
    network = folder({"a": site("A"), "b": site("B")})
    (tmp_path / "b").unlink()
    assert timeline(network) == [(0, "A"), (30, "A")]
    assert "Station B is left out" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"1": site("A", [0]), "2": site("A", [30], antenna="LEIAR25")}, "to 'LEIAR25         NONE'"),
        ({"1": site("A", [0]) + event(4, antenna_lines(height_m=0.25)) + epoch(30)}, "H/E/N 0.25/"),
        ({"1": site("A", [0]), "2": site("A", [30], position_m=ELSEWHERE_M)}, "stands elsewhere"),
        ({"1": site("A", [0]) + event(2) + epoch(30)}, "is moving"),
        ({"1": site("A", [0]) + event(3, labelled("B", "MARKER NAME")) + epoch(30)}, "stands elsewhere"),
    ],
)
def test_epochs_after_a_change_of_antenna_are_left_out(folder, caplog, files, message):
    assert timeline(folder(files)) == [(0, "A")]
    assert message in caplog.text


def test_the_list_overrides_headers_that_disagree_on_the_antenna(folder, caplog):
    listed = f"name,x,y,z,antenna,antenna_height\nA,{X},{Y},{Z},LEIAR20 LEIM,0\n"
    network = folder({"1": site("A", [0]), "2": site("A", [30], antenna="", height_m=1), "stations.csv": listed})
    assert (network.stations[0].antenna, network.stations[0].antenna_offset_m[2]) == ("LEIAR20         LEIM", 0)
    assert timeline(network) == [(0, "A"), (30, "A")]
    assert "The one in stations.csv is used" in caplog.text


def test_a_types_mean_goes_before_one_specimens_calibration(folder, caplog):
    network = folder({"a": site("A"), "b": antex(antex_antenna(up_mm=90), antex_antenna(serial="77", up_mm=95))})
    added_m = network.antennas.range_m(network.stations[0].antenna, np.array([1575.42e6]), np.array([[0, 0, 1.0]]))
    assert added_m == pytest.approx([-0.090])
    assert "number '77' is not used" in caplog.text


@pytest.mark.parametrize(
    ("files", "exclude", "message"),
    [
        ({}, [], "holds no usable RINEX observation file"),
        ({"a": site("A"), "b": site("B")}, ["C"], "no station 'C'. The stations are A, B"),
        ({"roof1": site("A"), "roof2": site("B")}, ["roof"], "any of the stations A, B"),
        ({"a": site("A")}, ["a"], "Every station"),
        ({"a": site("A", position_m=(1, 2, 3))}, [], "Station A is left out.*not near the Earth's surface"),
        ({"a": site("A"), "orbits": ""}, [], "holds no ephemerides"),
        ({"a": site("A", [86_400, 86_430])}, [], "from 2024-03-06 12:00:00 to 2024-03-06 12:00:30, but no healthy"),
    ],
)
def test_a_network_that_cannot_be_used_is_refused_with_the_cause(folder, files, exclude, message):
    with pytest.raises(InputError, match=message):
        folder(files, exclude)


def test_a_path_that_is_no_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="There is no folder"):
        open_network(tmp_path / "a.rnx")
    (tmp_path / "a.rnx").touch()
    with pytest.raises(InputError, match=r"a\.rnx is a file"):
        open_network(tmp_path / "a.rnx")


def test_spans_without_ephemerides_are_warned_of(folder, caplog):
    network = folder({"a": site("A", [-18_000, -14_400, 0, 14_400, 18_000])})
    assert (network.progress, len(timeline(network))) == (0, 5)
    assert [message[28:47] for message in caplog.messages] == ["2024-03-05 07:00:00", "2024-03-05 16:00:00"]


def test_progress_rises_steadily_to_one(shared):
    network = open_network(shared / "networks/paris-2018-021")
    for _ in range(2):
        shares = [network.progress for _ in network.epochs()]
        assert (np.diff(shares) >= 0).all()
        np.testing.assert_allclose(shares, np.linspace(0, 1, len(shares)), atol=0.1)
        assert network.progress == 1


def compact(seconds):
    records = {f"G{prn:02}": [2e7, 1e8] for prn in range(1, 31)}
    return gzip.compress(hatanaka.rnx2crx((header() + "".join(epoch(s, records) for s in seconds)).encode()))


def test_memory_does_not_grow_with_the_recording(folder):
    def peak_bytes(count):
        network = folder({"a": compact(range(count))})
        tracemalloc.start()
        try:
            assert sum(1 for _ in network.epochs()) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(3000) < peak_bytes(300) + 100_000


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's list of child processes")
def test_one_file_of_a_station_is_open_and_dropping_the_epochs_leaves_nothing(folder):
    def held():
        children = Path("/proc/thread-self/children").read_text().split()
        return len(children), len(os.listdir("/proc/self/fd")), threading.active_count()  # noqa: PTH208

    network, before = folder({"1": compact(range(600)), "2": compact(range(600, 1200))}), held()
    stream = network.epochs()
    next(each for each in stream if each.time > START + 700)
    assert held()[0] == before[0] + 1
    del stream
    assert held() == before
