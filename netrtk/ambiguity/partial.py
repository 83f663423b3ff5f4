"""Partial fixing: the largest set of ambiguities that can be trusted."""

from math import sqrt

import numpy as np

from netrtk.ambiguity.search import Candidates, search
from netrtk.gnss.arrays import Floats

# What the covariance promises.
_LEAST_SUCCESS_RATE = 0.999
# What the data show. The ratio does not depend on the covariance's scale; the margin is odds of 1,000 to 1.
_LEAST_RATIO = 2.5
_LEAST_MARGIN = 14.0
# An ambiguity that stays wider than this, given all better ones, cannot be part of a set that meets the success rate.
_WIDEST_CYCLES = 0.16
# Two ambiguities that are each too wide may still be fixed together, if their errors go together.
_WIDEST_FIRST_CYCLES = 1.5
# A float value this far from its integer, given all the others, is a bias such as a half cycle, whatever its variance.
_LARGEST_MISFIT_CYCLES = 0.27
# Each try drops one ambiguity. What is left over gets its turn at the next epoch.
_MOST_TRIES = 8


def fix_partially(floats: Floats, covariance: Floats) -> Floats:
    """The integers, with NaN for each ambiguity that stays float."""
    integers = np.full(len(floats), np.nan)
    chosen = _promising(covariance)
    for _ in range(_MOST_TRIES):
        if not chosen:
            break
        block = covariance[np.ix_(chosen, chosen)]
        candidates = search(floats[chosen], block)
        doubtful = len(chosen) - 1 if candidates is None else _most_doubtful(candidates, floats[chosen], block)
        if candidates is not None and doubtful is None:
            integers[chosen] = candidates.best
            break
        del chosen[doubtful or 0]
    return integers


def _promising(covariance: Floats) -> list[int]:
    """The ambiguities worth a search, best first, by their variance given those before them."""
    remaining, order, worth = covariance.copy(), [], 0
    variances, log_volume = remaining.diagonal().copy(), 0.0
    for count in range(1, len(covariance) + 1):
        best = int(variances.argmin())
        if not 0 < variances[best] < _WIDEST_FIRST_CYCLES**2:
            break
        order.append(best)
        log_volume += np.log(variances[best] / _WIDEST_CYCLES**2)
        if log_volume < 0 and variances[best] < _WIDEST_CYCLES**2:
            worth = count
        remaining -= np.outer(remaining[best], remaining[best] / variances[best])
        variances = remaining.diagonal().copy()
        variances[order] = np.inf
    return order[:worth]


def _most_doubtful(candidates: Candidates, floats: Floats, covariance: Floats) -> int | None:
    """The place of the ambiguity to drop, or None if the best candidate is accepted."""
    precision = np.linalg.inv(covariance)
    weighted = precision @ (floats - candidates.best)
    misfit_cycles = np.abs(weighted) / precision.diagonal()
    count = len(floats)
    fits = candidates.best_distance < count + 6 * sqrt(2 * count) and misfit_cycles.max() < _LARGEST_MISFIT_CYCLES
    needed = max(_LEAST_RATIO * candidates.best_distance, candidates.best_distance + _LEAST_MARGIN)
    if candidates.success_rate < _LEAST_SUCCESS_RATE:
        return int(precision.diagonal().argmin())
    if not fits:
        return int((misfit_cycles * np.abs(weighted)).argmax())
    if candidates.second_distance < needed:
        return int(((candidates.best != candidates.second) / precision.diagonal()).argmax())
    return None
