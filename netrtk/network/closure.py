"""Integers must add up to zero around a triangle (Luo 2001, section 3.4)."""

from collections.abc import Mapping

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.network.carriers import GROUPS
from netrtk.network.medians import modes
from netrtk.network.topology import Edge, triangles


def misclosed(integers: Mapping[Edge, Floats], groups: Ints) -> dict[Edge, Bools]:
    """The signals to release on each edge, given each edge's integers (signal,), NaN where float.

    An edge of a failing triangle is spared if another of its triangles closes, unless that would spare all three:
    two wrong edges close a triangle too.
    """
    failures, vouched = [], {edge: np.zeros(len(groups), bool) for edge in integers}
    for a, b, c in triangles(integers):
        sums = integers[a, b] + integers[b, c] - integers[a, c]
        tested = np.isfinite(sums)
        closes = sums == modes(sums[tested], groups[tested], GROUPS)[groups]
        sides = (a, b), (b, c), (a, c)
        for edge in sides:
            vouched[edge] |= closes
        if np.any(tested & ~closes):
            failures.append((sides, tested & ~closes))
    released: dict[Edge, Bools] = {}
    for sides, failed in failures:
        all_vouched = vouched[sides[0]] & vouched[sides[1]] & vouched[sides[2]]
        for edge in sides:
            released[edge] = released.get(edge, np.False_) | (failed & (all_vouched | ~vouched[edge]))
    return released
