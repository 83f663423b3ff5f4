"""Receiver clocks: an offset each, about which they wander without running away."""

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.simulation.randomness import generator

_PERIODS_S = np.array([7200.0, 400.0, 20.0])
# Of the RMS offset. At 0.2 ms these make drifts of about 1, 0.2 and 0.04 m/s.
_AMPLITUDES = np.array([2e-2, 2e-4, 2e-6])


class Clocks:
    def __init__(self, seed: int, count: int, rms_s: float) -> None:
        draws = generator(seed, "clocks").uniform(-1, 1, (count, 1 + 2 * len(_PERIODS_S)))
        self._offset_s = np.sqrt(3) * rms_s * draws[:, 0]
        self._phases_rad = np.pi * draws[:, 1::2]
        self._frequencies_rad_s = 2 * np.pi / _PERIODS_S * (1 + 0.3 * draws[:, 2::2])
        self._amplitudes_s = rms_s * _AMPLITUDES

    def at(self, elapsed_s: float) -> tuple[Floats, Floats]:
        """Each receiver's offset from GPS time in seconds, and its drift."""
        angles_rad = self._phases_rad + self._frequencies_rad_s * elapsed_s
        drift = (self._amplitudes_s * self._frequencies_rad_s * np.cos(angles_rad)).sum(axis=1)
        return self._offset_s + (self._amplitudes_s * np.sin(angles_rad)).sum(axis=1), drift
