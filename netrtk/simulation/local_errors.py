"""The errors that belong to one antenna: multipath and noise (Luo 2001, sections 4.4 and 5.4)."""

import numpy as np
from scipy.special import spence

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import L1_HZ, SPEED_OF_LIGHT_M_S
from netrtk.gnss.time import GpsTime
from netrtk.simulation.randomness import generator
from netrtk.simulation.scenario import Scenario

_L1_WAVELENGTH_M = SPEED_OF_LIGHT_M_S / L1_HZ
_CODE_PER_PHASE_MULTIPATH = 100
# Heights differ about Luo's 1.5 m, or the reflections would cancel between stations.
_ANTENNA_HEIGHTS_M, _REFLECTIONS = (1.0, 2.0), (0.8, 1.0)
_KINEMATIC_CORRELATION_S = 10.0
_DOPPLER_PER_PHASE_NOISE_HZ = 4.0
# The mean of 1 + 1 / sin² over the satellites above 10 degrees, so that a level is the RMS over the sky.
_MEAN_GROWTH = 7.3


class LocalErrors:
    """For successive epochs. Every signal has its own draws, whether it is tracked or not."""

    def __init__(self, scenario: Scenario, moving: Bools, frequency_hz: Floats) -> None:
        self._seed, self._levels, self._moving = scenario.seed, scenario.levels, moving
        self._wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        lowest, highest = zip(_ANTENNA_HEIGHTS_M, _REFLECTIONS, strict=True)
        self._height_m, self._reflection = generator(self._seed, "ground").uniform(lowest, highest, (len(moving), 2)).T
        # The phase error's Fourier coefficients are a^n / n, so its mean square is half the dilogarithm of a².
        self._reflection_rms_rad = np.sqrt(spence(1 - self._reflection**2) / 2)
        self._memory = np.exp(-scenario.interval_s / _KINEMATIC_CORRELATION_S)
        shape = (int(moving.sum()), len(frequency_hz), 2)
        self._kinematic: Floats = generator(self._seed, "kinematic").standard_normal(shape)

    def draw(self, time: GpsTime, site: Ints, signal: Ints, sin_elevation: Floats) -> tuple[Floats, Floats, Floats]:
        """Errors of code in metres, of phase in cycles and of Doppler in hertz, for rows of a site and a signal."""
        levels, shape = self._levels, (len(self._moving), len(self._wavelength_m), 3)
        white = generator(self._seed, "noise", time.ns).standard_normal(shape).reshape(-1, 3)
        code_noise, phase_noise, doppler_noise = white.take(site * shape[1] + signal, axis=0).T
        multipath = self._reflected(site, signal, sin_elevation)
        if self._moving.any():
            rows = self._moving[site]
            multipath[:, rows] = self._wander(time)[np.cumsum(self._moving)[site[rows]] - 1, signal[rows]].T
        growth = np.sqrt((1 + sin_elevation**-2) / _MEAN_GROWTH) if levels.by_elevation else 1.0
        code_m = levels.code_noise_m * code_noise + _CODE_PER_PHASE_MULTIPATH * levels.multipath_m * multipath[0]
        phase_cycles = (levels.phase_noise_m * phase_noise + levels.multipath_m * multipath[1]) / _L1_WAVELENGTH_M
        doppler_hz = _DOPPLER_PER_PHASE_NOISE_HZ * levels.phase_noise_m / _L1_WAVELENGTH_M * doppler_noise
        return growth * code_m, growth * phase_cycles, growth * doppler_hz

    def _reflected(self, site: Ints, signal: Ints, sin_elevation: Floats) -> Floats:
        """Code and phase multipath (2, row) of unit RMS, from one reflection off level ground."""
        lag_rad = 4 * np.pi * self._height_m[site] * sin_elevation / self._wavelength_m[signal]
        reflection, cos = self._reflection[site], np.cos(lag_rad)
        phase_rad = np.arctan2(reflection * np.sin(lag_rad), 1 + reflection * cos)
        return np.array([np.sqrt(2) * cos, phase_rad / self._reflection_rms_rad[site]])

    def _wander(self, time: GpsTime) -> Floats:
        """The next step of the moving antennas' Gauss-Markov processes, of unit RMS."""
        fresh = generator(self._seed, "kinematic", time.ns).standard_normal(self._kinematic.shape)
        self._kinematic *= self._memory
        self._kinematic += np.sqrt(1 - self._memory**2) * fresh
        return self._kinematic
