from dataclasses import replace

import numpy as np
import pytest

from covariance.default import DEFAULT_MODEL
from covariance.differences import double_differences, propagate
from covariance.likelihood import LikelihoodEstimator
from covariance.model import Cause, spread
from covariance.thesis import ThesisEstimator, thesis_model
from tests.rays import draw, network

RANDOM = np.random.default_rng(5)
_, _, SAMPLES, BIASES = network(RANDOM, stations=7, satellites=9)
RAYS = SAMPLES.rays


def scaled(model, ionosphere):
    terms = (
        replace(t, variance_m2=t.variance_m2 * ionosphere**2) if t.cause is Cause.IONOSPHERE else t for t in model.terms
    )
    return replace(model, terms=tuple(terms))


def ionosphere_m(model):
    """The deviation of double differences, which is all that the data determine."""
    operator = double_differences(RAYS.station, RAYS.satellite)
    return np.sqrt(propagate(operator, model.dispersive_m2(RAYS, RAYS)).diagonal().mean())


def teach(estimator, truth, minutes, seed=0, spoil=lambda values, random: values):
    random, covariance_m2 = np.random.default_rng(seed), truth.among(SAMPLES)
    for _ in range(minutes):
        estimator.advance(60)
        estimator.learn(SAMPLES, spoil(draw(random, covariance_m2), random), *BIASES)
    return estimator


@pytest.mark.parametrize("strength", [0.2, 5])
@pytest.mark.parametrize(
    ("make", "model"),
    [
        (lambda: LikelihoodEstimator(DEFAULT_MODEL), DEFAULT_MODEL),
        (lambda: ThesisEstimator(1), thesis_model(1)),
        (lambda: ThesisEstimator(2), thesis_model(2)),
    ],
)
def test_an_estimator_finds_the_level_of_the_ionosphere(make, model, strength):
    truth = scaled(model, strength)
    assert ionosphere_m(teach(make(), truth, 25).model) == pytest.approx(ionosphere_m(truth), rel=0.3)


def test_the_likelihood_follows_a_tenfold_rise_within_ten_minutes():
    estimator, storm = teach(LikelihoodEstimator(DEFAULT_MODEL), DEFAULT_MODEL, 60), scaled(DEFAULT_MODEL, 10)
    assert ionosphere_m(teach(estimator, storm, 10).model) == pytest.approx(ionosphere_m(storm), rel=0.25)


def test_one_noisy_station_is_blamed_and_the_atmosphere_is_not():
    noisy = RAYS.station[SAMPLES.ray] == 3

    def spoil(values, random):
        return values + noisy * random.normal(0, 0.03, len(values))

    model = teach(LikelihoodEstimator(DEFAULT_MODEL), DEFAULT_MODEL, 40, spoil=spoil).model
    noise_m = np.sqrt(np.bincount(RAYS.station, model.noise_m2(RAYS)) / 9)
    assert noise_m[3] == pytest.approx(0.03, rel=0.35) and np.delete(noise_m, 3).max() < 0.005
    assert ionosphere_m(model) == pytest.approx(ionosphere_m(DEFAULT_MODEL), rel=0.25)


def test_changes_alone_reveal_a_storm():
    storm, estimator = scaled(DEFAULT_MODEL, 8), LikelihoodEstimator(DEFAULT_MODEL)
    changes_m2 = sum(t(RAYS, RAYS) * t.renewal(60) for t in storm.terms if t.cause is Cause.IONOSPHERE)
    covariance_m2 = spread(SAMPLES, changes_m2, 0 * changes_m2, 2 * storm.noise_m2(RAYS))
    for _ in range(8):
        estimator.advance(60)
        estimator.learn_from_changes(SAMPLES, draw(RANDOM, covariance_m2), *BIASES, 60)
    assert ionosphere_m(estimator.model) == pytest.approx(ionosphere_m(storm), rel=0.35)


@pytest.mark.parametrize("make", [lambda: LikelihoodEstimator(DEFAULT_MODEL), lambda: ThesisEstimator(1)])
def test_an_estimator_resumes_from_its_coefficients(make):
    taught, resumed = teach(make(), scaled(DEFAULT_MODEL, 3), 5), make()
    resumed.resume(taught.coefficients())
    np.testing.assert_allclose(resumed.model.among(SAMPLES), taught.model.among(SAMPLES))
    assert ionosphere_m(resumed.model) > 1.5 * ionosphere_m(make().model)
