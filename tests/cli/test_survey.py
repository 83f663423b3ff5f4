import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from netrtk.cli.main import app
from netrtk.errors import InputError
from netrtk.formats.station_list import read_station_list
from netrtk.service.archive_writer import ArchiveWriter
from netrtk.simulation.folder import write_folder
from netrtk.sources.entries import Data, InForce, Opening
from netrtk.sources.network import open_network
from tests.live import Stations
from tests.surveyed import HOUR, Simulated, errors_of_result_m, local_errors_m, markers_m, roughened, worst_m

ORBITS = "networks/nl-2021-001/igs21385.sp3"


def survey(*arguments):
    done = CliRunner().invoke(app, ["survey", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0 and not done.stdout


@pytest.fixture(scope="module")
def paris(shared, tmp_path_factory):
    source, folder = shared / "networks" / "paris-2018-021", tmp_path_factory.mktemp("survey")
    survey(roughened(source, folder / "in", "MLVL"), "--fix", "mlvl", "-o", folder / "out")
    return source, folder / "out"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    write_folder(replace(HOUR, stations=3, duration_s=600, systems="G"), path := tmp_path_factory.mktemp("s") / "sim")
    return path


def test_paris_is_within_15_and_30_mm_of_the_official_coordinates(paris):
    assert np.less(worst_m(errors_of_result_m(paris[1], paris[0], "MLVL")[0]), (0.015, 0.03)).all()


def test_pasaia_is_within_2_and_5_cm_of_the_itrf_from_its_header(shared, tmp_path):
    source = shared / "networks" / "pasaia-2026-120"
    survey(roughened(source, tmp_path / "in", "PASA", headers=True), "--fix", "PASA00ESP", "-o", tmp_path / "out")
    assert np.less(worst_m(errors_of_result_m(tmp_path / "out", source, "PASA")[0]), (0.02, 0.05)).all()


def test_the_list_is_ready_for_the_service(paris, caplog):
    rows = {row.name: row for row in read_station_list(paris[1] / "stations.csv")}
    assert not caplog.records and {(row.frame, row.epoch) for row in rows.values()} == {("Own frame", "2020.5")}
    assert (rows["SMNE"].antenna, rows["SMNE"].antenna_height_m) == ("TRM55971.00     NONE", 0.139)


def test_the_list_gives_the_deviations_of_the_report(paris):
    with (paris[1] / "stations.csv").open() as listed, (paris[1] / "coordinates.csv").open() as reported:
        up_m = [{row["name"]: float(row["sigma_up_m"]) for row in csv.DictReader(file)} for file in (listed, reported)]
    assert up_m[0] == pytest.approx(up_m[1], abs=6e-5) and up_m[0]["SMNE"] > 0


def test_the_json_and_the_tables_hold_the_same_numbers(paris):
    numbers, true_m = json.loads((paris[1] / "report.json").read_text()), markers_m(paris[0] / "stations.csv")
    with (paris[1] / "baselines.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows and numbers["version"] == 1 and numbers["loops"] and numbers["helmert"]["scale"] is not None
    for row, baseline in zip(rows, numbers["baselines"], strict=True):
        assert (float(row["length_m"]), float(row["sigma_up_m"])) == (baseline["length_m"], baseline["sigma_m"][2])
        official_m = np.linalg.norm(true_m[row["start"]] - true_m[row["end"]])
        assert baseline["length_m"] == pytest.approx(official_m, abs=0.015)


def test_the_page_draws_its_plots_with_legends_and_units(paris, browser):
    page = browser.new_page()
    page.goto((paris[1] / "report.html").as_uri())
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot .legend').length == 4")
    assert all(title.endswith("m)") for title in page.locator(".ytitle").all_text_contents())
    assert "rest on MLVL" in page.inner_text("body")


def test_precise_and_broadcast_orbits_agree_over_35_km(shared, tmp_path):
    options = ["--fix", "ZEGV", "--end", "2021-01-01T01:00", *(f"--exclude={n}" for n in ("EIJS", "ROVN", "WSRA"))]
    survey(shared / "networks" / "nl-2021-001", *options, "-o", tmp_path / "a")
    survey(shared / "networks" / "nl-2021-001", *options, "--orbits", shared / ORBITS, "-o", tmp_path / "b")
    broadcast_m, precise_m = (markers_m(tmp_path / name / "stations.csv") for name in "ab")
    assert 0 < np.linalg.norm(broadcast_m["DELF"] - precise_m["DELF"]) < 0.01
    assert (precise_m["EIJS"] == markers_m(shared / "networks" / "nl-2021-001" / "stations.csv")["EIJS"]).all()
    assert json.loads((tmp_path / "b" / "report.json").read_text())["orbits"] == "precise"


def test_an_archive_is_surveyed_with_each_setup_on_its_own(tmp_path):
    """S002 is given other coordinates after ten minutes."""
    network = Simulated(replace(HOUR, stations=2, spacing_km=20))
    simulation, writer = network.simulation, ArchiveWriter(tmp_path / "archive", 100_000)

    def write(entry):
        writer.write("2025-03-03T10", at_s, entry)

    at_s, stations = 0.0, simulation.stations
    for entry in (Opening("run", simulation.start, 0.3), *(InForce(s.name, s) for s in stations), *network.ephemerides):
        write(entry)
    streams = Stations(stations, {s.name: lambda data, name=s.name: write(Data(name, data)) for s in stations})
    for epoch in simulation.epochs():
        if (at_s := epoch.time - simulation.start) == 600:
            write(InForce("S002", network.stations[1]))
        streams.send(epoch)
    writer.close()
    survey(tmp_path / "archive", "--prior", "s001=0.001", "-o", tmp_path / "out")
    found_m = markers_m(tmp_path / "out" / "stations.csv")
    assert json.loads((tmp_path / "out" / "report.json").read_text())["sessions"][0]["fixed_share"] > 0.5
    assert list(found_m) == ["S001", "S002"] and len(open_network(tmp_path / "archive").stations) == 3
    assert np.less(worst_m(local_errors_m(np.array(list(found_m.values())), network.true_m)), (0.01, 0.03)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "no datum.*--fix"),
        ("--fix NONE", "--fix 'NONE' is not one of the stations in use: S001, S002, S003"),
        ("--fix S001 --exclude S001", "--fix 'S001' is not one of the stations in use"),
        ("--fix S001 --exclude S002 --exclude S003", "too few stations"),
        ("--prior S001", "--prior is 'S001'"),
        ("--prior S001=nan", "--prior is 'S001=nan'"),
        ("--fix S001 --prior s001=0.01", "in the datum already"),
        ("--fix S001 --session 0", "--session is 0"),
        ("--fix S001 --start 2026-01-01T00:00", "no epoch in the span"),
        ("--fix S001 --end 2025-03-03T10:01", "No station has three minutes"),
        ("--fix S001 --orbits missing.sp3", "missing.sp3 cannot be read"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(simulated, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        survey(simulated, *options.split(), "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_orbits_of_another_day_are_refused(shared, simulated, tmp_path):
    with pytest.raises(InputError, match="--orbits run from 2021-01-01"):
        survey(simulated, "--fix", "S001", "--orbits", shared / ORBITS, "-o", tmp_path / "out")


@pytest.mark.parametrize(
    ("changes", "message"), [({"start": HOUR.start + 3600}, "no common time"), ({"place": (20, 8, 0)}, "disconnected")]
)
def test_stations_that_form_no_network_are_refused(simulated, tmp_path, changes, message):
    write_folder(replace(HOUR, stations=3, duration_s=60, systems="G", **changes), tmp_path / "in")
    shutil.copy(simulated / "S001.rnx", tmp_path / "in")
    (tmp_path / "in" / "stations.csv").unlink()
    with pytest.raises(InputError, match=message):
        survey(tmp_path / "in", "--fix", "S001", "-o", tmp_path / "out")
