import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats

from netrtk.gnss.frames import is_near_surface, local_axes, to_ecef_m, to_geodetic
from netrtk.gnss.station import Station


def radians(degrees, minutes, seconds):
    return np.radians(degrees + minutes / 60 + seconds / 3600)


def test_positions_agree_with_the_ottawa_network_of_vanicek_and_others_1985():
    first_m = to_ecef_m(radians(45, 23, 55.819611), -radians(75, 55, 20.635365), 37.13)
    second_m = to_ecef_m(radians(45, 14, 34.026118), -radians(75, 27, 30.618371), 63.39)
    # Their ellipsoid is WGS 72. Molodensky's formulas give what the same coordinates move on WGS 84.
    latitude, flattening_m = radians(45, 23, 55.82), 6_378_135 * (1 / 298.257223563 - 1 / 298.26)
    moved_m = [0, -flattening_m * np.sin(2 * latitude), 2 - flattening_m * np.sin(latitude) ** 2]
    published_m = [1091195.86214, -4351431.80995, 4518606.95909]
    np.testing.assert_allclose(local_axes(first_m) @ (first_m - published_m), moved_m, atol=0.008)
    assert np.linalg.norm(second_m - first_m) == pytest.approx(40295.433 * (1 + 2 / 6_378_135), abs=0.002)


def test_the_axes_of_the_ellipsoid_are_those_of_wgs_84():
    np.testing.assert_allclose(to_ecef_m(0.0, np.pi / 2, 0.0), [0, 6378137, 0], atol=1e-6)
    np.testing.assert_allclose(to_ecef_m(-np.pi / 2, 0.0, 0.0), [0, 0, -6356752.3142], atol=1e-4)


@given(floats(-np.pi / 2, np.pi / 2), floats(-3.14, 3.14), floats(-1000, 12_000))
def test_geodetic_coordinates_come_back(latitude, longitude, height_m):
    found = to_geodetic(to_ecef_m(latitude, longitude, height_m))
    assert found[:2] == pytest.approx((latitude, longitude), abs=1e-11)
    assert found[2] == pytest.approx(height_m, abs=1e-5)


def test_the_local_axes_point_where_longitude_latitude_and_height_grow():
    here_m = to_ecef_m(-0.6, 2.5, 0.0)
    steps_m = np.array([to_ecef_m(-0.6, 2.5 + 1e-7, 0.0), to_ecef_m(-0.6 + 1e-7, 2.5, 0.0), to_ecef_m(-0.6, 2.5, 1.0)])
    steps_m -= here_m
    np.testing.assert_allclose(local_axes(here_m), steps_m / np.linalg.norm(steps_m, axis=1)[:, None], atol=1e-6)


@pytest.mark.parametrize("position_m", [(0, 0, 0), (52, 4, 70), (3924.7, 301.1, 5001.9), (np.nan, 0, 0), (1e300, 0, 0)])
def test_impossible_positions_are_not_near_the_surface(position_m):
    assert not is_near_surface(np.array(position_m, float))


def test_the_dead_sea_and_everest_are_near_the_surface():
    assert is_near_surface(to_ecef_m(0.55, 0.62, -410.0))
    assert is_near_surface(to_ecef_m(0.49, 1.52, 8820.0))


def test_the_antenna_stands_east_north_and_up_of_the_marker():
    station = Station("NULL", (6378137.0, 0.0, 0.0), antenna_offset_m=(0.1, 0.2, 1.5))
    np.testing.assert_allclose(station.reference_point_m, [6378138.5, 0.1, 0.2], rtol=0, atol=1e-9)
