"""Solid Earth tides of degree 2 (IERS Conventions 2010, Eq. 7.5).

The terms left out reach a centimetre, but differ by under 0.3 mm between stations 100 km apart.
"""

from functools import lru_cache
from math import cos, radians, sin

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.constants import EQUATORIAL_RADIUS_M
from netrtk.gnss.time import GpsTime

_LOVE, _SHIDA = 0.6078, 0.0847
_MASS_IN_EARTHS = np.array([332_946.0, 0.0123000])  # Sun, Moon
_J2000 = GpsTime.from_calendar(2000, 1, 1, 12)
_OBLIQUITY_RAD = radians(23.439)


def solid_tide_m(time: GpsTime, positions_m: Floats) -> Floats:
    """ECEF displacement of positions of shape (site, 3)."""
    towards, size_m = _pulls(time)
    up = positions_m / np.sqrt(np.vecdot(positions_m, positions_m))[:, None]
    cosine = up @ towards.T
    radial = (_LOVE * (1.5 * cosine**2 - 0.5) - 3 * _SHIDA * cosine**2) @ size_m
    displacement_m: Floats = radial[:, None] * up + (3 * _SHIDA * cosine * size_m) @ towards
    return displacement_m


@lru_cache(maxsize=16)
def _pulls(time: GpsTime) -> tuple[Floats, Floats]:
    """The direction to each body, and the size of its tide."""
    bodies_m = sun_and_moon_m(time)
    distance_m = np.linalg.norm(bodies_m, axis=1)
    return bodies_m / distance_m[:, None], _MASS_IN_EARTHS * EQUATORIAL_RADIUS_M**4 / distance_m**3


def sun_and_moon_m(time: GpsTime) -> Floats:
    """ECEF positions (2, 3) to within a degree, from the leading terms of their series."""
    days = (time - _J2000) / 86_400
    sun_anomaly = radians(357.529 + 0.98560028 * days)
    sun_longitude = 280.459 + 0.98564736 * days + 1.915 * sin(sun_anomaly) + 0.020 * sin(2 * sun_anomaly)
    sun_m = 1.495978707e11 * (1.00014 - 0.01671 * cos(sun_anomaly))
    anomaly, elongation = radians(134.963 + 13.064993 * days), radians(297.850 + 12.190749 * days)
    evection = 2 * elongation - anomaly
    longitude = 218.316 + 13.176396 * days + 6.289 * sin(anomaly) + 1.274 * sin(evection) + 0.658 * sin(2 * elongation)
    latitude = 5.128 * sin(radians(93.272 + 13.229350 * days))
    moon_m = 1e3 * (385_001 - 20_905 * cos(anomaly) - 3_699 * cos(evection) - 2_956 * cos(2 * elongation))
    sidereal = radians(280.46062 + 360.98564737 * days)
    return np.array(
        [_earth_fixed(sun_longitude, 0, sun_m, sidereal), _earth_fixed(longitude, latitude, moon_m, sidereal)]
    )


def _earth_fixed(longitude_deg: float, latitude_deg: float, distance_m: float, sidereal_rad: float) -> list[float]:
    longitude, latitude = radians(longitude_deg), radians(latitude_deg)
    x, y, z = cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)
    y, z = y * cos(_OBLIQUITY_RAD) - z * sin(_OBLIQUITY_RAD), y * sin(_OBLIQUITY_RAD) + z * cos(_OBLIQUITY_RAD)
    x, y = x * cos(sidereal_rad) + y * sin(sidereal_rad), y * cos(sidereal_rad) - x * sin(sidereal_rad)
    return [distance_m * x, distance_m * y, distance_m * z]
