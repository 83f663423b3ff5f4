"""What is known beforehand of the tropospheric delays that the model leaves: alike nearby, and slow to change."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.troposphere import WET_SCALE_HEIGHT_M

ZENITH_STEP_S, GRADIENT_STEP_S = 900.0, 3600.0
# Each part has a deviation in metres, and the distance in metres and time in seconds over which it is correlated.
_Part = tuple[float, float, float]
# Air masses; turbulence; and what an antenna's errors add that looks like a delay. Together they make zenith delays
# differ by 7 mm over 10 km, and by 17 mm over 100 km.
_ZENITH_PARTS = ((0.02, 300e3, 8 * 3600.0), (0.003, 10e3, 1200.0), (0.002, 1.0, 1e6))
_GRADIENT_PARTS = ((0.0005, 100e3, 2 * 3600.0), (0.0002, 1.0, 3600.0))
# The mean humidity is unknown, and so is how it thins out with height: a deviation at sea level, and one for layers.
_HUMIDITY_M, _LAYER_M, _LAYER_DEPTH_M, _LAYER_TIME_S = 0.1, 0.02, 2000.0, 12 * 3600.0


def zenith_covariance_m2(markers_m: Floats, knots_s: Floats) -> Floats:
    """By station, and within that by time."""
    height_m = to_geodetic(markers_m)[2]
    humidity_m = _HUMIDITY_M * np.exp(-height_m / WET_SCALE_HEIGHT_M)
    layers_m2 = _LAYER_M**2 * np.exp(-((np.subtract.outer(height_m, height_m) / _LAYER_DEPTH_M) ** 2))
    by_height_m2 = np.kron(np.outer(humidity_m, humidity_m) + layers_m2, _fading(knots_s, _LAYER_TIME_S))
    covariance_m2: Floats = by_height_m2 + _sum_m2(_ZENITH_PARTS, markers_m, knots_s)
    return covariance_m2


def gradient_covariance_m2(markers_m: Floats, knots_s: Floats) -> Floats:
    """The same, for the gradients towards one direction."""
    return _sum_m2(_GRADIENT_PARTS, markers_m, knots_s)


def _sum_m2(parts: Iterable[_Part], markers_m: Floats, knots_s: Floats) -> Floats:
    # Two receivers may share one antenna, and still must not make the matrix singular.
    distance_m = cdist(markers_m, markers_m) + 1 - np.eye(len(markers_m))
    terms = [np.kron(size**2 * np.exp(-distance_m / reach), _fading(knots_s, time)) for size, reach, time in parts]
    total_m2: Floats = np.sum(terms, axis=0)
    return total_m2


def _fading(knots_s: Floats, time_s: float) -> Floats:
    correlation: Floats = np.exp(-np.abs(np.subtract.outer(knots_s, knots_s)) / time_s)
    return correlation
