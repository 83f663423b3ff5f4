"""Which stations are joined by baselines, and which form a cell."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, QhullError
from scipy.spatial.distance import cdist

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.frames import local_axes

Edge = tuple[int, int]  # two stations, the lower first

# An edge whose way round by a third station is hardly longer adds nothing but a harder problem.
_SLIVER = 1.05
# Beyond this an edge seldom fixes. It is kept only if the network would fall apart without it.
_LONGEST_M = 200e3


def triangulate(positions_m: Floats, stations: Ints) -> list[Edge]:
    """The Delaunay edges among these stations, less long slivers, but always with the shortest spanning tree."""
    if len(stations) < 2:
        return []
    points_m = positions_m[stations]
    distance_m = cdist(points_m, points_m)
    # Two receivers may share one antenna, and the tree would take their zero distance for no edge.
    edges = {(min(e), max(e)) for e in np.transpose(minimum_spanning_tree(distance_m + 1).nonzero()).tolist()}
    for first, second in _delaunay_edges(points_m):
        round_about_m = np.delete(distance_m[first] + distance_m[second], [first, second]).min()
        if distance_m[first, second] < min(_LONGEST_M, round_about_m / _SLIVER):
            edges.add((first, second))
    return sorted((int(stations[first]), int(stations[second])) for first, second in edges)


def _delaunay_edges(points_m: Floats) -> set[Edge]:
    flat_m = (points_m - points_m[0]) @ local_axes(points_m.mean(axis=0))[:2].T
    try:
        simplices = Delaunay(flat_m).simplices
    except QhullError:  # two stations, or all in a line
        return set()
    return {edge for simplex in simplices.tolist() for edge in combinations(sorted(simplex), 2)}


def triangles(edges: Iterable[Edge]) -> list[tuple[int, int, int]]:
    higher: dict[int, set[int]] = {}
    for first, second in edges:
        higher.setdefault(first, set()).add(second)
    return [
        (a, b, c) for a, above in higher.items() for b in sorted(above) for c in sorted(above & higher.get(b, set()))
    ]


def nearest(positions_m: Floats, place_m: Floats, among: Ints, count: int) -> Ints:
    """Nearest first."""
    distance_m = np.linalg.norm(positions_m[among] - place_m, axis=1)
    return among[np.argsort(distance_m, kind="stable")[:count]]
