from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from netrtk.ambiguity.search import search
from tests.seeded import seeded


@st.composite
def problems(draw):
    """Whole and half cycles, and so ties, are among the floats."""
    count = draw(st.integers(1, 4))
    loading = draw(arrays(float, (count, 2), elements=st.floats(-1, 1)))
    own = draw(arrays(float, count, elements=st.floats(0.2, 0.5)))
    return draw(arrays(float, count, elements=st.floats(-1e4, 1e4))), loading @ loading.T + np.diag(own**2)


def distances(candidates, floats, covariance):
    return np.einsum("ij,jk,ik->i", candidates - floats, np.linalg.inv(covariance), candidates - floats)


@seeded(80)
@given(problems())
def test_no_integers_are_nearer_than_the_two_that_are_found(problem):
    floats, covariance = problem
    found = search(floats, covariance)
    pair = np.array([found.best, found.second])
    claimed = pytest.approx([found.best_distance, found.second_distance], abs=1e-8)
    assert (pair == np.round(pair)).all() and (pair[0] != pair[1]).any()
    assert distances(pair, floats, covariance).tolist() == claimed
    # The box around the ellipsoid through the second holds all that could be nearer.
    reaches = np.sqrt(found.second_distance * covariance.diagonal()) + 1e-6
    box = [np.arange(np.ceil(low), high) for low, high in zip(floats - reaches, floats + reaches, strict=True)]
    assert np.sort(distances(np.array(list(product(*box))), floats, covariance))[:2].tolist() == claimed


@seeded(40)
@given(problems(), st.integers(-9, 9))
def test_the_distances_do_not_depend_on_which_integer_combinations_are_estimated(problem, times):
    floats, covariance = problem
    mixing = (np.eye(len(floats)) + times * np.eye(len(floats), k=1))[::-1]
    plain, mixed = search(floats, covariance), search(mixing @ floats, mixing @ covariance @ mixing.T)
    expected = pytest.approx((plain.best_distance, plain.second_distance), rel=1e-5, abs=1e-5)
    assert (mixed.best_distance, mixed.second_distance) == expected
