import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from netrtk.errors import InputError
from netrtk.gnss.time import GpsTime
from netrtk.simulation.faults import MovedAntenna, Outage, Slip, WrongCoordinate
from netrtk.simulation.folder import write_folder
from netrtk.simulation.levels import Levels
from netrtk.simulation.scenario import Rover, Scenario
from netrtk.sources.network import open_network

SMALL = Scenario(stations=2, duration_s=3)
NAVIGATION_BITS = {"G": 1, "E": 8, "C": 32}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def table(path, **wanted):
    with path.open() as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def positions_m(path, name):
    return np.array([[float(row[axis]) for axis in "xyz"] for row in table(path, name=name)])


def solved(settings, scratch, *files):
    """RTKLIB's x, y, z and quality at each epoch."""
    (scratch / "rtklib.conf").write_text("\n".join(["out-solformat=xyz", "pos1-tropopt=saas", *settings, ""]))
    run = subprocess.run(
        ["rnx2rtkp", "-k", scratch / "rtklib.conf", *files], capture_output=True, text=True, check=True
    )
    return np.array([line.split()[2:6] for line in run.stdout.splitlines() if line[0] != "%"], float)


def test_rtklib_fixes_a_3_km_baseline_at_once(tmp_path, shared, rtklib):
    write_folder(Scenario(stations=2, spacing_km=3, duration_s=7200, interval_s=30), tmp_path)
    judge = [sys.executable, shared / "judge" / "rover.py", tmp_path, "S001", "--json"]
    score = json.loads(subprocess.run(judge, capture_output=True, check=True).stdout)["nearest"]["instant"]
    assert score["good"] >= 95 and score["wrong"] == 0


@pytest.fixture(scope="module")
def under_beidous_geostationary_satellites(tmp_path_factory):
    folder, over_a_weeks_end = tmp_path_factory.mktemp("network"), GpsTime.from_calendar(2026, 5, 2, 22)
    write_folder(Scenario(2, place=(25, 110, 300), start=over_a_weeks_end, duration_s=14_400, interval_s=300), folder)
    return folder


@pytest.mark.parametrize("system", "GEC")
def test_rtklibs_single_point_solution_is_within_a_few_metres(
    under_beidous_geostationary_satellites, tmp_path, rtklib, system
):
    folder = under_beidous_geostationary_satellites
    settings = ["pos1-posmode=single", "pos1-ionoopt=brdc", f"pos1-navsys={NAVIGATION_BITS[system]}"]
    found = solved(settings, tmp_path, folder / "S001.rnx", folder / "broadcast.nav")
    errors_m = np.linalg.norm(found[:, :3] - positions_m(folder / "stations.csv", "S001"), axis=1)
    assert len(found) == 48
    assert np.sqrt(np.mean(errors_m**2)) < 4


@pytest.mark.parametrize("system", "GEC")
def test_with_the_errors_off_rtklib_agrees_to_decimetres(tmp_path, rtklib, system):
    """What is left is the solid tide, and the two tropospheres' difference. A wrong group delay would be metres."""
    levels = Levels(0, 0, 0, 0, 0, 0, 0)
    write_folder(Scenario(2, place=(25, 110, 300), duration_s=7200, interval_s=600, levels=levels), tmp_path / "n")
    settings = ["pos1-posmode=single", "pos1-ionoopt=off", f"pos1-navsys={NAVIGATION_BITS[system]}"]
    found = solved(settings, tmp_path, tmp_path / "n/S001.rnx", tmp_path / "n/broadcast.nav")
    assert np.linalg.norm(found[:, :3] - positions_m(tmp_path / "n/stations.csv", "S001"), axis=1).max() < 0.6


def test_rtklib_follows_a_moving_rover_along_its_true_track(tmp_path, rtklib):
    folder, scenario = tmp_path / "network", Scenario(stations=2, spacing_km=2, moving_rovers=1, duration_s=60)
    write_folder(scenario, folder)
    settings = ["pos1-posmode=kinematic", "pos1-frequency=2", "pos1-navsys=9", "ant2-postype=rinexhead"]
    found = solved(settings, tmp_path, folder / "rovers/M001.rnx", folder / "S001.rnx", folder / "broadcast.nav")
    assert (found[:, 3] == 1).all()
    assert np.linalg.norm(found[:, :3] - positions_m(folder / "truth/positions.csv", "M001"), axis=1).max() < 0.04


def test_static_rovers_are_listed_with_the_stations_and_moving_ones_are_not(tmp_path):
    write_folder(replace(SMALL, rovers=1, moving_rovers=1), tmp_path)
    assert [row["name"] for row in table(tmp_path / "stations.csv")] == ["S001", "S002", "R001"]
    assert sorted(path.name for path in tmp_path.glob("*.rnx")) == ["R001.rnx", "S001.rnx", "S002.rnx"]
    manifest = json.loads((tmp_path / "truth/manifest.json").read_text())
    assert manifest["version"] == 1 and [rover["name"] for rover in manifest["rovers"]] == ["R001", "M001"]


