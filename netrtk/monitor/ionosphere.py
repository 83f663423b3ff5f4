"""The I95 index: the 95th percentile, over an hour, of the gradient of the L1 ionosphere in double differences."""

from collections import deque

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.ranges import Sites
from netrtk.gnss.time import GpsTime
from netrtk.monitor.baselines import FixedResiduals
from netrtk.monitor.figures import ratio
from netrtk.network.carriers import GROUPS
from netrtk.network.gaussian import best_of_groups

_HOUR_S = 3600.0
# Over less than this, phase noise alone gives a ppm.
_SHORTEST_M = 5e3
# Counts in bins 2 % wide stand for the values, so that an hour takes the same room in any network.
_BINS_PPM = np.geomspace(0.05, 200.0, 420)
_LEAST_VALUES = 20


class IonosphereIndex:
    def __init__(self) -> None:
        self._minutes: deque[tuple[GpsTime, Ints]] = deque()

    def update(self, time: GpsTime, gradients_ppm: Floats) -> float | None:
        bins = np.searchsorted(_BINS_PPM[:-1], gradients_ppm)
        self._minutes.append((time, np.bincount(bins, minlength=len(_BINS_PPM))))
        while time - self._minutes[0][0] >= _HOUR_S:
            self._minutes.popleft()
        below = np.sum([counts for _, counts in self._minutes], axis=0).cumsum()
        return float(_BINS_PPM[np.searchsorted(below, 0.95 * below[-1])]) if below[-1] >= _LEAST_VALUES else None


def along_baselines_ppm(residuals: FixedResiduals) -> Floats:
    """(edge, satellite); NaN for pivots, for what is not fixed, and on short baselines."""
    fixed = residuals.fixed & (residuals.length_m > _SHORTEST_M)[:, None]
    double_m = _against_pivots(residuals.ionosphere_m[..., None], fixed, residuals.group, residuals.sin_elevation)
    return 1e6 * ratio(np.abs(double_m[..., 0]), residuals.length_m[:, None])


def gradients_ppm(residuals: FixedResiduals, sides: Ints, sites: Sites) -> Floats:
    """One for each satellite in each triangle, given by its edges (triangle, 3). A line of stations shows only the
    gradient along it."""
    sides = sides[:, :2]
    vectors_m = np.diff(sites.positions_m[residuals.ends[sides]], axis=2)[:, :, 0]
    flat_m = vectors_m @ sites.axes[residuals.ends[sides[:, 0], 0], :2].transpose(0, 2, 1)
    wide = np.abs(np.linalg.det(flat_m)) > _SHORTEST_M * residuals.length_m[sides].max(axis=1, initial=0)
    if wide.any():
        first, second = sides[wide].T
        slopes = (np.linalg.inv(flat_m[wide]) @ residuals.ionosphere_m[sides[wide]]).transpose(0, 2, 1)
        fixed = residuals.fixed[first] & residuals.fixed[second]
        groups = residuals.group[first] * GROUPS + residuals.group[second]
        values = 1e6 * np.linalg.norm(_against_pivots(slopes, fixed, groups, residuals.sin_elevation[first]), axis=-1)
    else:
        values = along_baselines_ppm(residuals)
    found: Floats = values[np.isfinite(values)]
    return found


def _against_pivots(values: Floats, fixed: Bools, groups: Ints, sin_elevation: Floats) -> Floats:
    """For (row, satellite, component): less the highest satellite of the same row and group."""
    double, own = np.full(values.shape, np.nan), values[fixed]
    if len(own):
        labels = np.unique(np.nonzero(fixed)[0] * GROUPS**2 + groups[fixed], return_inverse=True)[1]
        pivots = best_of_groups(labels, sin_elevation[fixed])
        double[fixed] = np.where((pivots != np.arange(len(own)))[:, None], own - own[pivots], np.nan)
    return double
