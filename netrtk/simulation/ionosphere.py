"""An ionosphere of four shells, each with the Sun's daily cycle, drifting irregularities and travelling waves."""

from dataclasses import replace

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes
from netrtk.gnss.time import DAY_S, GpsTime
from netrtk.simulation.randomness import generator
from netrtk.simulation.rays import Rays
from netrtk.simulation.waves import Waves, drifting, joined, spread_wavelengths_m, stacked, towards

_METRES_PER_TECU = 0.16237  # at 1575.42 MHz
_HEIGHTS_M = np.array([250e3, 350e3, 500e3, 900e3])
_SHARES = np.array([0.25, 0.40, 0.25, 0.10])  # of the electrons
# Gravity waves come from below, and fade above the layer's peak.
_DISTURBED = np.array([1.0, 1.0, 0.4, 0.0])
_PEAK_TECU = 20.0
_NIGHT_SHARE = 0.25
_PEAK_LOCAL_TIME_S = 14 * 3600
_WAVELENGTHS_M, _WAVES = (20e3, 2000e3), 44
# Amplitudes grow as this power of the wavelength, which gives a spectral index of 2.8 along a line.
_SLOPE = 0.9
_AMPLITUDE_AT_100_KM = 0.0035  # of a shell's content, for each wave
_DRIFT_M_S = (40.0, 120.0)
# Wavelength, speed and share of the content: three medium-scale disturbances, with periods of 10 to 50 minutes, and
# a large-scale one.
_DISTURBANCES_LOW = np.array([[120e3, 100.0, 0.005]] * 3 + [[1000e3, 400.0, 0.02]])
_DISTURBANCES_HIGH = np.array([[300e3, 200.0, 0.010]] * 3 + [[2000e3, 600.0, 0.04]])
# Luo 2001, section 4.1.2: a tracking loop that is updated four times a second follows up to 14 Hz/s.
_LOOP_STEP_S, _LOOP_LIMIT_HZ_S, _L1_CYCLES_PER_TECU = 0.25, 14.0, 0.8533
_EARTH_RADIUS_M, _SCINTILLATION_HEIGHT_M = 6371e3, 450e3


class Ionosphere:
    """The shape of the delay. `Atmosphere` scales it to the level that is asked for."""

    def __init__(self, seed: int, centre_m: Floats, start: GpsTime) -> None:
        random = generator(seed, "ionosphere")
        self._start, self._centre_m, self._plane = start, centre_m, local_axes(centre_m)[:2].T
        self._radii_m = (np.linalg.norm(centre_m) + _HEIGHTS_M)[:, None]
        disturbances = _disturbances(random, equatorward_rad=np.pi if centre_m[2] > 0 else 0.0)
        drift_rad = random.uniform(0, 2 * np.pi)
        faded = (replace(disturbances, amplitudes=share * disturbances.amplitudes) for share in _DISTURBED)
        self._waves = stacked([joined([_irregularities(random, drift_rad), each]) for each in faded])

    def delay_m(self, time: GpsTime, rays: Rays) -> Floats:
        """Slant delay of a code at 1575.42 MHz."""
        outward_m = (rays.origin_m * rays.direction).sum(axis=1)
        radial_m = np.sqrt(self._radii_m**2 - (rays.origin_m**2).sum(axis=1) + outward_m**2)  # (layer, ray)
        pierce_m = rays.origin_m + (radial_m - outward_m)[..., None] * rays.direction
        structure = self._waves.at((pierce_m - self._centre_m) @ self._plane, time - self._start)
        vertical_tecu = _PEAK_TECU * self._daylight(time, pierce_m) * (1 + structure)
        delay_m: Floats = _METRES_PER_TECU * _SHARES @ (vertical_tecu * self._radii_m / radial_m)
        return delay_m

    def _daylight(self, time: GpsTime, pierce_m: Floats) -> Floats:
        """One on the equator in the early afternoon, falling smoothly towards the poles and the night."""
        peak_longitude_rad = 2 * np.pi * (_PEAK_LOCAL_TIME_S - time.seconds_of_week) / DAY_S
        cosine = pierce_m @ np.array([np.cos(peak_longitude_rad), np.sin(peak_longitude_rad), 0.0]) / self._radii_m
        daylight: Floats = _NIGHT_SHARE + (1 - _NIGHT_SHARE) * ((1 + cosine) / 2) ** 2
        return daylight


def scintillation(white_tecu: Floats, sin_elevation: Floats) -> tuple[Floats, Floats]:
    """Slant delay, and the share of the tracking limit that it uses, from three successive vertical values (ray, 3)."""
    shrink = _EARTH_RADIUS_M / (_EARTH_RADIUS_M + _SCINTILLATION_HEIGHT_M)
    slant_tecu = white_tecu / np.sqrt(1 - shrink**2 * (1 - sin_elevation**2))[:, None]
    acceleration_hz_s = _L1_CYCLES_PER_TECU * slant_tecu @ np.array([1.0, -2.0, 1.0]) / _LOOP_STEP_S**2
    return _METRES_PER_TECU * slant_tecu[:, 2], np.abs(acceleration_hz_s) / _LOOP_LIMIT_HZ_S


def _irregularities(random: np.random.Generator, drift_rad: float) -> Waves:
    wavelengths_m = spread_wavelengths_m(random, *_WAVELENGTHS_M, _WAVES)
    wind_m_s = random.uniform(*_DRIFT_M_S) * towards(drift_rad + random.normal(0, 0.3))
    return drifting(random, wavelengths_m, _AMPLITUDE_AT_100_KM * (wavelengths_m / 100e3) ** _SLOPE, wind_m_s)


def _disturbances(random: np.random.Generator, equatorward_rad: float) -> Waves:
    wavelengths_m, speeds_m_s, amplitudes = random.uniform(_DISTURBANCES_LOW, _DISTURBANCES_HIGH).T
    count, numbers_rad_m = len(amplitudes), 2 * np.pi / wavelengths_m
    headings = towards(equatorward_rad + random.uniform(-1, 1, count))
    return Waves(numbers_rad_m * headings, numbers_rad_m * speeds_m_s, random.uniform(0, 2 * np.pi, count), amplitudes)
