from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from netrtk.ambiguity.partial import fix_partially
from netrtk.ambiguity.search import search


def correlated(random, count, common_cycles, own_cycles):
    loading = common_cycles * random.standard_normal((count, 2))
    return loading @ loading.T + own_cycles**2 * np.eye(count)


@pytest.mark.parametrize("seed", range(25))
def test_the_two_nearest_are_those_that_brute_force_finds(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 5))
    covariance, floats = correlated(random, count, 0.7, 0.15), random.uniform(-1e4, 1e4, count)
    grid = np.round(floats) + np.array(list(product(range(-6, 7), repeat=count)))
    distances = np.einsum("ij,jk,ik->i", grid - floats, np.linalg.inv(covariance), grid - floats)
    first, second = np.argsort(distances)[:2]
    found = search(floats, covariance)
    assert (found.best.tolist(), found.second.tolist()) == (grid[first].tolist(), grid[second].tolist())
    assert [found.best_distance, found.second_distance] == pytest.approx(distances[[first, second]])


def test_the_textbook_example():
    """De Jonge and Tiberius (1996), whose nearest integers are not the rounded ones."""
    covariance = np.array([[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]])
    found = search(np.array([5.45, 3.10, 2.97]), covariance)
    assert found.best.tolist() == [5, 3, 4] and found.best_distance == pytest.approx(0.218, abs=1e-3)


def test_the_success_rate_of_one_ambiguity_is_that_of_rounding():
    assert search(np.zeros(1), np.array([[0.2**2]])).success_rate == pytest.approx(2 * norm.cdf(2.5) - 1)


def test_a_wide_ambiguity_and_a_half_cycle_stay_float_while_the_rest_is_fixed():
    floats = np.array([3.02, -1.97, 8.05, 0.96, 4.3, 6.5, 2.01])
    integers, _ = fix_partially(floats, np.diag([0.04, 0.05, 0.05, 0.06, 0.5, 0.05, 0.04]) ** 2)
    np.testing.assert_array_equal(integers, [3, -2, 8, 1, np.nan, np.nan, 2])


def test_wide_ambiguities_that_go_together_are_fixed_together():
    random = np.random.default_rng(0)
    covariance, truth = correlated(random, 14, 0.5, 0.04), random.integers(-50, 50, 14)
    integers, _ = fix_partially(random.multivariate_normal(truth, covariance), covariance)
    assert np.sqrt(covariance.diagonal()).mean() > 0.3 and integers.tolist() == truth.tolist()


def test_what_is_fixed_is_right():
    random, fixed, wrong = np.random.default_rng(1), 0, 0
    for _ in range(400):
        covariance = correlated(random, 8, random.uniform(0, 0.5), random.uniform(0.05, 0.2))
        integers, _ = fix_partially(random.multivariate_normal(np.zeros(8), covariance), covariance)
        fixed, wrong = fixed + np.isfinite(integers).sum(), wrong + np.count_nonzero(np.nan_to_num(integers))
    assert fixed > 800 and wrong <= 0.001 * fixed


def test_values_that_fit_no_integers_are_not_fixed_by_picking_the_lucky_ones():
    random = np.random.default_rng(2)
    results = [fix_partially(random.uniform(-5, 5, 15), 0.05**2 * np.eye(15)) for _ in range(50)]
    assert not any(np.isfinite(integers).any() for integers, _ in results)
    assert min(objections for _, objections in results) >= 3
