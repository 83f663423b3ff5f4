"""A reference station's description."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from netrtk.gnss.antennas import NULL_ANTENNA
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes

Vector = tuple[float, float, float]
# What to add to a receiver's GLONASS phases to align them with its codes, on these signals. None where it is unknown.
GLONASS_BIAS_SIGNALS = ("1C", "1P", "2C", "2P")
CodePhaseBiases = tuple[float | None, float | None, float | None, float | None]
NO_BIASES: CodePhaseBiases = (None, None, None, None)


@dataclass(frozen=True, slots=True)
class Station:
    """Where a station stands, and what equipment it has."""

    name: str
    marker_m: Vector  # ECEF
    antenna: str = NULL_ANTENNA  # IGS name: the model in 16 columns, then the radome
    antenna_offset_m: Vector = (0.0, 0.0, 0.0)  # east, north, up from the marker to the antenna reference point
    receiver: str = ""
    glonass_biases_m: CodePhaseBiases = NO_BIASES  # as the station declares them

    @property
    def reference_point_m(self) -> Floats:
        """ECEF position of the antenna reference point."""
        offset = self.antenna_offset_m
        return np.array(_offset_point_m(self.marker_m, offset) if any(offset) else self.marker_m, float)


def setup_of(station: Station) -> Station:
    """Without what it says of its receiver, which can change while the antenna stays where it is."""
    return replace(station, receiver="", glonass_biases_m=NO_BIASES)


@lru_cache(maxsize=4096)
def _offset_point_m(marker_m: Vector, offset_m: Vector) -> Floats:
    point_m: Floats = marker_m + np.array(offset_m) @ local_axes(np.array(marker_m))
    return point_m
