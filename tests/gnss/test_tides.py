import numpy as np
import pytest

from netrtk.gnss import tides
from netrtk.gnss.time import GpsTime


@pytest.mark.parametrize(
    ("site_m", "sun_m", "moon_m", "expected_m"),
    [
        (
            (4075578.385, 931852.890, 4801570.154),
            (137859926952.015, 54228127881.435, 23509422341.696),
            (-179996231.920, -312468450.132, -169288918.592),
            (0.0770042, 0.0630406, 0.0551657),
        ),
        (
            (1112189.660, -4842955.026, 3985352.284),
            (-54537460436.236, 130244288385.279, 56463429031.600),
            (300396716.912, 243238281.451, 120548075.939),
            (-0.0203683, 0.0565825, -0.0759768),
        ),
    ],
)
def test_the_displacement_is_within_the_omitted_terms_of_the_iers_test_cases(
    monkeypatch, site_m, sun_m, moon_m, expected_m
):
    """The cases of DEHANTTIDEINEL come with their own Sun and Moon. Its K1 correction alone reaches 12 mm."""
    monkeypatch.setattr(tides, "sun_and_moon_m", lambda _: np.array([sun_m, moon_m]))
    monkeypatch.setattr(tides, "_pulls", tides._pulls.__wrapped__)
    error_m = np.linalg.norm(tides.solid_tide_m(GpsTime(0), np.array([site_m]))[0] - expected_m)
    print(error_m)
    assert error_m < 0.013


def longitude_and_latitude_deg(position_m):
    return np.degrees([np.arctan2(position_m[1], position_m[0]), np.arcsin(position_m[2] / np.linalg.norm(position_m))])


def test_the_sun_stands_over_the_tropic_and_near_greenwich_at_noon_in_midsummer():
    sun_m, _ = tides.sun_and_moon_m(GpsTime.from_calendar(2020, 6, 21, 12, 0, 18))
    # The equation of time is -1.9 minutes, and the Earth is near aphelion.
    np.testing.assert_allclose(longitude_and_latitude_deg(sun_m), [0.48, 23.44], atol=0.15)
    assert np.linalg.norm(sun_m) == pytest.approx(1.0163 * 1.496e11, rel=1e-3)


def test_the_moon_covers_the_sun_in_the_eclipse_of_2017():
    sun_m, moon_m = tides.sun_and_moon_m(GpsTime.from_calendar(2017, 8, 21, 18, 26))
    # The shadow's axis passed 0.44 Earth radii, or 0.43 degrees, north of the Earth's centre.
    apart_deg = longitude_and_latitude_deg(moon_m) - longitude_and_latitude_deg(sun_m)
    np.testing.assert_allclose(apart_deg, [0.13, 0.41], atol=0.7)
    assert np.linalg.norm(moon_m) == pytest.approx(372_100e3, rel=0.005)
