"""Each station against what the others predict for it."""

from dataclasses import dataclass

import numpy as np

from covariance.collocation import Collocation
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.observations import find
from netrtk.network.gaussian import Gaussian, best_of_groups, differences
from netrtk.network.reduction import SIN_ROVER_MASK
from netrtk.network.residuals import Residuals

_MEMORY_S = 1200.0
# One wild value should not widen every prediction for the next twenty minutes.
_LARGEST_SIGMAS = 4.0
# A difference that the other stations cannot predict at all has a variance far above this.
_PREDICTED_M2 = 1.0


@dataclass(frozen=True, slots=True)
class StationCheck:
    """Running figures of a station's first-carrier double differences above 15 degrees, over about twenty minutes."""

    network_error_m: float  # RMS, after the prediction from the other stations
    nearest_error_m: float  # RMS, against the nearest other station without corrections
    error_ratio: float  # RMS of the network's errors, each divided by its predicted deviation
    weight: float  # the number of differences behind these figures

    @property
    def network_helps(self) -> bool:
        return self.network_error_m < self.nearest_error_m


def check_station(
    station: int,
    neighbour: int,
    residuals: Residuals,
    values_m: Floats,
    collocation: Collocation,
    earlier: StationCheck | None,
    elapsed_s: float,
) -> StationCheck | None:
    """The earlier figures, brought up to date with one epoch of fixed residuals."""
    own = np.flatnonzero(residuals.station == station)
    partner, paired = _same_signals(residuals, own, neighbour)
    sin_elevation = residuals.samples.rays.sin_elevation[residuals.samples.ray[own]]
    checked = np.flatnonzero(paired & (residuals.carrier[own] == 0) & (sin_elevation > SIN_ROVER_MASK))
    pivots = checked[best_of_groups(residuals.receiver_bias[own][checked], sin_elevation[checked])]
    design = differences(checked[checked != pivots], pivots[checked != pivots], len(own))
    if not len(design):
        return earlier
    errors = Gaussian(*collocation.leave_out(own, values_m)).transform(design)
    variances_m2, nearest_m = errors.covariance.diagonal(), design @ (values_m[own] - values_m[partner])
    squares = np.array([errors.mean**2, nearest_m**2, np.minimum(errors.mean**2 / variances_m2, _LARGEST_SIGMAS**2)])
    squares = squares[:, variances_m2 < _PREDICTED_M2]
    weight, sums = float(squares.shape[1]), squares.sum(axis=1)
    if earlier:
        kept = earlier.weight * float(np.exp(-elapsed_s / _MEMORY_S))
        sums += kept * np.square([earlier.network_error_m, earlier.nearest_error_m, earlier.error_ratio])
        weight += kept
    if not weight:
        return earlier
    network_m, nearest_station_m, ratio = np.sqrt(sums / weight).tolist()
    return StationCheck(network_m, nearest_station_m, ratio, weight)


def _same_signals(residuals: Residuals, own: Ints, neighbour: int) -> tuple[Ints, np.ndarray]:
    """The neighbour's sample for each of these, and whether it has one on the same level."""
    theirs = np.flatnonzero(residuals.station == neighbour)
    theirs = theirs[np.argsort(residuals.satellite_bias[theirs])]
    places, paired = find(residuals.satellite_bias[own], residuals.satellite_bias[theirs])
    return (theirs[places] if len(theirs) else own), paired
