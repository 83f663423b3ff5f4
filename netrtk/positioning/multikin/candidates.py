"""A baseline's best integers at one epoch, accepted or not."""

from dataclasses import dataclass

import numpy as np

from netrtk.ambiguity.search import search
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import is_glonass
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import Gaussian, double_differences
from netrtk.positioning.pairs import Pair
from netrtk.positioning.rows import bias_groups

# One more than a position takes. With fewer, all integers fit.
LEAST_DIFFERENCES = 4
# An ambiguity this wide, given all the others, would keep them from being fixed. It is new, or its satellite is low.
_WIDEST_CYCLES = 0.25
# None is dropped from so few, however wide: the rest would hardly be checked.
_ENOUGH_DIFFERENCES = 5
# More add time to the search and nothing to the position.
_MOST_DIFFERENCES = 30


@dataclass(frozen=True, slots=True)
class Candidate:
    signals: Ints  # (row,), ascending
    integers: Floats  # (row,), single differences, right up to a constant for each bias group
    floats: Gaussian  # (row,)
    distance: float  # squared, in the metric of the covariance
    second_distance: float
    searched: int  # how many integers the distances are of

    @property
    def ratio(self) -> float:
        """Luo's F (Eq. 3.9)."""
        return self.second_distance / max(self.distance, 1e-9)

    @property
    def margin(self) -> float:
        """Twice the logarithm of the odds against the second best. It shrinks when the best fits badly."""
        return (self.second_distance - self.distance) / max(1.0, self.distance / self.searched)


def against_pivots(signals: Ints, merit: Floats | None = None) -> tuple[Ints, Floats]:
    """The rows that are no pivots, and the matrix that takes each less its pivot."""
    return double_differences(bias_groups(signals), np.zeros(len(signals)) if merit is None else merit)


def best_candidate(pair: Pair, estimate: Gaussian) -> Candidate | None:
    """`estimate` is of the baseline and the ambiguities. GLONASS's stay float, since makes bias its channels."""
    rows = np.flatnonzero(~is_glonass(pair.signals // CARRIERS))
    members, double = against_pivots(pair.signals[rows], pair.sin_elevation[rows])
    if len(members) < LEAST_DIFFERENCES:
        return None
    rows = rows[_worth_searching(double, estimate.select(3 + rows).transform(double).covariance)]
    members, double = against_pivots(pair.signals[rows], pair.sin_elevation[rows])
    floats = estimate.select(3 + rows)
    differenced = floats.transform(double)
    if (found := search(differenced.mean, differenced.covariance)) is None:
        return None
    integers = np.zeros(len(rows))
    integers[members] = found.best
    return Candidate(pair.signals[rows], integers, floats, found.best_distance, found.second_distance, len(members))


def _worth_searching(double: Floats, covariance: Floats) -> Ints:
    """Drops the widest single difference, while there are too many or it is too wide."""
    precision, dropped = double.T @ np.linalg.solve(covariance, double), np.zeros(double.shape[1], bool)
    for count in range(len(double), _ENOUGH_DIFFERENCES, -1):
        dropped |= precision.diagonal() < 1e-6  # alone in its group
        own = np.where(dropped, np.inf, precision.diagonal())
        widest = int(own.argmin())
        if count <= _MOST_DIFFERENCES and own[widest] > _WIDEST_CYCLES**-2:
            break
        dropped[widest] = True
        precision = precision - np.outer(precision[widest], precision[widest] / own[widest])
    return np.flatnonzero(~dropped & (precision.diagonal() >= 1e-6))