def test_the_folder_reads_back_as_the_stream(tmp_path, caplog):
    faults = Slip("S001", "G13", 1, flagged=True), Outage("S002", 1, 1)
    simulation = write_folder(replace(SMALL, rovers=1, moving_rovers=1, faults=faults), tmp_path)
    network = open_network(tmp_path, ["R001"])
    assert (network.stations, network.start, network.end) == (simulation.stations, simulation.start, simulation.end)
    for read, streamed in zip(network.epochs(), simulation.epochs(), strict=True):
        assert list(read.observations) == list(streamed.observations)
        for name, o in streamed.observations.items():
            assert read.observations[name].phase_cycles == pytest.approx(o.phase_cycles, abs=0.00051, rel=0)
            if name == "S001":
                assert np.array_equal(read.observations[name].locked_since_ns, o.locked_since_ns)
    assert not caplog.records


def test_the_truth_records_the_faults(tmp_path):
    faults = Slip("S001", "G13", 2, (5,)), MovedAntenna("S001", 1, up_m=0.25), WrongCoordinate("S002", east_m=2)
    write_folder(replace(SMALL, faults=faults), tmp_path)
    before, after = table(tmp_path / "truth/ambiguities.csv", name="S001", satellite="G13", signal="1C")
    assert (int(after["cycles"]) - int(before["cycles"]), float(after["seconds"]) - float(before["seconds"])) == (5, 2)
    moved_m = np.diff(positions_m(tmp_path / "truth/positions.csv", "S001"), axis=0)
    wrong_m = positions_m(tmp_path / "truth/positions.csv", "S002") - positions_m(tmp_path / "stations.csv", "S002")
    assert np.linalg.norm([*moved_m, *wrong_m], axis=1) == pytest.approx([0.25, 2], abs=2e-4)


def test_the_true_delays_are_those_in_the_files(tmp_path):
    write_folder(
        replace(SMALL, levels=Levels(multipath_m=0, code_noise_m=0), duration_s=1200, interval_s=600), tmp_path
    )
    lines = [line for line in (tmp_path / "S001.rnx").read_text().splitlines() if line.startswith("G13")]
    observed_m = np.diff([float(line[67:81]) - float(line[3:17]) for line in lines]) / ((77 / 60) ** 2 - 1)
    true_m = np.diff(
        [float(r["ionosphere_m"]) for r in table(tmp_path / "truth/delays.csv", name="S001", satellite="G13")]
    )
    assert abs(true_m[0]) > 0.02 and observed_m == pytest.approx(true_m, abs=0.003)


def test_the_same_seed_gives_the_same_bytes_and_another_seed_does_not(tmp_path):
    for name, seed in (("a", 7), ("b", 7), ("c", 8)):
        write_folder(replace(SMALL, moving_rovers=1, seed=seed), tmp_path / name)
    a, b, c = (contents(tmp_path / name) for name in "abc")
    assert a == b
    assert all(a[name] != c[name] for name in a)


def test_an_earlier_simulation_is_replaced_whole(tmp_path):
    write_folder(replace(SMALL, stations=4, moving_rovers=1), tmp_path / "again")
    write_folder(SMALL, tmp_path / "again")
    write_folder(SMALL, tmp_path / "fresh")
    assert contents(tmp_path / "again") == contents(tmp_path / "fresh")


def interrupt():
    raise KeyboardInterrupt


def test_an_interrupted_run_leaves_things_as_they_were(tmp_path):
    write_folder(SMALL, tmp_path / "earlier")
    before = contents(tmp_path)
    for name in ("earlier", "new"):
        with pytest.raises(KeyboardInterrupt):
            write_folder(replace(SMALL, seed=1), tmp_path / name, interrupt)
    assert contents(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("failing_move", [2, 7])
def test_an_interrupt_while_the_files_change_places_brings_back_the_earlier_ones(tmp_path, monkeypatch, failing_move):
    write_folder(SMALL, tmp_path)
    before, moves, rename = contents(tmp_path), iter(range(100)), Path.rename
    monkeypatch.setattr(Path, "rename", lambda *paths: interrupt() if next(moves) == failing_move else rename(*paths))
    with pytest.raises(KeyboardInterrupt):
        write_folder(replace(SMALL, seed=1), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("mine", ["notes.txt", "truth/notes.txt", "S009.rnx"])
def test_a_folder_that_holds_anything_else_is_left_alone(tmp_path, mine):
    write_folder(SMALL, tmp_path)
    (tmp_path / mine).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=mine):
        write_folder(replace(SMALL, seed=1), tmp_path, interrupt)
    assert contents(tmp_path) == before


def test_a_file_that_appears_during_the_run_is_kept(tmp_path):
    with pytest.raises(InputError, match="no part of a simulation"):
        write_folder(SMALL, tmp_path, (tmp_path / "S001.rnx").touch)
    assert contents(tmp_path) == {"S001.rnx": b""}


def test_a_name_that_is_a_path_is_refused(tmp_path):
    with pytest.raises(InputError, match="four capital letters"):
        write_folder(replace(SMALL, rovers=(Rover("../A", (4234432.8, 593523.6, 4717269.9)),)), tmp_path)
