"""A rover's position at one epoch, as the position formats take it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes, to_geodetic
from netrtk.gnss.time import GpsTime

# Ratios are cut to what their column in a .pos file holds.
LARGEST_RATIO = 999.9


class Quality(IntEnum):
    """Numbered as RTKLIB does, the best first."""

    FIXED = 1
    FLOAT = 2
    DIFFERENTIAL = 4  # codes against a station
    STANDALONE = 5  # codes alone


@dataclass(frozen=True, slots=True)
class Solution:
    time: GpsTime
    position_m: Floats  # (3,), ECEF, of the marker; in a relative solution, of one marker less another's
    covariance_m2: Floats  # (3, 3)
    quality: Quality
    satellites: int
    age_s: float = 0.0  # of the station's data
    ratio: float = 0.0  # the squared distance of the second best integers over that of the best
    hdop: float | None = None

    @property
    def geodetic(self) -> tuple[float, float, float]:
        """Latitude and longitude in degrees, and ellipsoidal height in metres."""
        latitude_rad, longitude_rad, height_m = to_geodetic(self.position_m)
        return float(np.degrees(latitude_rad)), float(np.degrees(longitude_rad)), float(height_m)

    @property
    def local_covariance_m2(self) -> Floats:
        """In east, north and up."""
        axes = local_axes(self.position_m)
        return axes @ self.covariance_m2 @ axes.T
