"""What the network's mountpoints know of its stations."""

from collections.abc import Sequence

import numpy as np

from caster.gga import Position
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import to_ecef_m, to_geodetic
from netrtk.gnss.station import Station
from netrtk.service.station_ids import StationIds


class Roster:
    def __init__(self) -> None:
        self.ids = StationIds()
        self.frame: str | None = None  # of the coordinates
        self._markers_m = np.zeros((0, 3))

    def set_stations(self, stations: Sequence[Station]) -> None:
        self._markers_m = np.array([station.marker_m for station in stations]).reshape(-1, 3)

    @property
    def centre_m(self) -> Floats:
        """Without stations, latitude and longitude zero, which a source table uses for unknown."""
        return self._markers_m.mean(axis=0) if len(self._markers_m) else to_ecef_m(0.0, 0.0, 0.0)

    def place_m(self, position: Position) -> Floats:
        """A rover that gives no height is taken to be as high as the nearest station."""
        latitude_rad, longitude_rad = np.radians([position.latitude_deg, position.longitude_deg])
        height_m = position.height_m
        if height_m is None and len(self._markers_m):
            distances_m = np.linalg.norm(self._markers_m - to_ecef_m(latitude_rad, longitude_rad, 0.0), axis=1)
            height_m = float(to_geodetic(self._markers_m[distances_m.argmin()])[2])
        return to_ecef_m(latitude_rad, longitude_rad, height_m or 0.0)
