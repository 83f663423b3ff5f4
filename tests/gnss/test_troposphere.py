import numpy as np
import pytest

from netrtk.gnss.time import GpsTime
from netrtk.gnss.troposphere import Troposphere

JANUARY_28 = GpsTime.from_calendar(2020, 1, 28)
HALF_YEAR_S = 182.625 * 86_400


def delay_m(latitude_deg, height_m, elevation_deg, time=JANUARY_28):
    model = Troposphere(np.radians([latitude_deg]), np.array([float(height_m)]))
    return model.delay_m(time, np.sin(np.radians([[elevation_deg]])))[0, 0]


def marini(elevation_deg, a, b, c):
    top, bottom = (sine + a / (sine + b / (sine + c)) for sine in (1, np.sin(np.radians(elevation_deg))))
    return top / bottom


@pytest.mark.parametrize(("height_m", "pressure_hpa"), [(0, 1013.25), (1000, 898.75), (3000, 701.09)])
def test_the_zenith_delay_follows_the_standard_atmospheres_pressure(height_m, pressure_hpa):
    wet_m = 0.12 * np.exp(-height_m / 2000)
    assert delay_m(45, height_m, 90) - wet_m == pytest.approx(0.0022768 * pressure_hpa, abs=0.002)


@pytest.mark.parametrize(
    ("latitude_deg", "mean", "amplitude", "wet"),
    [
        (15, (1.2769934e-3, 2.9153695e-3, 62.610505e-3), (0, 0, 0), (5.8021897e-4, 1.4275268e-3, 4.3472961e-2)),
        (
            60,
            (1.2196049e-3, 2.9022565e-3, 63.824265e-3),
            (3.4000452e-5, 7.2562722e-5, 84.795348e-5),
            (5.9727542e-4, 1.5007428e-3, 4.4626982e-2),
        ),
    ],
)
def test_the_slant_delay_follows_niells_tables_in_midwinter(latitude_deg, mean, amplitude, wet):
    dry_m = 0.0022768 * 1013.25 / (1 - 0.00266 * np.cos(np.radians(2 * latitude_deg)))
    wet_m = delay_m(latitude_deg, 0, 90) - dry_m
    expected_m = dry_m * marini(5, *np.subtract(mean, amplitude)) + wet_m * marini(5, *wet)
    assert delay_m(latitude_deg, 0, 5) == pytest.approx(expected_m, abs=1e-4)


@pytest.mark.parametrize("elevation_deg", [10, 15, 30, 60])
def test_the_mapping_is_close_to_black_and_eisners(elevation_deg):
    expected = 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation_deg)) ** 2)
    assert delay_m(45, 0, elevation_deg) / delay_m(45, 0, 90) == pytest.approx(expected, rel=0.006)


def test_the_southern_seasons_are_half_a_year_apart_from_the_northern():
    assert delay_m(-50, 0, 5, JANUARY_28 + HALF_YEAR_S) == pytest.approx(delay_m(50, 0, 5), abs=1e-4)
    assert delay_m(50, 0, 5) - delay_m(-50, 0, 5) > 0.05


def test_the_delay_is_finite_below_the_horizon():
    assert 20 < delay_m(45, 0, -30) < 100
