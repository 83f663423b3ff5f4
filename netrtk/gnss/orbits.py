"""Satellite positions and clocks from broadcast ephemerides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from netrtk.gnss.glonass import GlonassEphemeris, GlonassOrbits
from netrtk.gnss.satellites import System, prns_of, systems_of
from netrtk.gnss.time import GPS_MINUS_BEIDOU_S, SECOND_NS, WEEK_S, GpsTime

_KEPLERIAN_SYSTEMS = (System.GPS, System.GALILEO, System.BEIDOU, System.QZSS)
ORBIT_SYSTEMS = (*_KEPLERIAN_SYSTEMS, System.GLONASS)
# The Keplerian systems' own constants, in their order.
_GRAVITY_M3_S2 = np.array([3.986005e14, 3.986004418e14, 3.986004418e14, 3.986005e14])
_ROTATION_RAD_S = np.array([EARTH_ROTATION_RAD_S, EARTH_ROTATION_RAD_S, 7.292115e-5, EARTH_ROTATION_RAD_S])
_GEOSTATIONARY_TILT_RAD = np.radians(-5.0)
# Newton steps on Kepler's equation: enough for the eccentric Galileo satellites (0.17) to a micrometre.
_KEPLER_STEPS = 4


@dataclass(frozen=True, slots=True)
class Ephemeris:
    """One broadcast parameter set, with the names of IS-GPS-200. Metres, seconds and radians; all times are GPS."""

    satellite: int
    toc: GpsTime
    toe: GpsTime
    af0: float
    af1: float
    af2: float
    sqrt_a: float
    eccentricity: float
    m0: float
    delta_n: float
    omega: float
    omega0: float
    omega_dot: float
    i0: float
    i_dot: float
    cuc: float = 0.0
    cus: float = 0.0
    crc: float = 0.0
    crs: float = 0.0
    cic: float = 0.0
    cis: float = 0.0
    issue: int = 0
    healthy: bool = True
    group_delay_s: float = 0.0  # of the first carrier
    transmitted: GpsTime | None = None


_ELEMENTS = (
    "af0", "af1", "af2", "sqrt_a", "eccentricity", "m0", "delta_n", "omega", "omega0", "omega_dot", "i0", "i_dot",
    "cuc", "cus", "crc", "crs", "cic", "cis",
)  # fmt: skip


AnyEphemeris = Ephemeris | GlonassEphemeris


class Orbits:
    """Several satellites' ephemerides, evaluated together. Those of GLONASS come last, as their numbers do."""

    def __init__(self, ephemerides: Sequence[AnyEphemeris]) -> None:
        keplerian = [e for e in ephemerides if isinstance(e, Ephemeris)]
        glonass = [e for e in ephemerides if isinstance(e, GlonassEphemeris)]
        self.satellites: Ints = np.array([e.satellite for e in keplerian] + [e.satellite for e in glonass], np.int64)
        self.channels: Ints = np.array([0] * len(keplerian) + [e.channel for e in glonass], np.int64)
        self._keplerian, self._count = _KeplerianOrbits(keplerian), len(keplerian)
        self._glonass = GlonassOrbits(glonass) if glonass else None

    def at(self, time: GpsTime, offset_s: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """ECEF positions (..., satellite, 3) in metres, and clock offsets (..., satellite) in seconds.

        `offset_s` is added to the time and broadcasts against (satellite,). The clocks include relativity and no
        group delay.
        """
        if self._glonass is None:
            return self._keplerian.at(time, offset_s)
        offsets_s = offset_s + np.zeros(len(self.satellites))
        first_m, first_s = self._keplerian.at(time, offsets_s[..., : self._count])
        last_m, last_s = self._glonass.at(time, offsets_s[..., self._count :])
        return np.concatenate([first_m, last_m], axis=-2), np.concatenate([first_s, last_s], axis=-1)


class _KeplerianOrbits:
    def __init__(self, ephemerides: Sequence[Ephemeris]) -> None:
        satellites = np.array([e.satellite for e in ephemerides], np.int64)
        elements = np.array([[getattr(e, name) for e in ephemerides] for name in _ELEMENTS], float)
        self._elements = tuple(elements)
        self._toe_ns = np.array([e.toe.ns for e in ephemerides], np.int64)
        self._toc_ns = np.array([e.toc.ns for e in ephemerides], np.int64)
        systems, prns = systems_of(satellites), prns_of(satellites)
        beidou = systems == System.BEIDOU
        self._gravity, self._rotation = _GRAVITY_M3_S2[systems], _ROTATION_RAD_S[systems]
        self._toe_of_week_s = (self._toe_ns // SECOND_NS - GPS_MINUS_BEIDOU_S * beidou) % WEEK_S
        self._geostationary = beidou & ((prns <= 5) | (prns >= 59))

    def at(self, time: GpsTime, offset_s: Floats | float) -> tuple[Floats, Floats]:
        """IS-GPS-200, Table 20-IV; BDS-SIS-ICD-B1I, section 5.2.4.12."""
        af0, af1, af2, sqrt_a, e, m0, delta_n, omega, omega0, omega_dot, i0, i_dot, *harmonics = self._elements
        cuc, cus, crc, crs, cic, cis = harmonics
        t = (time.ns - self._toe_ns) / SECOND_NS + offset_s
        mean = m0 + (np.sqrt(self._gravity) / sqrt_a**3 + delta_n) * t
        eccentric = mean
        for _ in range(_KEPLER_STEPS):
            eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        sin_e, cos_e = np.sin(eccentric), np.cos(eccentric)
        u = np.arctan2(np.sqrt(1 - e * e) * sin_e, cos_e - e) + omega
        sin2, cos2 = np.sin(2 * u), np.cos(2 * u)
        u = u + cus * sin2 + cuc * cos2
        r = sqrt_a**2 * (1 - e * cos_e) + crs * sin2 + crc * cos2
        i = i0 + i_dot * t + cis * sin2 + cic * cos2
        # A BeiDou GEO is described in a tilted frame that stands still from the reference time on.
        spin = self._rotation * t
        node = omega0 + omega_dot * t - self._rotation * self._toe_of_week_s - spin * ~self._geostationary
        y, z = _turn(r * np.sin(u), np.zeros_like(u), -i)
        x, y = _turn(r * np.cos(u), y, -node)
        if self._geostationary.any():
            y, z = _turn(y, z, _GEOSTATIONARY_TILT_RAD * self._geostationary)
            x, y = _turn(x, y, spin * self._geostationary)
        since_toc = t + (self._toe_ns - self._toc_ns) / SECOND_NS
        relativity = -2 * np.sqrt(self._gravity) * sqrt_a * e * sin_e / SPEED_OF_LIGHT_M_S**2
        return np.stack([x, y, z], axis=-1), af0 + (af1 + af2 * since_toc) * since_toc + relativity


def _turn(first: Floats, second: Floats, angle_rad: Floats) -> tuple[Floats, Floats]:
    """Two coordinates in axes that are turned by an angle from the first towards the second."""
    sin, cos = np.sin(angle_rad), np.cos(angle_rad)
    return cos * first + sin * second, cos * second - sin * first
