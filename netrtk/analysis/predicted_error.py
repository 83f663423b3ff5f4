"""The error that a network will leave at any place, from its geometry and an error model alone."""

import numpy as np
from scipy.spatial import KDTree

from covariance.collocation import Collocation
from covariance.model import ErrorModel
from covariance.rays import Rays, Samples
from netrtk.analysis.differences import SIN_15_DEG, double_deviations_m
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.frames import local_axes, to_geodetic
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import systems_of
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import carrier_hz, groups_of
from netrtk.network.gaussian import best_of_groups
from netrtk.network.layout import CELL_STATIONS

# Stations have fixed a satellite by about this elevation.
_SIN_FIXED = float(np.sin(np.radians(10.0)))
# Places are predicted in batches of about this many rays, whose covariance among each other is computed in vain.
_BATCH_RAYS = 150
_CARRIERS = 2


def predicted_errors_m(model: ErrorModel, sky: Sky, stations_m: Floats, places_m: Floats) -> Floats:
    """(place,): the RMS deviation of corrected first-carrier double differences above 15 degrees.

    Positions are ECEF (n, 3). All ambiguities count as fixed on two carriers, and the place has a station's own errors.
    The model's station labels are the rows of `stations_m`. NaN where the sky has no double difference.
    """
    tree, count = KDTree(stations_m), min(CELL_STATIONS, len(stations_m))
    cells = np.sort(tree.query(stations_m[tree.query(places_m)[1]], count)[1].reshape(-1, count))
    distinct, cell_of = np.unique(cells, axis=0, return_inverse=True)
    errors_m = np.full(len(places_m), np.nan)
    for index, members in enumerate(distinct):
        served = np.flatnonzero(cell_of.ravel() == index)
        cell = _Cell(model, sky, stations_m, members)
        if cell.pairs.any():
            for batch in np.array_split(served, min(len(served) * len(cell.pairs) // _BATCH_RAYS + 1, len(served))):
                errors_m[batch] = cell.errors_m(places_m[batch])
    return errors_m


def uncorrected_deviations_m(model: ErrorModel, sky: Sky, ends_m: Floats, labels: Ints, pivots: Ints) -> Floats:
    """Of the first carrier's double differences between two places (2, 3), with the errors of both as stations."""
    count = len(sky.satellites)
    single = np.eye(count, 2 * count, count) - np.eye(count, 2 * count)
    return double_deviations_m(single @ model.among(phases(sky, ends_m, labels, 1)) @ single.T, pivots)


class _Cell:
    """With every ambiguity fixed the choice of master does not matter (Alves 2004, section 4.7), so it is the first."""

    def __init__(self, model: ErrorModel, sky: Sky, stations_m: Floats, members: Ints) -> None:
        self._model, self._unused_label = model, len(stations_m)
        centre_m = stations_m[members].mean(axis=0)
        sin_elevation = local_directions(sky, centre_m)[:, 2]
        fixed = np.flatnonzero(sin_elevation > _SIN_FIXED)
        high = np.flatnonzero(sin_elevation[fixed] > SIN_15_DEG)
        self._sky, self._high = sky.select(fixed[high]), high
        self._pivots = best_of_groups(systems_of(self._sky.satellites), sin_elevation[fixed[high]])
        self.pairs = self._pivots != np.arange(len(high))
        self._samples = phases(sky.select(fixed), stations_m[members], members, _CARRIERS)
        carrier, member, satellite = np.indices((_CARRIERS, len(members), len(fixed))).reshape(3, -1)
        groups = groups_of(sky.satellites[fixed])[satellite, carrier]
        self._covariance_m2 = model.among(self._samples)
        biases = groups * len(members) + member, satellite * _CARRIERS + carrier
        self._collocation = Collocation(self._covariance_m2, *biases)

    def errors_m(self, places_m: Floats) -> Floats:
        model, samples, count = self._model, self._samples, len(self._high)
        own = phases(self._sky, places_m, np.full(len(places_m), self._unused_label), 1)
        cross_m2 = model.dispersive_m2(samples.rays, own.rays)[samples.ray] * np.outer(
            samples.dispersion, own.dispersion
        )
        cross_m2 += model.non_dispersive_m2(samples.rays, own.rays)[samples.ray]
        # The targets are the places' phases less the master's, noise and all.
        master = np.tile(self._high, len(places_m))
        prior_m2 = (
            model.among(own) - cross_m2[master] - cross_m2[master].T + self._covariance_m2[np.ix_(master, master)]
        )
        left_m2 = self._collocation.predictor(cross_m2 - self._covariance_m2[:, master], prior_m2).covariance_m2
        pivots = (self._pivots + count * np.arange(len(places_m))[:, None]).ravel()
        deviations_m = double_deviations_m(left_m2, pivots).reshape(-1, count)[:, self.pairs]
        errors_m: Floats = np.sqrt((deviations_m**2).mean(axis=1))
        return errors_m


def local_directions(sky: Sky, place_m: Floats) -> Floats:
    """Unit vectors (satellite, 3) in east, north and up."""
    local: Floats = _directions(sky, place_m[None])[0] @ local_axes(place_m).T
    return local


def _directions(sky: Sky, positions_m: Floats) -> Floats:
    """ECEF unit vectors (place, satellite, 3)."""
    lines_m = sky.position_m - positions_m[:, None]
    units: Floats = lines_m / np.linalg.norm(lines_m, axis=2, keepdims=True)
    return units


def phases(sky: Sky, positions_m: Floats, labels: Ints, carriers: int) -> Samples:
    """In the order of carrier, place and satellite."""
    count, places = len(sky.satellites), len(positions_m)
    rays = Rays(
        np.repeat(positions_m, count, axis=0),
        np.repeat(to_geodetic(positions_m)[2], count),
        _directions(sky, positions_m).reshape(-1, 3),
        np.repeat(labels, count),
        np.tile(sky.satellites, places),
    )
    factors = np.tile(dispersion(carrier_hz(sky)[:, :carriers]).T, places).ravel()
    return Samples(rays, np.tile(np.arange(len(rays)), carriers), -factors)
