import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gamma, kv

from covariance.default import DEFAULT_MODEL, ground_points_m
from covariance.functions import Constant, Decay, SameSatellite, SameStation, exponential, matern_3_2, matern_5_2
from covariance.rays import EARTH_RADIUS_M, NO_STATION
from covariance.thesis import Parameters, thesis_model
from tests.rays import places_m, rays_between, satellites_m

MODELS = {"default": DEFAULT_MODEL, "thesis 1": thesis_model(1), "thesis 2": thesis_model(2)}
FUNCTIONS = {f"{name}: {term.name}": term.function for name, model in MODELS.items() for term in model.terms}
PLACES = st.lists(st.tuples(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), st.floats(-400, 5000)), min_size=1, max_size=6)


def assert_is_a_covariance(matrix):
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12 * np.abs(matrix).max())
    assert np.linalg.eigvalsh(matrix).min() >= -1e-10 * np.abs(matrix).max()


@pytest.mark.parametrize("name", FUNCTIONS)
@settings(max_examples=25)
@given(places=PLACES, seed=st.integers(0, 1000))
def test_every_function_is_positive_semidefinite(name, places, seed):
    rays = rays_between(places_m(places), satellites_m(np.random.default_rng(seed), 5))
    assert_is_a_covariance(FUNCTIONS[name](rays, rays))


@settings(max_examples=60)
@given(places=PLACES, names=st.lists(st.sampled_from(sorted(FUNCTIONS)), min_size=3, max_size=3), scale=st.floats(0, 9))
def test_sums_and_products_are_positive_semidefinite_too(places, names, scale):
    rays = rays_between(places_m(places), satellites_m(np.random.default_rng(0), 5))
    first, second, third = (FUNCTIONS[name] for name in names)
    matrix = (scale * first + second * third)(rays, rays)
    np.testing.assert_allclose(matrix, scale * first(rays, rays) + second(rays, rays) * third(rays, rays))
    assert_is_a_covariance(matrix)


@pytest.mark.parametrize(("shape", "order"), [(exponential, 0.5), (matern_3_2, 1.5), (matern_5_2, 2.5)])
def test_the_shapes_are_materns(shape, order):
    distance = np.linspace(0.01, 8, 30)
    np.testing.assert_allclose(shape(distance), 2 ** (1 - order) / gamma(order) * distance**order * kv(order, distance))


@pytest.mark.parametrize("power", [1, 2])
def test_at_the_zenith_the_thesis_form_is_its_equation(power):
    places = places_m([[0, 0, 0], [40e3, 0, 0]])
    here, there = (rays_between(place[None], 4 * place[None]) for place in places)
    model = thesis_model(power, Parameters(4e-4, 1 / 80e3, 1 / 0.5, 9e-4, 1 / 200e3))
    angle = 40e3 / EARTH_RADIUS_M
    troposphere_m2 = 4e-4 * np.exp(-((40 / 80) ** power) - (angle / 0.5) ** power)
    ionosphere_m2 = 9e-4 * np.exp(-((angle * (EARTH_RADIUS_M + 350e3) / 200e3) ** power))
    assert model.non_dispersive_m2(here, there).item() == pytest.approx(troposphere_m2, rel=1e-4)
    assert model.dispersive_m2(here, there).item() == pytest.approx(ionosphere_m2, rel=1e-4)


def test_the_default_expects_more_troposphere_between_heights_than_over_level_ground():
    sky = satellites_m(np.random.default_rng(0), 1)

    def variance_m2(height_m):
        rays = rays_between(places_m([[0, 0, 0], [10e3, 0, height_m]]), sky)
        return np.array([1, -1]) @ DEFAULT_MODEL.non_dispersive_m2(rays, rays) @ [1, -1]

    assert variance_m2(1500) > 4 * variance_m2(0)


def test_a_rover_shares_a_satellite_but_not_a_station():
    rays = rays_between(places_m([[0, 0, 0], [0, 0, 0]]), satellites_m(np.random.default_rng(0), 1), [7, NO_STATION])
    assert SameSatellite()(rays, rays).tolist() == [[1, 1], [1, 1]]
    assert SameStation()(rays, rays).tolist() == [[1, 0], [0, 0]]


@pytest.mark.parametrize("make", [lambda: Constant(-1.0), lambda: Decay(ground_points_m, 0.0, exponential)])
def test_impossible_coefficients_are_refused(make):
    with pytest.raises(ValueError, match="cannot be"):
        make()
