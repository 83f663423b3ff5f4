import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from netrtk.network.closure import misclosed
from netrtk.network.topology import triangles, triangulate
from tests.rays import places_m


def edges_of(east_north_km):
    places = places_m([[1e3 * east, 1e3 * north, 0] for east, north in east_north_km])
    return triangulate(places, np.arange(len(places)))


def test_a_centred_pentagon_has_luos_ten_edges_and_five_triangles():
    edges = edges_of([(0, 0), *((40 * np.sin(a), 40 * np.cos(a)) for a in np.arange(5) * 2 * np.pi / 5)])
    assert (len(edges), len(triangles(edges))) == (10, 5)


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([(0, 0)], []),
        ([(0, 0), (900, 0)], [(0, 1)]),
        ([(0, 0), (80, 0), (40, 0)], [(0, 2), (1, 2)]),
        ([(0, 0), (80, 0), (40, 2)], [(0, 2), (1, 2)]),
        ([(0, 0), (0, 0), (40, 0)], [(0, 1), (0, 2)]),
    ],
    ids=["one", "two far apart", "a line", "a sliver", "two on one antenna"],
)
def test_degenerate_networks_keep_their_spanning_tree(places, expected):
    assert edges_of(places) == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_random_network_stays_connected_with_at_most_3n_minus_6_edges(seed):
    edges = edges_of(np.random.default_rng(seed).uniform(0, 900, (40, 2)))
    assert len(edges) <= 3 * 40 - 6
    assert connected_components(coo_array((np.ones(len(edges)), np.transpose(edges)), (40, 40)))[0] == 1


def square(wrong):
    """Two triangles that share the edge (1, 2). Each edge has its own constant."""
    stations = np.random.default_rng(0).integers(-99, 99, (4, 6)).astype(float)
    integers = {(a, b): stations[b] - stations[a] + 7 * a - b for a, b in [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]}
    for edge in wrong:
        integers[edge][4] += 1
    released = misclosed(integers, np.zeros(6, np.int64))
    return {edge: np.flatnonzero(signals).tolist() for edge, signals in released.items() if signals.any()}


def test_triangles_that_close_release_nothing():
    assert square([]) == {}


def test_a_wrong_edge_is_released_and_one_that_closes_elsewhere_is_spared():
    assert square([(0, 1)]) == {(0, 1): [4], (0, 2): [4]}
