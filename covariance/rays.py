"""The lines of sight between which errors are correlated."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from covariance.arrays import Floats, Ints

EARTH_RADIUS_M = 6_371_000.0
NO_STATION = -1  # the label of a ray to a place without a reference station


@dataclass(frozen=True, eq=False)
class Rays:
    """Each row runs from a place on the ground towards a satellite."""

    position_m: Floats  # (ray, 3), Earth-centred
    height_m: Floats  # (ray,)
    direction: Floats  # (ray, 3), unit vectors
    station: Ints  # (ray,), a label
    satellite: Ints  # (ray,), a label
    up: Floats = field(init=False)
    sin_elevation: Floats = field(init=False)
    _remembered: dict[Hashable, Floats] = field(init=False, default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        count = len(self.height_m)
        if not self.position_m.shape == self.direction.shape == (count, 3):
            raise ValueError(f"positions and directions must have the shape ({count}, 3), one row for each height")
        up = self.position_m / np.sqrt(np.vecdot(self.position_m, self.position_m))[:, None]
        object.__setattr__(self, "up", up)
        object.__setattr__(self, "sin_elevation", np.vecdot(up, self.direction))

    @classmethod
    def joined(cls, *each: "Rays") -> "Rays":
        names = "position_m", "height_m", "direction", "station", "satellite"
        return cls(*(np.concatenate([getattr(rays, name) for rays in each]) for name in names))

    def __len__(self) -> int:
        return len(self.height_m)

    def remember(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        """The terms of a model ask for the same distances and mappings again and again."""
        if key not in self._remembered:
            self._remembered[key] = compute()
            self._remembered[key].flags.writeable = False
        return self._remembered[key]

    def sin_elevation_at(self, shell_m: float) -> Floats:
        """Steepness of each ray where it crosses a sphere this far above the ground."""
        ratio2 = (EARTH_RADIUS_M / (EARTH_RADIUS_M + shell_m)) ** 2
        return self.remember(shell_m, lambda: np.sqrt(1 - (1 - self.sin_elevation**2) * ratio2))

    def pierce_points_m(self, shell_m: float) -> Floats:
        length_m = (EARTH_RADIUS_M + shell_m) * self.sin_elevation_at(shell_m) - EARTH_RADIUS_M * self.sin_elevation
        return self.position_m + length_m[:, None] * self.direction


@dataclass(frozen=True, slots=True)
class Samples:
    """Measurements along rays. Each is: non-dispersive delay + `dispersion` times dispersive delay + its own noise."""

    rays: Rays
    ray: Ints  # (sample,), the row in `rays`
    dispersion: Floats  # (sample,), negative for a phase
