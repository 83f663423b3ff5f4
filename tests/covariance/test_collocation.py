"""Among these are the properties of Alves (2004, section 4.7)."""

import numpy as np
import pytest
from scipy.linalg import null_space

from covariance.collocation import Collocation
from covariance.default import DEFAULT_MODEL as MODEL
from covariance.differences import double_differences
from covariance.rays import NO_STATION
from tests.rays import draw, network, places_m, rays_between

SATELLITES = 7
BETWEEN_SATELLITES = np.eye(SATELLITES)[1:] - np.eye(SATELLITES)[0]


@pytest.fixture
def net():
    random = np.random.default_rng(1)
    places, sky, samples, biases = network(random, satellites=SATELLITES)
    return places, sky, samples, biases, draw(random, MODEL.among(samples))


def bias_design(biases):
    return np.hstack([np.equal.outer(labels, np.unique(labels)) for labels in biases]).astype(float)


def predictor(net, place, master=0, extra_m2=0.0):
    """Of the first carrier's double differences between a place and a station."""
    places, sky, samples, biases, _ = net
    rays = rays_between(np.array([place, places[master]]), sky, [NO_STATION, master])
    double = np.hstack([BETWEEN_SATELLITES, -BETWEEN_SATELLITES])
    cross = MODEL.non_dispersive_m2(samples.rays, rays)[samples.ray]
    cross = cross - samples.dispersion[:, None] * MODEL.dispersive_m2(samples.rays, rays)[samples.ray]
    prior = MODEL.non_dispersive_m2(rays, rays) + MODEL.dispersive_m2(rays, rays)
    collocation = Collocation(MODEL.among(samples) + extra_m2, *biases)
    return collocation.predictor(cross @ double.T, double @ prior @ double.T), double @ prior @ double.T


@pytest.mark.parametrize("seed", range(8))
def test_double_differences_span_all_that_is_free_of_biases_however_many_samples_are_missing(seed):
    random = np.random.default_rng(seed)
    *_, biases = network(random)
    kept = random.random(len(biases[0])) < random.uniform(0.15, 1)
    biases = [labels[kept] for labels in biases]
    operator, design = double_differences(*biases), bias_design(biases)
    assert not (operator @ design).any()
    assert len(operator) == null_space(design.T).shape[1] == (np.linalg.matrix_rank(operator) if len(operator) else 0)


def test_it_does_not_matter_which_double_differences_are_chosen(net):
    *_, samples, biases, _ = net
    basis, covariance = null_space(bias_design(biases).T), MODEL.among(samples)
    expected = basis @ np.linalg.inv(basis.T @ covariance @ basis) @ basis.T
    np.testing.assert_allclose(Collocation(covariance, *biases).precision, expected, atol=1e-6 * expected.max())


def test_receiver_and_satellite_biases_have_no_effect(net):
    weights, design = predictor(net, places_m([[5e3, 9e3, 100]])[0])[0].weights, bias_design(net[3])
    assert np.abs(weights).max() > 0.1
    np.testing.assert_allclose(weights @ design, 0, atol=1e-9)


def test_a_sample_is_predicted_as_itself(net):
    *_, samples, biases, values = net
    operator, covariance = double_differences(*biases), MODEL.among(samples)
    found = Collocation(covariance, *biases).predictor(covariance @ operator.T, operator @ covariance @ operator.T)
    np.testing.assert_allclose(found.weights @ values, operator @ values, atol=1e-7)
    np.testing.assert_allclose(found.covariance_m2, 0, atol=1e-10)


def test_the_master_drops_out_between_two_places(net):
    one, other = places_m([[5e3, 9e3, 100], [-20e3, 1e3, 0]])
    by_master = [predictor(net, one, m)[0].weights - predictor(net, other, m)[0].weights for m in (0, 3)]
    np.testing.assert_allclose(*by_master, atol=1e-6)


def test_float_ambiguities_widen_the_error_as_equation_4_35_has_it(net):
    *_, samples, biases, _ = net
    place, floating = places_m([[5e3, 9e3, 100]])[0], np.eye(len(samples.ray))[:, [16, 17, 32]]
    deviations_m = [
        predictor(net, place, 0, s**2 * floating @ floating.T)[0].covariance_m2.trace() for s in (1, 0.02, 0)
    ]
    assert deviations_m[0] > deviations_m[1] > deviations_m[2]

    fixed = predictor(net, place)[0]
    precision = Collocation(MODEL.among(samples), *biases).precision
    ambiguities_m2 = np.linalg.inv(floating.T @ precision @ floating)
    expected = fixed.covariance_m2 + fixed.weights @ floating @ ambiguities_m2 @ floating.T @ fixed.weights.T
    np.testing.assert_allclose(
        predictor(net, place, 0, 1e2 * floating @ floating.T)[0].covariance_m2, expected, atol=1e-8
    )


def test_far_from_all_stations_the_correction_explains_next_to_nothing(net):
    def unexplained(east_m):
        found, prior = predictor(net, places_m([[east_m, 0, 0]])[0])
        return found.covariance_m2.trace() / prior.trace()

    assert unexplained(0) < 0.2 and unexplained(300e3) < unexplained(1000e3) < unexplained(3000e3)
    assert unexplained(3000e3) > 0.5


def test_leaving_out_in_closed_form_equals_predicting_from_the_others(net):
    *_, samples, biases, values = net
    covariance, own = MODEL.among(samples), np.flatnonzero(samples.rays.station[samples.ray] == 2)
    rest = np.setdiff1d(np.arange(len(values)), own)
    double = np.zeros((SATELLITES - 1, len(values)))
    double[:, own[::2]], double[:, rest[: 2 * SATELLITES : 2]] = BETWEEN_SATELLITES, -BETWEEN_SATELLITES
    others = Collocation(covariance[np.ix_(rest, rest)], *(labels[rest] for labels in biases))
    direct = others.predictor(covariance[rest] @ double.T, double @ covariance @ double.T)
    errors_m, covariance_m2 = Collocation(covariance, *biases).leave_out(own, values)
    np.testing.assert_allclose(double[:, own] @ errors_m, double @ values - direct.weights @ values[rest], atol=1e-6)
    np.testing.assert_allclose(double[:, own] @ covariance_m2 @ double[:, own].T, direct.covariance_m2, atol=1e-7)


def test_with_one_station_the_prior_is_all_there_is():
    *_, samples, biases = network(np.random.default_rng(0), stations=1)
    found = Collocation(MODEL.among(samples), *biases).predictor(np.ones((len(samples.ray), 2)), np.eye(2))
    assert not found.weights.any() and found.covariance_m2.tolist() == [[1, 0], [0, 1]]
