"""The a-priori troposphere: Saastamoinen's zenith delay in a standard atmosphere, mapped after Niell (1996)."""

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.time import GpsTime

WET_SCALE_HEIGHT_M = 2_000.0
_LATITUDES_RAD = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
# Round yearly means at sea level. The network estimates what the weather adds.
_WET_ZENITH_M = np.array([0.27, 0.19, 0.12, 0.09, 0.05])
# Niell's Tables 3 and 4: the coefficients a, b and c at the latitudes above.
_DRY_MEAN = 1e-3 * np.array([
    [1.2769934, 1.2683230, 1.2465397, 1.2196049, 1.2045996],
    [2.9153695, 2.9152299, 2.9288445, 2.9022565, 2.9024912],
    [62.610505, 62.837393, 63.721774, 63.824265, 64.258455],
])  # fmt: skip
_DRY_AMPLITUDE = 1e-5 * np.array([
    [0.0, 1.2709626, 2.6523662, 3.4000452, 4.1202191],
    [0.0, 2.1414979, 3.0160779, 7.2562722, 11.723375],
    [0.0, 9.0128400, 4.3497037, 84.795348, 170.37206],
])  # fmt: skip
_WET = 1e-4 * np.array([
    [5.8021897, 5.6794847, 5.8118019, 5.9727542, 6.1641693],
    [14.275268, 15.138625, 14.572752, 15.007428, 17.599082],
    [434.72961, 467.29510, 439.08931, 446.26982, 547.36038],
])  # fmt: skip
_PER_KILOMETRE = np.array([2.53e-5, 5.49e-3, 1.14e-3])
_COLDEST_DAY = GpsTime.from_calendar(2000, 1, 28)
_YEAR_S = 365.25 * 86_400
# The mapping functions diverge at the horizon, far below any satellite that is used.
_LOWEST_SINE = 0.02


class Troposphere:
    """The model above several sites."""

    def __init__(self, latitude_rad: Floats, height_m: Floats) -> None:
        def at_sites(table: Floats) -> Floats:
            return np.array([np.interp(np.abs(latitude_rad), _LATITUDES_RAD, row) for row in table])[..., None]

        pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
        gravity = 1 - 0.00266 * np.cos(2 * latitude_rad) - 2.8e-7 * height_m
        self._dry_m = (0.0022768 * pressure_hpa / gravity)[:, None]
        self._wet_m = at_sites(_WET_ZENITH_M[None])[0] * np.exp(-height_m / WET_SCALE_HEIGHT_M)[:, None]
        self._height_km = height_m[:, None] / 1000
        self._mean, self._wet = at_sites(_DRY_MEAN), at_sites(_WET)
        self._amplitude = at_sites(_DRY_AMPLITUDE) * np.sign(latitude_rad)[:, None]

    def delay_m(self, time: GpsTime, sin_elevation: Floats) -> Floats:
        """Slant delays for elevations of shape (site, satellite)."""
        sine = np.maximum(sin_elevation, _LOWEST_SINE)
        winter = np.cos(2 * np.pi * (time - _COLDEST_DAY) / _YEAR_S)
        dry = _fraction(sine, self._mean - self._amplitude * winter)
        dry += (1 / sine - _fraction(sine, _PER_KILOMETRE)) * self._height_km
        slant_m: Floats = self._dry_m * dry + self._wet_m * _fraction(sine, self._wet)
        return slant_m


def _fraction(sine: Floats, coefficients: Floats) -> Floats:
    """Marini's continued fraction, which is 1 at the zenith."""
    a, b, c = coefficients
    mapping: Floats = (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
    return mapping
