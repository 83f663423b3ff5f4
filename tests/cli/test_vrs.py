import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pynmeagps import ecef2llh

from netrtk.simulation.folder import write_folder
from netrtk.simulation.simulation import Simulation
from tests.judge import judge
from tests.rtcm import messages
from tests.simulated import SMALL

SCENARIO = replace(SMALL, duration_s=60)
ROVER_M = Simulation(SCENARIO).layout.sites[-1].marker_m
AT = "--at=" + ",".join(map(str, ROVER_M))


def netrtk(*arguments):
    return subprocess.run([sys.executable, "-m", "netrtk", *map(str, arguments)], capture_output=True, text=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_folder(SCENARIO, path := tmp_path_factory.mktemp("vrs") / "sim")
    return path


@pytest.mark.parametrize("name", ["vrs.rnx", "vrs.rtcm3"])
def test_rtklib_fixes_on_the_file_in_either_format(shared, rtklib, tmp_path, name):
    paris = shared / "networks" / "paris-2018-021"
    done = netrtk("vrs", paris, "--at=4201577.209,189859.856,4779064.567", "--exclude", "mlvl", "-o", tmp_path / name)
    assert done.returncode == 0 and "120 epochs from SMNE" in done.stderr and not done.stdout
    assert judge(shared, paris, "MLVL", tmp_path / name)["base"]["instant"]["good"] >= 95


def test_a_file_carries_the_remaining_errors_the_physical_station_and_the_glonass_biases(tmp_path):
    simulation = write_folder(replace(SCENARIO, stations=4, systems="GR"), tmp_path / "sim")
    master = simulation.stations[1]
    at = "--at=" + ",".join(str(value + 500) for value in master.marker_m)
    for name in ("vrs.rtcm3", "vrs.rnx"):
        assert netrtk("vrs", tmp_path / "sim", at, "-o", tmp_path / name).returncode == 0
    last = {int(message.identity): message for message in messages((tmp_path / "vrs.rtcm3").read_bytes())}
    assert set(last) == {1006, 1008, 1030, 1031, 1032, 1033, 1077, 1087, 1230}
    assert pytest.approx(master.marker_m, abs=0.0001) == (last[1032].DF025, last[1032].DF026, last[1032].DF027)
    line = next(line for line in (tmp_path / "vrs.rnx").read_text().splitlines() if "COD/PHS/BIS" in line)
    assert [float(line.split()[1]), last[1230].DF423] == pytest.approx([master.glonass_biases_m[0]] * 2, abs=0.01)


def test_a_place_may_be_given_as_latitude_longitude_and_height(folder, tmp_path):
    at = "--at=" + ",".join(f"{value:.10f}" for value in ecef2llh(*ROVER_M))
    assert netrtk("vrs", folder, at, "--method", "plane", "-o", tmp_path / "vrs.rnx").returncode == 0
    line = next(line for line in (tmp_path / "vrs.rnx").read_text().splitlines() if "APPROX POSITION" in line)
    np.testing.assert_allclose([float(word) for word in line.split()[:3]], ROVER_M, atol=1e-3)


def test_a_fallback_is_reported_with_its_span(folder, tmp_path):
    done = netrtk("vrs", folder, "--at=50.5,8,400", "-o", tmp_path / "vrs.rnx")
    assert done.returncode == 0
    assert "far outside the network: 2025-03-03 10:00:00 to 2025-03-03 10:00:55" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at=1,2"], "is not three numbers"),
        (["--at=nan,2,3"], "is not near the Earth's surface"),
        (["--at=8,48,400"], "km from the nearest station"),
        ([AT, "--exclude", "NONE"], "NONE"),
    ],
)
def test_bad_input_is_named_and_the_earlier_result_is_kept(folder, tmp_path, arguments, message):
    (output := tmp_path / "vrs.rnx").write_text("earlier")
    done = netrtk("vrs", folder, *arguments, "-o", output)
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == [output] and output.read_text() == "earlier"


def test_a_bad_output_is_named(folder, tmp_path):
    assert "names no format" in netrtk("vrs", folder, AT, "-o", tmp_path / "vrs.txt").stderr
    assert "lies in the NETWORK folder" in netrtk("vrs", folder, AT, "-o", folder / "truth" / "vrs.rnx").stderr
    assert "Cannot write" in netrtk("vrs", folder, AT, "-o", tmp_path / "none" / "vrs.rnx").stderr


def test_a_run_that_serves_nothing_fails_and_leaves_no_file(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "sim")
    heading, *rows = (copy / "stations.csv").read_text().splitlines()
    moved = [f"{name},{float(x) + 3000},{rest}" for name, x, rest in (row.split(",", 2) for row in rows)]
    (copy / "stations.csv").write_text("\n".join([heading, *moved]))
    done = netrtk("vrs", copy, AT, "-o", tmp_path / "vrs.rnx")
    assert done.returncode == 1 and "Station S001 is left out" in done.stderr and list(tmp_path.iterdir()) == [copy]
