"""The four searches, each set up from a session's own code or float solution."""

from dataclasses import dataclass

import numpy as np

from netrtk.ambiguity import ambiguity_function, fara
from netrtk.ambiguity.least_squares_search import rank_sets
from netrtk.ambiguity.partial import fix_partially
from netrtk.ambiguity.refusal import Refusal
from netrtk.ambiguity.search import Candidates, search
from netrtk.gnss.arrays import Floats
from netrtk.network.gaussian import Gaussian
from netrtk.positioning.multikin.candidates import LEAST_DIFFERENCES
from netrtk.positioning.multikin.holding import LEAST_MARGIN
from netrtk.positioning.rapid_static.adjustment import Adjustment, differenced_rows
from netrtk.positioning.rapid_static.session import Session

# A box reaches this many deviations to each side. Even the smallest holds rivals for the best to be tested against.
_BOX_SIGMAS, _SHORTEST_SIDE_M = 3.5, 1.0
# A part of the integers counts as a fix if it holds the position this well.
_WIDEST_FIXED_M = 0.1
# The error budget does not know a quiet day, so a whole set that it promises less of may pass on what the data show:
# the customary ratio, and odds of 150 to 1 against the second best.
_LEAST_SUCCESS_RATE, _LEAST_RATIO = 0.8, 3.0


@dataclass(frozen=True, slots=True)
class Finding:
    position: Gaussian  # the offset from the session's assumed one
    integers: Floats  # NaN for each that stays float
    accepted: bool
    grounds: str  # the figures of its acceptance test
    ratio: float = 0.0


def by_lambda(adjustment: Adjustment) -> Finding | Refusal:
    floats = adjustment.ambiguities
    if len(floats.mean) < LEAST_DIFFERENCES:
        return Refusal.TOO_FEW
    integers = fix_partially(floats.mean, floats.covariance)[0]
    position, count = adjustment.fixed(integers), int(np.isfinite(integers).sum())
    accepted = count >= LEAST_DIFFERENCES and bool(position.covariance.trace() < _WIDEST_FIXED_M**2)
    rows = np.flatnonzero(np.isfinite(integers) | (not accepted))
    if (found := search(floats.mean[rows], floats.select(rows).covariance)) is None:
        return Refusal.TOO_LARGE
    integers[rows], ratio = found.best, found.second_distance / max(found.best_distance, 1e-9)
    accepted |= found.success_rate > _LEAST_SUCCESS_RATE and _is_clear(found)
    grounds = f"{len(rows)} of {len(integers)} integers, ratio {ratio:.1f}, success rate {found.success_rate:.3f}"
    return Finding(adjustment.fixed(integers), integers, accepted, grounds, ratio)


def _is_clear(found: Candidates) -> bool:
    return found.second_distance > max(_LEAST_RATIO * found.best_distance, found.best_distance + LEAST_MARGIN)


def by_ambiguity_function(session: Session, adjustment: Adjustment) -> Finding | Refusal:
    """It takes every phase and starts from the codes alone, so no slip can reach its position."""
    members, pivots = differenced_rows(session, np.arange(len(session.signals)))
    if len(np.unique(session.signals[members])) < LEAST_DIFFERENCES:
        return Refusal.TOO_FEW
    wavelength_m, (axes, sides_m) = session.wavelength_m[members], _box(adjustment.code)
    gradient = (session.gradient[members] - session.gradient[pivots]) / wavelength_m[:, None]
    cycles = (session.phase_m[members] - session.phase_m[pivots]) / wavelength_m - gradient @ adjustment.code.mean
    peak = ambiguity_function.highest_peak(cycles % 1, gradient @ axes, sides_m, float(wavelength_m.min()))
    if isinstance(peak, Refusal):
        return peak
    offset_m = adjustment.code.mean + axes @ peak.offset_m
    integers = np.round(adjustment.mean_cycles - adjustment.mean_gradient @ offset_m)
    grounds = (
        f"peak {peak.height:.2f}, needs {ambiguity_function.LEAST_HEIGHT}; "
        f"lead {peak.lead:.2f}, needs {ambiguity_function.LEAST_LEAD}"
    )
    # The function has no covariance of its own, and weights all phases alike: this one is a lower bound.
    return Finding(Gaussian(offset_m, adjustment.fixed(integers).covariance), integers, peak.accepted, grounds)


def by_fara(adjustment: Adjustment) -> Finding | Refusal:
    floats = adjustment.ambiguities
    if len(floats.mean) < LEAST_DIFFERENCES:
        return Refusal.TOO_FEW
    best = fara.best_survivor(floats.mean, floats.covariance, adjustment.freedom)
    if isinstance(best, Refusal):
        return best
    position, start = adjustment.fixed(best.integers), adjustment.floats.select(np.arange(3))
    reach_m = fara.student_factor(adjustment.freedom, fara.SIGNIFICANCE) * np.sqrt(start.covariance.diagonal())
    near, ratio = bool(np.all(np.abs(position.mean - start.mean) < reach_m)), min(best.ratio, best.critical)
    grounds = f"ratio {'above ' * (best.ratio > ratio)}{ratio:.1f}, needs {best.critical:.1f}"
    grounds += "; it fails the chi-square test" * (not best.fits) + "; it is far from the float position" * (not near)
    return Finding(position, best.integers, near and best.fits and best.ratio > best.critical, grounds, ratio)


def by_least_squares(adjustment: Adjustment) -> Finding | Refusal:
    if len(adjustment.signals) < LEAST_DIFFERENCES:
        return Refusal.TOO_FEW
    start, gradient = adjustment.floats.select(np.arange(3)), adjustment.mean_gradient
    axes, sides_m = _box(start)
    cycles = adjustment.mean_cycles - gradient @ start.mean
    best = rank_sets(cycles, gradient @ axes, adjustment.mean_covariance, sides_m)
    if isinstance(best, Refusal):
        return best
    position = Gaussian(start.mean + axes @ best.offset_m, axes @ best.covariance_m2 @ axes.T)
    grounds = f"ratio {best.ratio:.1f}, needs {best.critical:.1f}"
    return Finding(position, best.integers, best.accepted, grounds, best.ratio)


def _box(start: Gaussian) -> tuple[Floats, Floats]:
    """The axes of the error ellipsoid, as columns, and the sides along them."""
    variances_m2, axes = np.linalg.eigh(start.covariance)
    return axes, np.maximum(2 * _BOX_SIGMAS * np.sqrt(np.abs(variances_m2)), _SHORTEST_SIDE_M)
