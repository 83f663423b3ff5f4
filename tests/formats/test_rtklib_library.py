"""The samples that no program of RTKLIB rewrites, against what its library reads in them."""

import re
from itertools import product

import hatanaka
import numpy as np
import pytest

from netrtk.formats.antex import read_antex
from netrtk.formats.rinex.header_reader import rinex_type
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.sp3 import read_sp3
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.satellites import satellite_name
from tests.conftest import SHARED

pytestmark = pytest.mark.usefixtures("shared")
# Ours and RTKLIB's.
ELEMENTS = {
    **{name: name for name in ("i0", "cuc", "cus", "crc", "crs", "cic", "cis")},
    **{"af0": "f0", "af1": "f1", "af2": "f2", "eccentricity": "e", "m0": "M0", "delta_n": "deln", "omega": "omg"},
    **{"omega0": "OMG0", "omega_dot": "OMGd", "i_dot": "idot"},
}
CARRIERS_HZ = 1575.42e6, 1227.6e6
GPS_ORIGIN_UNIX_S = 315_964_800
# Galileo in RINEX 2, which RTKLIB does not read.
UNREAD = "ceda2100.18e"


def samples(folder, is_wanted=lambda path: True):
    paths = sorted(filter(is_wanted, (SHARED / "samples" / folder).iterdir())) if SHARED.is_dir() else [SHARED]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def name_of(librtk, number):
    librtk.satno2id(number, name := librtk.Arr1Dchar(8))
    return name.ptr


def gps_ns(time):
    return (time.time - GPS_ORIGIN_UNIX_S) * 10**9 + round(time.sec * 1e9)


def unpacked(path, copy):
    """Without the records of RINEX 4 that are no legacy ephemerides. RTKLIB misreads those, or loses the next one."""
    other = rb"(?m)^> (ION|STO|EOP|EPH ... CN).*\n([^>].*\n)*"
    copy.write_bytes(re.sub(other, b"", hatanaka.decompress(path.read_bytes())))
    return str(copy)


@samples("sp3")
def test_precise_orbits_and_clocks(librtk, tmp_path, path):
    librtk.readsp3(unpacked(path, tmp_path / "orbits.sp3"), theirs := librtk.nav_t(), 0)
    ours, numbers = read_sp3([path]), {name_of(librtk, n): n - 1 for n in range(1, librtk.MAXSAT + 1)}
    assert ours.times_ns.tolist() == [gps_ns(theirs.peph[row].time) for row in range(theirs.ne)]
    columns = [numbers[satellite_name(satellite)] for satellite in ours.satellites]
    for row in range(0, theirs.ne, 5):
        values = theirs.peph[row].pos
        expected = np.array([[values[column, part] for part in range(4)] for column in columns])
        found = np.nan_to_num(np.column_stack([ours.position_m[row], ours.clock_s[row]]))
        np.testing.assert_allclose(found, expected, rtol=1e-14)


def their_ranges_m(librtk, calibration, azimuths, elevation):
    """(azimuth, carrier)."""
    angles, added_m, rows = librtk.Arr1Ddouble(2), librtk.Arr1Ddouble(3), []
    for azimuth in azimuths:
        angles[0], angles[1] = azimuth, elevation
        librtk.antmodel(calibration, librtk.Arr1Ddouble(3), angles, 1, added_m)
        rows.append([added_m[0], added_m[1]])
    return np.array(rows)


@pytest.mark.parametrize(("name", "count"), [("igs14-small.atx", 5), ("igs20-small.atx", 4)])
def test_antennas_at_every_elevation(librtk, name, count):
    """RTKLIB reads only GPS's carriers, which the third sample lacks, and only the pattern without azimuths."""
    path, read, azimuths = SHARED / "samples/antex" / name, librtk.pcvs_t(), np.radians(np.arange(0, 360, 5))
    assert librtk.readpcv(str(path), read)
    antennas = Antennas(entry.calibration for entry in read_antex(path))
    theirs = [read.pcv[n] for n in range(read.n) if read.pcv[n].type.ptr in antennas.calibrations]
    patterns = [(each, carrier) for each in theirs for carrier in range(2) if each.off[carrier, 2]]
    assert len(patterns) == count
    for (calibration, carrier), elevation in product(patterns, np.radians(np.arange(12, 90, 11))):
        level = np.cos(elevation) * np.array([np.sin(azimuths), np.cos(azimuths)])
        directions = np.column_stack([*level, np.full(len(azimuths), np.sin(elevation))])
        ours_m = antennas.range_m(calibration.type.ptr, np.full(len(azimuths), CARRIERS_HZ[carrier]), directions)
        misfit_m = ours_m - their_ranges_m(librtk, calibration, azimuths, elevation)[:, carrier]
        assert abs(misfit_m.mean()) < 0.0002 and np.abs(misfit_m).max() < 0.003


def ours_as_row(ephemeris):
    if isinstance(ephemeris, GlonassEphemeris):
        state = *ephemeris.position_m, *ephemeris.velocity_m_s, *ephemeris.acceleration_m_s2
        return ephemeris.channel, -ephemeris.clock_offset_s, ephemeris.clock_rate, *state
    return ephemeris.toc.ns, ephemeris.sqrt_a**2, *(getattr(ephemeris, name) for name in ELEMENTS)


def their_rows(navigation):
    for each in (navigation.eph[n] for n in range(navigation.n)):
        if each.A > 20e6:  # It also takes four damaged ones at ELKO, which lie inside the Earth.
            yield each, (gps_ns(each.toc), each.A, *(getattr(each, name) for name in ELEMENTS.values()))
    for each in (navigation.geph[n] for n in range(navigation.ng)):
        state = (vector[axis] for vector in (each.pos, each.vel, each.acc) for axis in range(3))
        yield each, (each.frq, each.taun, each.gamn, *state)


@samples("rinex", lambda path: rinex_type(path) != "O" and path.name != UNREAD)
def test_ephemerides(librtk, tmp_path, path):
    plain, navigation, theirs = unpacked(path, tmp_path / "plain.nav"), librtk.nav_t(), {}
    assert librtk.readrnx(plain, 1, "", librtk.obs_t(), navigation, librtk.sta_t())
    for each, row in their_rows(navigation):
        theirs.setdefault((name_of(librtk, each.sat), gps_ns(each.toe)), []).append(row)
    ours = [((satellite_name(each.satellite), each.toe.ns), ours_as_row(each)) for each in read_navigation(path)]
    ours = [(key, row) for key, row in ours if key[0][0] != "C" or int(key[0][1:]) <= librtk.MAXPRNCMP]
    assert ours and {key for key, _ in ours} == {key for key in theirs if key[0][0] in "GRECJ"}
    for key, row in ours:
        assert np.isclose(theirs[key], row, rtol=1e-14, atol=0).all(axis=1).any(), key
