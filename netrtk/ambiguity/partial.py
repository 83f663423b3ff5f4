"""Partial fixing: the largest set of ambiguities that can be trusted."""

from math import sqrt

import numpy as np

from netrtk.ambiguity.search import Candidates, search
from netrtk.gnss.arrays import Floats

# What the covariance promises.
_LEAST_SUCCESS_RATE = 0.995
# What the data show. The ratio does not depend on the covariance's scale; the margin is odds of 1,000 to 1.
_LEAST_RATIO = 2.5
_LEAST_MARGIN = 14.0
# The best distance grows with the number of ambiguities and the lead over the second does not, so large sets need less.
_RATIO_TIMES_COUNT = 18.0
# An ambiguity that stays wider than this, given all better ones, cannot be part of a set that meets the success rate.
_WIDEST_CYCLES = 0.16
# Two ambiguities that are each too wide may still be fixed together, if their errors go together.
_WIDEST_FIRST_CYCLES = 3.0
# A float value this far from its integer, given all the others, is a bias such as a half cycle, whatever its variance.
_LARGEST_MISFIT_CYCLES = 0.27
# Each try drops the most doubtful. What is left over gets its turn at the next epoch.
_MOST_TRIES = 8
# When more than this share of a set must go because it does not fit, the model is wrong, and the rest fits by chance.
_MISFIT_SHARE = 0.2
_OBJECTING_CYCLES = 0.2


def fix_partially(floats: Floats, covariance: Floats) -> tuple[Floats, int]:
    """The integers, NaN for each that stays float; and if none could be fixed, how many precise ones lie far off."""
    integers = np.full(len(floats), np.nan)
    chosen = _promising(covariance)
    misfits_left = 1 + int(_MISFIT_SHARE * len(chosen))
    for _ in range(_MOST_TRIES):
        if not chosen or misfits_left < 0:
            break
        block = covariance[np.ix_(chosen, chosen)]
        candidates = search(floats[chosen], block)
        if candidates is None:
            del chosen[len(chosen) // 2 :]
            continue
        doubtful, misfits = _doubtful(candidates, floats[chosen], block)
        if not doubtful:
            integers[chosen] = candidates.best
            return integers, 0
        misfits_left -= misfits
        chosen = [ambiguity for place, ambiguity in enumerate(chosen) if place not in doubtful]
    rounded = round_in_turn(floats, covariance, _WIDEST_CYCLES)
    return integers, sum(abs(fraction) > max(_OBJECTING_CYCLES, 2 * deviation) for _, fraction, deviation in rounded)


def round_in_turn(floats: Floats, covariance: Floats, widest_cycles: float) -> list[tuple[int, float, float]]:
    """Bootstrapping, the most precise first, while one is narrow enough. Gives places, fractions and deviations."""
    floats, remaining, rounded = floats.copy(), covariance.copy(), []
    variances = remaining.diagonal().copy()
    while len(variances) and 0 < variances[best := int(variances.argmin())] < widest_cycles**2:
        fraction, gain = float(floats[best] - round(floats[best])), remaining[best] / variances[best]
        rounded.append((best, fraction, sqrt(variances[best])))
        floats -= gain * fraction
        variances -= gain * remaining[best]
        remaining -= np.outer(gain, remaining[best])
        variances[best] = np.inf
    return rounded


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


def _doubtful(candidates: Candidates, floats: Floats, covariance: Floats) -> tuple[list[int], bool]:
    """The places of the ambiguities to drop, none if the best candidate is accepted; and whether the data object."""
    precision = np.linalg.inv(covariance)
    weighted = precision @ (floats - candidates.best)
    misfit_cycles = np.abs(weighted) / precision.diagonal()
    count, distance = len(floats), candidates.best_distance
    contested: list[int] = np.flatnonzero(candidates.best != candidates.second).tolist()
    if len(contested) > count / 2:  # They hang together, and no part of them stands alone.
        contested = [count - 1]
    if candidates.success_rate < _LEAST_SUCCESS_RATE:
        return contested, False
    if distance > count + 6 * sqrt(2 * count) or misfit_cycles.max() > _LARGEST_MISFIT_CYCLES:
        return [int((misfit_cycles * np.abs(weighted)).argmax())], True
    ratio = min(_LEAST_RATIO, 1 + _RATIO_TIMES_COUNT / count)
    if candidates.second_distance < max(ratio * distance, distance + _LEAST_MARGIN):
        return contested, True
    return [], False
