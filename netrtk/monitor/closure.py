"""What the triangles say of each baseline."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.monitor.baselines import FixedResiduals
from netrtk.monitor.figures import ratio
from netrtk.network.baseline import Solution
from netrtk.network.carriers import CARRIERS
from netrtk.network.state import NetworkState
from netrtk.network.topology import Edge, triangles
from netrtk.network.tracks import NO_ARC


class Misclosures:
    """The engine withdraws a satellite as soon as it fails a triangle, so every new set of levels is looked at."""

    def __init__(self) -> None:
        self._levels: object = None
        self._seen: dict[Edge, Solution] = {}
        self._failed: set[tuple[Edge, int]] = set()

    def observe(self, state: NetworkState) -> None:
        if state.layout.levels is self._levels:
            return
        for edge, solution in state.solutions.items():
            if solution is not self._seen.get(edge) and solution.arcs.min(initial=0) < NO_ARC:
                self._failed.update((edge, s) for s in (solution.signals[solution.arcs < NO_ARC] // CARRIERS).tolist())
        self._levels, self._seen = state.layout.levels, dict(state.solutions)

    def take(self) -> Counter[Edge]:
        """How many satellites have failed since the last call."""
        failed, self._failed = self._failed, set()
        return Counter(edge for edge, _ in failed)


def triangle_sides(edges: list[Edge], left_out: Collection[int]) -> Ints:
    """(triangle, 3): places among the edges."""
    place = {edge: i for i, edge in enumerate(edges) if edge[0] not in left_out and edge[1] not in left_out}
    return np.array([(place[a, b], place[a, c], place[b, c]) for a, b, c in triangles(place)], np.int64).reshape(-1, 3)


def closed_shares(residuals: FixedResiduals, sides: Ints) -> Floats:
    """(edge,). A satellite that the engine has left fixed on all three sides has passed its test."""
    confirmed = np.zeros_like(residuals.fixed)
    np.logical_or.at(confirmed, sides, residuals.fixed[sides].all(axis=1, keepdims=True))
    in_triangle = np.bincount(sides.ravel(), minlength=len(confirmed)) > 0
    return ratio(confirmed.sum(axis=1), residuals.fixed.sum(axis=1) * in_triangle)
