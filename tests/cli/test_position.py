import csv
import json
import subprocess

import numpy as np
import pytest
from pynmeagps import NMEAReader
from typer.testing import CliRunner

from netrtk import Engine, open_network
from netrtk.cli.main import app
from netrtk.corrections.cells import NamedCell
from netrtk.corrections.mac import MasterAuxiliary
from netrtk.errors import InputError
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.rinex.observation_writer import ObservationWriter
from netrtk.gnss.station import Station
from netrtk.simulation.folder import write_folder
from netrtk.simulation.scenario import DEFAULT_START, Scenario
from netrtk.sources.folder import scan_folder
from tests.mac_streams import stream_of

MLVL_M = np.array([4201577.209, 189859.856, 4779064.567])  # IGN France, RGF93


def position(*arguments):
    result = CliRunner().invoke(app, ["position", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def pos(path):
    return np.loadtxt(path, comments="%", ndmin=2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("network")
    write_folder(Scenario(stations=3, spacing_km=4, duration_s=150, interval_s=15, systems="GE"), path)
    return path


def station_of(folder, name):
    return next(station for station in open_network(folder).stations if station.name == name)


def rover_file(folder, path, edit, marker="CAR1"):
    """The data of S003, under a header that is 5 km off."""
    source = next(file for file in scan_folder(folder).observations if file.path.name.upper().startswith("S003"))
    header = Station(marker, tuple(np.add(station_of(folder, "S003").marker_m, [0, 5000, 0])))
    with path.open("wb") as file, ObservationWriter(file, header) as writer:
        for observations in ObservationFile(source.path).read():
            writer.write(edit(observations))
    return path


@pytest.fixture(scope="module")
def paris(shared, tmp_path_factory):
    output, formats = tmp_path_factory.mktemp("paris"), [f"--format={each}" for each in ("csv", "nmea", "geojson")]
    position(shared / "networks" / "paris-2018-021", "--rover", "mlvl", "--mode", "coupled", *formats, "-o", output)
    return output


def test_a_real_station_is_found_at_its_official_coordinates(paris):
    rows = pos(paris / "MLVL.pos")
    assert len(rows) == 120 and (rows[:, 5] == 1).mean() > 0.95
    assert np.sqrt(((rows[10:, 2:5] - MLVL_M) ** 2).sum(axis=1).mean()) < 0.02


def test_rtklib_and_pynmeagps_read_the_same_place_as_the_other_formats_hold(paris, rtklib):
    subprocess.run(["pos2kml", "-a", "-o", paris / "track.kml", paris / "MLVL.pos"], check=True)
    last = (paris / "track.kml").read_text().rsplit("<coordinates>", 1)[1].split("<")[0]
    longitude, latitude = map(float, last.split(",")[:2])
    gga, gst = map(NMEAReader.parse, (paris / "MLVL.nmea").read_bytes().splitlines(keepends=True)[-2:])
    *_, row = csv.DictReader((paris / "MLVL.csv").read_text().splitlines())
    point = json.loads((paris / "MLVL.geojson").read_text())["features"][-1]["geometry"]["coordinates"]
    for place in ([gga.lon, gga.lat], [float(row["longitude_deg"]), float(row["latitude_deg"])], point[:2]):
        assert place == pytest.approx([longitude, latitude], abs=1e-8)
    assert (gga.quality, str(gga.time), row["gps_time"]) == (4, "21:59:12", "2018-01-21 21:59:30")
    assert (gst.stdLat, gst.stdAlt) == pytest.approx((float(row["sd_north_m"]), float(row["sd_up_m"])), abs=1e-4)


def test_a_mac_stream_serves_as_the_network(shared, tmp_path):
    real = open_network(source := shared / "networks" / "paris-2018-021", ["MLVL"])
    engine, files = Engine(real.stations, real.ephemerides, real.antennas), scan_folder(source)
    mac, epochs = MasterAuxiliary(NamedCell("SMNE"), real.ephemerides), real.epochs()
    (tmp_path / "mac.rtcm3").write_bytes(stream_of(mac.observe(engine.step(next(epochs))) for _ in range(20)))
    extras = [*(f"--navigation={each}" for each in files.navigation), f"--antex={files.antex[0]}"]
    position(tmp_path / "mac.rtcm3", "--rover", source / "mlvl021v.18o", *extras, "-o", tmp_path / "out")
    rows = pos(tmp_path / "out" / "MLVL.pos")
    assert rows[19, 5] == 1 and np.linalg.norm(rows[19, 2:5] - MLVL_M) < 0.04
    assert len(rows) == 120 and rows[-1, 5] == 5


def test_a_header_neither_misleads_nor_names_a_file_elsewhere(folder, tmp_path, caplog):
    caplog.set_level("INFO")
    file = rover_file(folder, tmp_path / "car.rnx", lambda o: o, marker="../CAR")
    position(folder, "--rover", file, "--exclude", "S003", "--mode", "single", "--restart", 1, "-o", tmp_path / "out")
    rows = pos(tmp_path / "out" / "___CAR.pos")
    assert np.linalg.norm(rows[-1, 2:5] - station_of(folder, "S003").marker_m) < 0.05
    assert "3 of 3 starts fixed. Time to first fix" in caplog.text


@pytest.mark.parametrize("mode", ["coupled", "multikin"])
def test_two_rovers_get_their_relative_position(folder, tmp_path, mode):
    position(folder, "--rover", "S002", "--rover", "S003", "--mode", mode, "-o", tmp_path)
    *_, row = csv.DictReader((tmp_path / "S003.from.S002.csv").read_text().splitlines())
    true_m = np.subtract(*(station_of(folder, name).marker_m for name in ("S003", "S002")))
    assert [float(row[f"d{axis}_m"]) for axis in "xyz"] == pytest.approx(true_m, abs=0.05)


def test_a_search_says_whether_it_agrees_with_lambda(folder, tmp_path):
    said = position(folder, "--rover", "S003", "--mode", "single", "--static", "--search", "fara", "-o", tmp_path)
    assert "agrees with LAMBDA on all" in said
    assert np.linalg.norm(pos(tmp_path / "S003.fara.pos")[0, 2:5] - station_of(folder, "S003").marker_m) < 0.05


def test_a_rover_with_too_few_satellites_says_so(folder, tmp_path):
    file = rover_file(folder, tmp_path / "car.rnx", lambda o: o.select(o.satellites <= np.unique(o.satellites)[2]))
    with pytest.raises(InputError, match="CAR1 has too few satellites: at most 3"):
        position(folder, "--rover", file, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("later_s", [-3600, 3600])
def test_a_rover_with_no_time_in_common_says_so(folder, tmp_path, later_s):
    write_folder(Scenario(stations=2, start=DEFAULT_START + later_s, duration_s=30, interval_s=15), tmp_path)
    with pytest.raises(InputError, match="S001 has no time in common with the network"):
        position(folder, "--rover", scan_folder(tmp_path).observations[0].path, "-o", tmp_path / "out")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rover", "NONE"], "There is no station 'NONE'"),
        (["--rover", "missing.rnx"], "there is no such file"),
        (["--rover", "S001", "--rover", "s001"], "Two rovers are called S001"),
        (["--rover", "S001", "--search", "afm"], "Add --static"),
        (["--rover", "S001", "--restart", "0"], "positive number of minutes"),
        (["--rover", "S001", "--mode", "multikin"], "two or more"),
    ],
)
def test_bad_options_are_named(folder, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        position(folder, *arguments, "-o", tmp_path)


def test_nothing_is_written_below_the_network_folder(folder):
    with pytest.raises(InputError, match="lies in the NETWORK folder"):
        position(folder, "--rover", "S003", "-o", folder / "results")
