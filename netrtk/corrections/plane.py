"""The usual method, to compare ourselves with: a distance-weighted plane through each satellite's residuals."""

from dataclasses import dataclass

import numpy as np

from netrtk.corrections.prediction import DISPERSIVE, NOISE, NON_DISPERSIVE, TARGETS
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.ranges import Sites
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import CARRIERS, carrier_hz, groups_of
from netrtk.network.layout import Layout
from netrtk.network.residuals import Residuals
from netrtk.network.screening import Screened
from netrtk.network.topology import nearest

# Weights fall with this power of the distance, which does best among 2, 3, 4 and 6 at held-out stations.
PLACE_POWER = 6
NEAR_M = 1000.0  # keeps them finite at a station
# Damps the slope across a line of stations, which they cannot measure. Elsewhere it has no effect to speak of.
RIDGE = 1e-4
# The troposphere also gets a slope in height, as far as the stations' heights spread by more than this.
RELIEF_M = 300.0
_SPANNING = 3
_FIXED_M2 = 0.001**2
# Keeps the equations of a satellite without a plane solvable.
_DAMPING = 1e-6


@dataclass(frozen=True, slots=True)
class Planes:
    """For some places. They hold for as long as the layout does."""

    layout: Layout
    residuals: Residuals
    satellites: Ints
    matrix: Floats  # (place, target, satellite, sample), like the weights of collocation
    exists: Bools  # (place, satellite)

    @classmethod
    def of(cls, layout: Layout, master: int, places_m: Floats, satellites: Ints) -> "Planes":
        cell = _Cell(master, layout.screened, layout.residuals(master))
        columns, known = find(satellites, layout.screened.satellites)
        matrix, exists = zip(*(_fit(cell, Sites(place_m[None]), columns) for place_m in places_m), strict=True)
        return cls(layout, cell.residuals, satellites, np.array(matrix), np.array(exists) & known)


@dataclass(frozen=True, slots=True)
class _Cell:
    master: int
    screened: Screened
    residuals: Residuals


def _fit(cell: _Cell, place: Sites, columns: Ints) -> tuple[Floats, Bools]:
    """The weights, and which satellites have a plane.

    One has if it is fixed on two carriers at the three nearest stations: without them the plane would extrapolate.
    """
    sky, count = cell.screened.sky.select(columns), len(cell.residuals.station)
    sites = cell.screened.sites
    level_m = (sites.positions_m - place.positions_m) @ place.axes[0, :2].T
    offsets_m = np.column_stack([level_m, sites.height_m - place.height_m])
    spanning = nearest(sites.positions_m, place.positions_m[0], np.unique(cell.residuals.station), _SPANNING)
    groups = groups_of(cell.screened.satellites)[columns]
    by_carrier, known = np.zeros((2, len(columns), CARRIERS, count)), np.zeros((len(columns), CARRIERS), bool)
    for group in np.unique(groups).tolist():
        carrier, members = group % CARRIERS, np.flatnonzero(groups[:, group % CARRIERS] == group)
        stations, singles, present = _single_differences(cell, columns[members], carrier)
        for member, single, there in zip(members.tolist(), singles, present, strict=True):
            if there.any() and np.isin(spanning, stations[there]).all():
                by_carrier[:, member, carrier] = _intercept_weights(offsets_m[stations[there]]) @ single[there]
                known[member, carrier] = True
    # The two parts that fit the carriers best. What is left over is the master's noise.
    factor = np.nan_to_num(dispersion(carrier_hz(sky)))
    design = np.stack([-factor, np.ones_like(factor)], axis=-1) * known[..., None]
    transposed = design.transpose(0, 2, 1)
    flat, with_height = np.linalg.solve(transposed @ design + _DAMPING * np.eye(2), transposed @ by_carrier)
    matrix = np.zeros((TARGETS, len(columns), count))
    matrix[DISPERSIVE], matrix[NON_DISPERSIVE] = flat[:, 0], with_height[:, 1]
    matrix[NOISE:] = (design @ flat - by_carrier[0]).transpose(1, 0, 2)
    return matrix, known.sum(axis=1) > 1


def _single_differences(cell: _Cell, columns: Ints, carrier: int) -> tuple[Ints, Floats, Bools]:
    """The stations; each one's residual less the master's as weights (satellite, station, sample); which are fixed.

    Each station's bias is taken out as its mean over the satellites that all of them have.
    """
    residuals = cell.residuals
    satellite, sample = np.nonzero(np.equal.outer(columns, residuals.column) & (residuals.carrier == carrier))
    level = np.full(len(columns), -1)
    at_master = residuals.station[sample] == cell.master
    level[satellite[at_master]] = residuals.satellite_bias[sample[at_master]]
    on_level = residuals.satellite_bias[sample] == level[satellite]
    satellite, sample = satellite[on_level], sample[on_level]
    stations, member = np.unique(residuals.station[sample], return_inverse=True)
    singles = np.zeros((len(columns), len(stations), len(residuals.station)))
    singles[satellite, member, sample] = 1
    present = singles.sum(axis=2) > 0
    if not len(stations):
        return stations, singles, present
    singles -= singles[:, stations == cell.master]
    present &= np.abs(singles) @ residuals.unsettled_m2 < _FIXED_M2
    present &= present[present.sum(axis=1).argmax()]
    common = present.sum(axis=1) == present.sum(axis=1).max()
    return stations, singles - singles[common].mean(axis=0), present


def _intercept_weights(offsets_m: Floats) -> Floats:
    """Weights (2, station) for the value at the origin of (station, 3) offsets: without and with a slope in height."""
    squared_m2 = (offsets_m**2).sum(axis=1) + NEAR_M**2
    weights = (squared_m2.min() / squared_m2) ** (PLACE_POWER / 2)
    design = np.column_stack([np.ones(len(offsets_m)), offsets_m])
    ridge = RIDGE * (weights @ squared_m2)
    weighted = design.T * weights
    normal = weighted @ design + np.diag([0.0, ridge, ridge, RELIEF_M**2 * weights.mean()])
    return np.array([np.linalg.solve(normal[:size, :size], weighted[:size])[0] for size in (3, 4)])
