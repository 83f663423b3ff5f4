"""A cell in the dual form of collocation, which serves any number of places at one product each.

With y the samples and P their precision, a prediction is Csl (P y). A sample's covariance with any target passes
through its ray alone, so P y is summed up by ray once an epoch. These sums, and the master's noise, are the features.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg.blas import dspmv, dsymm
from scipy.linalg.lapack import dtpttr, dtrttp
from scipy.sparse import csr_array

from covariance.collocation import UNKNOWN_M2
from covariance.differences import propagate
from covariance.pairs import Pairs
from covariance.rays import Rays
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.ranges import Sky
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import inverse_root
from netrtk.network.layout import Cell
from netrtk.network.reduction import SIN_MASK
from netrtk.network.region import Climate
from netrtk.network.screening import Screened
from netrtk.network.tracks import NO_ARC


@dataclass(frozen=True, slots=True)
class Reading:
    """A cell's residuals at one epoch."""

    features: Floats  # (feature,)
    lost: Ints  # the samples that have ended since the cell was made
    loss: Floats  # (feature, lost sample): without them, the features' precision is less by this times its transpose


@dataclass(frozen=True, slots=True, eq=False)
class DualCell:
    """Its features are each ray's dispersive sum, each ray's other sum, and the master's noise (carrier, satellite)."""

    climate: Climate
    sky: Sky  # the satellites that it can predict for
    master_rays: Rays  # to those
    all_rays: Rays  # the samples', and then the master's
    with_master_m2: Floats  # (part, ray, satellite), the covariance of all those with the master's
    ray_count: int  # of the samples
    stations: int  # behind it
    feature_precision: Floats  # (feature, feature)
    _differences: csr_array  # (difference, sample)
    _to_features: csr_array  # (feature, difference)
    _inverse: Floats  # of the differences' covariance, packed, which halves what an epoch must read
    _station: Ints  # (sample,), like the following
    _satellite: Ints
    _carrier: Ints
    _arcs: Ints
    _ambiguity_m: Floats
    _losses: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict)  # for the samples that were lost last

    @classmethod
    def of(cls, cell: Cell) -> "DualCell":
        screened, residuals, columns = cell.screened, cell.residuals, _target_columns(cell)
        master_rays = screened.rays(np.full(len(columns), cell.master), columns)
        differences, inverse = csr_array(cell.collocation.differences), cell.collocation.inverse()
        to_features = csr_array(_to_features(cell, columns, cell.climate.model.noise_m2(master_rays)) @ differences.T)
        all_rays = Rays.joined(residuals.samples.rays, master_rays)
        return cls(
            cell.climate,
            screened.sky.select(columns),
            master_rays,
            all_rays,
            np.array(cell.climate.model.parts_m2(Pairs(all_rays, replace(master_rays)))),
            len(residuals.samples.rays),
            len(np.union1d(residuals.station, [cell.master])),
            propagate(to_features, inverse),
            differences,
            to_features,
            dtrttp(inverse.T)[0] if len(inverse) else np.zeros(0),
            residuals.station,
            screened.satellites[residuals.column],
            residuals.carrier,
            screened.arcs[residuals.station, residuals.column, residuals.carrier],
            residuals.ambiguity_m,
        )

    def read(self, screened: Screened, usable: Bools) -> Reading:
        """A sample that has ended gets an unknown bias of its own, which takes it out of the precision exactly."""
        values_m = self._values_m(screened, usable)
        lost = np.flatnonzero(np.isnan(values_m))
        values_m[lost] = 0
        if not len(self._inverse):
            return Reading(np.zeros(len(self.feature_precision)), lost[:0], np.zeros((len(self.feature_precision), 0)))
        double_m = self._differences @ values_m
        features = self._to_features @ dspmv(len(double_m), 1.0, self._inverse, double_m)
        if not len(lost):
            return Reading(features, lost, np.zeros((len(features), 0)))
        root, loss = self._losses.get(lost.tobytes()) or self._lose(lost)
        return Reading(features - loss @ (double_m @ root), lost, loss)

    def _lose(self, lost: Ints) -> tuple[Floats, Floats]:
        """The roots of what these samples add to the precision of the differences, and to that of the features."""
        own = self._differences[:, lost].toarray()
        weighted = dsymm(1.0, dtpttr(len(own), self._inverse)[0], own)
        root = weighted @ inverse_root(own.T @ weighted + np.eye(len(lost)) / UNKNOWN_M2).T
        self._losses.clear()
        return self._losses.setdefault(lost.tobytes(), (root, self._to_features @ root))

    def _values_m(self, screened: Screened, usable: Bools) -> Floats:
        columns, found = find(self._satellite, screened.satellites)
        if not found.any():
            return np.full(len(found), np.nan)
        where = self._station, columns, self._carrier
        goes_on = found & usable[self._station] & (screened.arcs[where] == self._arcs)
        return np.where(goes_on, screened.phase_m[where] - self._ambiguity_m, np.nan)


def _target_columns(cell: Cell) -> Ints:
    """Those that the master has, and those that it may get from a neighbour's sky."""
    screened = cell.screened
    tracked = np.any(screened.arcs[np.union1d(cell.residuals.station, [cell.master])] != NO_ARC, axis=(0, 2))
    tracked &= screened.sin_elevation[cell.master] >= SIN_MASK
    if reception := screened.receptions[cell.master]:
        tracked |= np.isin(screened.satellites, reception.sky.satellites[reception.columns])
    return np.flatnonzero(tracked)


def _to_features(cell: Cell, columns: Ints, noise_m2: Floats) -> csr_array:
    residuals, samples = cell.residuals, cell.residuals.samples
    ray_count, each = len(samples.rays), np.arange(len(samples.ray))
    target, is_target = find(residuals.column, columns)
    own = np.flatnonzero(is_target & (residuals.station == cell.master))
    noise_feature = 2 * ray_count + residuals.carrier[own] * len(columns) + target[own]
    values = np.concatenate([samples.dispersion, np.ones(len(each)), noise_m2[target[own]]])
    places = np.concatenate([samples.ray, ray_count + samples.ray, noise_feature]), np.concatenate([each, each, own])
    return csr_array((values, places), shape=(2 * ray_count + CARRIERS * len(columns), len(each)))
