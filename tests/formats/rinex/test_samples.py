"""Every RINEX sample, against what RTKLIB's convbin reads in it."""

import subprocess
from dataclasses import astuple

import hatanaka
import numpy as np
import pytest

from netrtk.formats.packing import first_line
from netrtk.formats.rinex.header_reader import rinex_type
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.gnss.time import GpsTime
from tests.conftest import SHARED
from tests.rinex_text import by_name, convbin_values

PATHS = sorted((SHARED / "samples/rinex").iterdir()) if SHARED.is_dir() else []
pytestmark = pytest.mark.usefixtures("shared")
# The start of each file is compared, to keep the test quick.
LINES = 600
# In cycle-slip.00o. convbin takes the records of repaired slips for observations.
SLIP_RECORDS = GpsTime.from_calendar(2016, 1, 11, 0, 0, 10)


def is_navigation_for_convbin(path):
    """It rewrites RINEX 3, and of RINEX 2 only GLONASS."""
    return rinex_type(path) == "G" or (rinex_type(path) == "N" and first_line(path).split()[0].startswith(b"3"))


def plain_start(path, tmp_path):
    lines = hatanaka.decompress(path).splitlines(keepends=True)
    (plain := tmp_path / "plain.rnx").write_bytes(b"".join(lines[:LINES]))
    return plain


@pytest.mark.parametrize(
    "path", [path for path in PATHS if rinex_type(path) == "O"] or [SHARED], ids=lambda path: path.name
)
def test_codes_and_phases_are_convbins(rtklib, tmp_path, path):
    plain, ours = plain_start(path, tmp_path), set()
    for each in ObservationFile(plain).read():
        for kind, values in (("C", each.code_m), ("L", each.phase_cycles)):
            measured = by_name(each.select(np.isfinite(values)), values[np.isfinite(values)])
            ours |= {(each.time, key[:3], kind + key[4], value) for key, value in measured.items()}
    # RTKLIB names the signals of RINEX 2 by rules of its own, so a value is matched by its band.
    theirs = {(time, name, kind[:2], value) for (time, name, kind), value in convbin_values(plain, tmp_path).items()}
    assert ours and ours == {row for row in theirs if row[0] <= each.time and row[0] != SLIP_RECORDS}


def numbers(ephemeris):
    return np.hstack([np.nan if value is None else value for value in astuple(ephemeris)]).astype(float)


@pytest.mark.parametrize(
    "path", [path for path in PATHS if is_navigation_for_convbin(path)] or [SHARED], ids=lambda path: path.name
)
def test_ephemerides_come_back_from_convbin(rtklib, tmp_path, path):
    command = ["convbin", "-r", "rinex", "-v", "3.04", "-n", tmp_path / "out", plain := plain_start(path, tmp_path)]
    subprocess.run(command, check=True, capture_output=True)
    pairs = list(zip(read_navigation(plain), read_navigation(tmp_path / "out"), strict=True))
    assert pairs
    for ours, theirs in pairs:
        np.testing.assert_allclose(numbers(ours), numbers(theirs), rtol=1e-11)  # It writes twelve digits.
