"""Medians and modes of small arrays with gaps, several times faster than numpy's own."""

from collections import Counter

import numpy as np

from netrtk.gnss.arrays import Floats, Ints


def median(values: Floats) -> Floats:
    """Along the last axis, ignoring NaN; NaN where there is nothing else."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values, axis=-1).reshape(-1, values.shape[-1])
    counts, rows = (ordered == ordered).sum(axis=1), np.arange(len(ordered))
    middle: Floats = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
    return middle.reshape(values.shape[:-1])


def modes(values: Floats, groups: Ints, group_count: int) -> Floats:
    """The commonest value in each group; NaN for an empty group."""
    commonest = np.full(group_count, np.nan)
    commonest[groups] = values
    for group in set(groups[commonest[groups] != values].tolist()):
        commonest[group] = Counter(values[groups == group].tolist()).most_common(1)[0][0]
    return commonest
