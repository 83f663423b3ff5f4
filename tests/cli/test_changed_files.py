"""What goes on in a station's RINEX files, followed through to the results of the commands."""

import json
import re
import shutil
from dataclasses import replace

import pytest

from netrtk.cli.main import app
from netrtk.simulation.folder import write_folder
from netrtk.simulation.simulation import Simulation
from tests.rinex_text import antenna_lines, event, labelled
from tests.rtcm import messages
from tests.simulated import SMALL

SCENARIO = replace(SMALL, stations=3, rovers=0, duration_s=10 * SMALL.interval_s)
NEW_ANTENNA = event(4, antenna_lines("LEIAR25.R4      LEIT", 1.5))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    write_folder(SCENARIO, path := tmp_path_factory.mktemp("changed") / "clean")
    return path


@pytest.fixture(scope="module")
def parts(clean):
    """The header and the epochs of the station that the virtual one is made from."""
    head, *epochs = re.split(r"(?m)^(?=>)", (clean / "S001.rnx").read_text())
    return head, epochs


@pytest.fixture
def vrs(clean, tmp_path):
    """The virtual station's epochs as text, from a network in which S001 has these files."""

    def epochs_from(*contents):
        shutil.rmtree(folder := tmp_path / "network", ignore_errors=True)
        shutil.copytree(clean, folder, ignore=shutil.ignore_patterns("S001.*", "truth"))
        for number, content in enumerate(contents):
            (folder / f"S001-{number}.rnx").write_bytes(content if isinstance(content, bytes) else content.encode())
        at = ",".join(str(metres + 50) for metres in Simulation(SCENARIO).layout.sites[0].marker_m)
        app(["vrs", str(folder), f"--at={at}", "-o", str(tmp_path / "vrs.rnx")], standalone_mode=False)
        return (tmp_path / "vrs.rnx").read_text().split(">")[1:]

    return epochs_from


def test_events_overlaps_accents_and_encodings_give_the_clean_result(vrs, parts, caplog):
    head, epochs = parts
    expected, warnings = vrs(head + "".join(epochs)), len(caplog.messages)
    events = event(4, labelled("Antenne déneigée", "COMMENT")) + event(5)
    first = (head + "".join(epochs[:4]) + events + "".join(epochs[4:8])).replace("\n", "\r\n").encode("cp1252")
    second = (head + "".join(epochs[5:])).replace("\n", "\r").encode("utf-16")
    assert len(expected) == len(epochs) and vrs(second, first) == expected
    assert len(caplog.messages) == 2 * warnings


def test_a_cut_or_a_new_antenna_gives_the_result_of_a_file_that_ends_there(vrs, parts, caplog):
    head, epochs = parts
    expected = vrs(start := head + "".join(epochs[:8]))
    assert vrs(start + epochs[8][:300]) == expected
    assert "S001-0.rnx is cut short" in caplog.text
    assert vrs(start + NEW_ANTENNA + "".join(epochs[8:])) == expected
    assert "the antenna changes" in caplog.text


def test_check_and_convert_follow_a_new_antenna(parts, tmp_path, capsys):
    head, epochs = parts
    (path := tmp_path / "S001.rnx").write_text(head + "".join(epochs[:8]) + NEW_ANTENNA + "".join(epochs[8:]))
    app(["check", str(path), "--json"], standalone_mode=False)
    (note,) = json.loads(capsys.readouterr().out)[0]["notes"]
    assert note == f"Changes of marker, position or antenna: 1, the first after {8 * SCENARIO.interval_s:g} s."
    app(["convert", str(path), "-o", str(tmp_path / "out.rtcm3")], standalone_mode=False)
    antennas = [each.payload for each in messages((tmp_path / "out.rtcm3").read_bytes()) if each.identity == "1008"]
    assert [b"LEIAR25.R4      LEIT" in payload for payload in (antennas[0], antennas[-1])] == [False, True]
