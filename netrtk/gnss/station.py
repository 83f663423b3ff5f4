"""A reference station's description."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.antennas import NULL_ANTENNA
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes

Vector = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class Station:
    """Where a station stands, and what equipment it has."""

    name: str
    marker_m: Vector  # ECEF
    antenna: str = NULL_ANTENNA  # IGS name: the model in 16 columns, then the radome
    antenna_offset_m: Vector = (0.0, 0.0, 0.0)  # east, north, up from the marker to the antenna reference point
    receiver: str = ""

    @property
    def reference_point_m(self) -> Floats:
        """ECEF position of the antenna reference point."""
        marker_m = np.array(self.marker_m)
        point_m: Floats = marker_m + np.array(self.antenna_offset_m) @ local_axes(marker_m)
        return point_m
