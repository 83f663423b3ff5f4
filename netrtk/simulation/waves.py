"""Random fields on a plane, built as sums of travelling waves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats

# Turning by this from each wave to the next spreads every range of wavelengths evenly over all directions.
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))
# Eddies move against the mean flow by this share of its speed, so a pattern changes as it drifts.
_EDDY_SHARE = 0.3


@dataclass(frozen=True, slots=True)
class Waves:
    """Plane waves in one layer, or in several that are stacked along a leading axis."""

    numbers_rad_m: Floats  # (..., 2, wave), east and north
    frequencies_rad_s: Floats  # (..., wave)
    phases_rad: Floats  # (..., wave)
    amplitudes: Floats  # (..., wave)

    def at(self, points_m: Floats, elapsed_s: float) -> Floats:
        """The field (..., point) at points (..., point, 2). Single precision is ten times faster, and ample."""
        phases_rad = (self.phases_rad - self.frequencies_rad_s * elapsed_s) % (2 * np.pi)
        angles = points_m.astype(np.float32) @ self.numbers_rad_m.astype(np.float32)
        angles += phases_rad.astype(np.float32)[..., None, :]
        field: Floats = (np.cos(angles, out=angles) @ self.amplitudes.astype(np.float32)[..., None]).astype(float)
        return field[..., 0]

    @property
    def parts(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.numbers_rad_m, self.frequencies_rad_s, self.phases_rad, self.amplitudes


def joined(waves: Sequence[Waves]) -> Waves:
    """All in one layer."""
    return Waves(*(np.concatenate(part, axis=-1) for part in zip(*(w.parts for w in waves), strict=True)))


def stacked(layers: Sequence[Waves]) -> Waves:
    """Each as a layer of its own."""
    return Waves(*(np.stack(part) for part in zip(*(layer.parts for layer in layers), strict=True)))


def spread_wavelengths_m(random: np.random.Generator, shortest_m: float, longest_m: float, count: int) -> Floats:
    """One in each of equal steps of the logarithm, ascending."""
    wavelengths_m: Floats = shortest_m * (longest_m / shortest_m) ** ((np.arange(count) + random.random(count)) / count)
    return wavelengths_m


def drifting(random: np.random.Generator, wavelengths_m: Floats, amplitudes: Floats, wind_m_s: Floats) -> Waves:
    """Irregularities of all directions, carried by a wind (east, north)."""
    count = len(wavelengths_m)
    headings_rad = random.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE_RAD * np.arange(count)
    numbers_rad_m = 2 * np.pi / wavelengths_m * towards(headings_rad)
    velocity_m_s = wind_m_s[:, None] + _EDDY_SHARE * np.linalg.norm(wind_m_s) * random.standard_normal((2, count))
    phases_rad = random.uniform(0, 2 * np.pi, count)
    return Waves(numbers_rad_m, (numbers_rad_m * velocity_m_s).sum(axis=0), phases_rad, amplitudes)


def towards(azimuth_rad: Floats | float) -> Floats:
    """Unit vectors (2, ...), east and north."""
    return np.array([np.sin(azimuth_rad), np.cos(azimuth_rad)])
