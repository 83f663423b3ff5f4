"""The errors of single differences over a short baseline, where no network tells how the atmosphere is today."""

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import is_glonass
from netrtk.network.carriers import CARRIERS

# At the zenith. They give double differences of about 2 ppm each: Luo's quiet ionosphere and typical troposphere.
_IONOSPHERE_PPM, _ZENITH_DELAY_PPM, _TURBULENCE_PPM = 1.0, 0.4, 0.5
# The troposphere is turbulent, so it grows with the root of the distance. Its ppm are those over this one.
_TROPOSPHERE_SCALE_M = 10e3
IONOSPHERE_LIFETIME_S, TROPOSPHERE_LIFETIME_S = 1200.0, 600.0
# The cosine of the elevation shrinks by this on the way to the ionosphere, 450 km up.
_SHELL = 0.934
# Keeps the covariances of full rank between receivers on one antenna.
_SHORTEST_M = 100.0
# Of two receivers together, at the zenith, with antennas that are no better than a vehicle's.
PHASE_NOISE_M, PHASE_MULTIPATH_M, CODE_NOISE_M, CODE_MULTIPATH_M = 0.002, 0.004, 0.9, 0.4
# Between makes, GLONASS's codes differ by metres from channel to channel, and no averaging removes that.
_GLONASS_CODE_FACTOR = 400.0


def ionosphere_m2(sin_elevation: Floats, length_m: float) -> Floats:
    """(satellite,), at 1575.42 MHz."""
    return (1e-6 * _IONOSPHERE_PPM * max(length_m, _SHORTEST_M)) ** 2 / (1 - _SHELL**2 * (1 - sin_elevation**2))


def troposphere_m2(sin_elevation: Floats, length_m: float, same_satellite: Floats) -> Floats:
    """Between rays. It covers the broadcast orbits too, which add a tenth as much."""
    slant_m = 1e-6 * np.sqrt(_TROPOSPHERE_SCALE_M * max(length_m, _SHORTEST_M)) / sin_elevation
    covariance_m2: Floats = np.outer(slant_m, slant_m) * (_ZENITH_DELAY_PPM**2 + _TURBULENCE_PPM**2 * same_satellite)
    return covariance_m2


def code_factor(signals: Ints, sin_elevation: Floats) -> Floats:
    """On the variances at the zenith."""
    return np.where(is_glonass(signals // CARRIERS), _GLONASS_CODE_FACTOR, 1.0) / sin_elevation
