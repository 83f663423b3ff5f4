"""A troposphere from surface weather, with layers of moist air that drift through it."""

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes, to_geodetic
from netrtk.gnss.time import DAY_S, GpsTime
from netrtk.simulation.randomness import generator
from netrtk.simulation.rays import Rays
from netrtk.simulation.waves import Waves, drifting, spread_wavelengths_m, stacked, towards

_LAPSE_K_M, _GRAVITY_OVER_GAS_K_M = 0.0065, 0.034163
_DRY_M_PER_HPA = 0.0022768
_WARMEST_LOCAL_TIME_S = 15 * 3600
_DAILY_SWING_K = 4.0
_VAPOUR_SCALE_HEIGHTS_M = (1600.0, 2600.0)
_HEIGHTS_M = np.array([[400.0], [1400.0], [3500.0]])  # above the ground
_SHARES = (1.0, 0.9, 0.5)
_WINDS_M_S = (5.0, 9.0, 15.0)
_WAVELENGTHS_M, _WAVES = (500.0, 2000e3), 64
# Turbulence is three-dimensional in eddies smaller than the moist layer is deep, and flat in larger ones: amplitudes
# grow as the powers 5/6 and 1/3 of the wavelength. Weather systems, which move the zenith delay by centimetres in a
# day, bring the power back to 5/6.
_FLATTENING_WAVELENGTH_M, _WEATHER_WAVELENGTH_M = 8e3, 200e3
_AMPLITUDE_M = 0.0004


class Troposphere:
    """The slant delay in two parts. `Atmosphere` scales the weather to the level that is asked for."""

    def __init__(self, seed: int, centre_m: Floats, start: GpsTime) -> None:
        random = generator(seed, "troposphere")
        self._start, self._centre_m, self._plane = start, centre_m, local_axes(centre_m)[:2].T
        latitude_rad, self._longitude_rad, _ = map(float, to_geodetic(centre_m))
        # At sea level.
        self._temperature_k = 300 - 35 * np.sin(latitude_rad) ** 2 + random.normal(0, 3)
        self._pressure_hpa = random.normal(1013, 6)
        self._vapour_hpa = random.uniform(0.55, 0.85) * _saturation_hpa(self._temperature_k)
        self._vapour_height_m = random.uniform(*_VAPOUR_SCALE_HEIGHTS_M)
        wind_rad = random.uniform(0, 2 * np.pi)
        winds_m_s = [speed_m_s * towards(wind_rad + random.normal(0, 0.4)) for speed_m_s in _WINDS_M_S]
        self._waves = stacked([_layer(random, share, wind) for share, wind in zip(_SHARES, winds_m_s, strict=True)])

    def delays_m(self, time: GpsTime, rays: Rays) -> tuple[Floats, Floats]:
        """The mean atmosphere's delay, and the weather's."""
        dry_mapping, wet_mapping = _chao_mappings(rays.sin_elevation)
        dry_m, wet_m = self._zenith_m(time, rays.height_m)
        reach_m = (_HEIGHTS_M * wet_mapping)[..., None] * (rays.direction @ self._plane)
        layers_m = self._waves.at((rays.origin_m - self._centre_m) @ self._plane + reach_m, time - self._start)
        weather_m = layers_m.sum(axis=0) * np.exp(-rays.height_m / self._vapour_height_m)
        return dry_m * dry_mapping + wet_m * wet_mapping, weather_m * wet_mapping

    def _zenith_m(self, time: GpsTime, height_m: Floats) -> tuple[Floats, Floats]:
        hour_angle_rad = 2 * np.pi * (time.seconds_of_week - _WARMEST_LOCAL_TIME_S) / DAY_S + self._longitude_rad
        sea_level_k = self._temperature_k + _DAILY_SWING_K * np.cos(hour_angle_rad)
        temperature_k = sea_level_k - _LAPSE_K_M * height_m
        pressure_hpa = self._pressure_hpa * (temperature_k / sea_level_k) ** (_GRAVITY_OVER_GAS_K_M / _LAPSE_K_M)
        vapour_hpa = self._vapour_hpa * np.exp(-height_m / self._vapour_height_m)
        # The wet refractivity of Luo 2001, section 4.3, summed over an exponential profile.
        refractivity = vapour_hpa * (64.79 + 377_600 / temperature_k) / temperature_k
        return _DRY_M_PER_HPA * pressure_hpa, 1e-6 * refractivity * self._vapour_height_m


def _saturation_hpa(temperature_k: float) -> float:
    return float(6.108 * np.exp((17.15 * temperature_k - 4684) / (temperature_k - 38.45)))


def _chao_mappings(sine: Floats) -> tuple[Floats, Floats]:
    """Chao's dry and wet mapping functions, chosen because the a-priori model uses others."""
    tangent = sine / np.sqrt(np.maximum(1 - sine**2, 1e-12))
    return 1 / (sine + 0.00143 / (tangent + 0.0445)), 1 / (sine + 0.00035 / (tangent + 0.017))


def _layer(random: np.random.Generator, share: float, wind_m_s: Floats) -> Waves:
    wavelengths_m = spread_wavelengths_m(random, *_WAVELENGTHS_M, _WAVES)
    size = wavelengths_m / _FLATTENING_WAVELENGTH_M
    bends = ((1 + (wavelengths_m / _WEATHER_WAVELENGTH_M) ** 2) / (1 + size**2)) ** 0.25
    return drifting(random, wavelengths_m, share * _AMPLITUDE_M * size ** (5 / 6) * bends, wind_m_s)
