import gzip

import hatanaka
import numpy as np
import pytest
from pyrtcm import RTCMReader

from netrtk.gnss.satellites import satellite_name, systems_of
from netrtk.gnss.signals import signal_number
from netrtk.simulation.faults import ClockJump, Outage, Slip
from netrtk.simulation.folder import write_folder
from netrtk.simulation.levels import Levels
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from tests.post_mission import csv_rows, netrtk, strict_json

CALM = {"stations": 2, "duration_s": 300, "interval_s": 5, "systems": "GE", "levels": Levels(multipath_m=0)}


@pytest.fixture(scope="module")
def truth():
    return [step.measurements["S002"] for step in Simulation(Scenario(**CALM)).steps()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, truth):
    """S001 has faults, and S002 none."""
    highest = truth[0].observations.satellites[np.argsort(-truth[0].sin_elevation)]
    first, second, third = map(satellite_name, list(dict.fromkeys(highest[systems_of(highest) == 1].tolist()))[:3])
    faults = (
        Slip("S001", first, 30, (1, 0, 0)),
        Slip("S001", second, 60, (154, 115, 118)),  # the same in metres on E1, E5a and E5b
        Slip("S001", third, 90, (0, 0, 0), flagged=True),
        ClockJump("S001", 120, "code"),
        Outage("S001", 200, 20, keeps_lock=True),
    )
    write_folder(Scenario(**CALM, faults=faults), path := tmp_path_factory.mktemp("check") / "sim")
    return path


def checked(*arguments):
    return strict_json(netrtk("check", *arguments, "--json").stdout)


def counts(item):
    keys = "epochs", "interval_s", "missing_epochs", "losses_of_lock", "unflagged_slips", "clock_jumps"
    return [item[key] for key in keys]


def test_each_fault_is_counted_once_and_a_sound_file_has_none(folder):
    faulty, sound = checked(folder / "S001.rnx", folder / "S002.rnx")
    assert counts(faulty) == [56, 5, 4, 1, 2, 1] and counts(sound) == [60, 5, 0, 0, 0, 0]
    assert faulty["gaps"] == [{"after_s": 195, "length_s": 25, "missing_epochs": 4}]
    assert (sound["start"], sound["end"]) == ("2025-03-03T10:00:00", "2025-03-03T10:04:55")


def test_multipath_and_strength_are_the_simulated_ones(folder, truth):
    rows = [
        (systems_of(m.observations.satellites) == 0) & (m.observations.signals == signal_number("1C")) for m in truth
    ]
    errors_m = np.concatenate([m.code_error_m[own] for m, own in zip(truth, rows, strict=True)])
    strengths = np.concatenate([m.observations.strength_dbhz[own] for m, own in zip(truth, rows, strict=True)])
    signal = checked(folder / "S002.rnx")[0]["signals"][0]
    assert (signal["system"], signal["signal"], signal["observations"]) == ("G", "1C", len(errors_m))
    assert signal["multipath_m"] == pytest.approx(errors_m.std(), rel=0.03)
    assert signal["strength_dbhz"] == pytest.approx(strengths.mean(), abs=0.01)


def test_packed_files_and_rtcm_give_the_same_counts(folder, tmp_path):
    (packed := tmp_path / "a.crx.gz").write_bytes(hatanaka.compress((folder / "S001.rnx").read_bytes()))
    netrtk("convert", folder / "S001.rnx", "-o", recording := tmp_path / "a.rtcm3")
    plain, from_packed, from_rtcm = checked(folder / "S001.rnx", packed, recording)
    assert counts(from_packed) == counts(plain)
    # RTCM cannot carry a jump of the codes alone, so there every phase starts anew.
    assert all(from_rtcm[key] == plain[key] for key in ("start", "end", "epochs", "gaps", "unflagged_slips"))


def test_a_real_recording_has_the_messages_that_pyrtcm_finds_and_no_invented_date(shared):
    path = shared / "samples" / "rtcm" / "gpsd_ublox-zed-f9t-rtcm3.log"
    with path.open("rb") as file:
        epochs = sum(message.identity == "1077" for _, message in RTCMReader(file, quitonerror=0))
    (item,) = checked(path)
    assert item["epochs"] == item["messages"]["1077"] == epochs and item["start"] is None
    assert checked(path, "--date", "2021-01-07")[0]["start"].startswith("2021-01-07")


def test_a_folder_stands_for_its_observation_files(folder):
    assert checked(folder) == checked(folder / "S001.rnx", folder / "S002.rnx")


def test_bad_files_do_not_hide_the_others(folder, tmp_path):
    whole = gzip.compress((folder / "S002.rnx").read_bytes())
    (cut := tmp_path / "cut.gz").write_bytes(whole[: len(whole) // 2])
    (empty := tmp_path / "=empty").touch()
    files = tmp_path / "none", empty, folder / "truth", folder / "broadcast.nav", cut, folder / "S002.rnx"
    done = netrtk("check", *files, "-o", tmp_path / "report")
    assert done.exit_code == 1 and "60 epochs at 5 s" in done.stdout and "Multipath (m)" in done.stdout
    items = strict_json((tmp_path / "report" / "report.json").read_text())["files"]
    assert [item["file"] for item in items] == [row["file"] for row in csv_rows(tmp_path / "report" / "files.csv")]
    reasons = "cannot be read", "is empty", "is a folder", "holds no observations", "cut short"
    assert all(reason in item["error"] for reason, item in zip(reasons, items, strict=False))
    assert 0 < items[4]["epochs"] < 60 and items[5]["error"] is None
