"""What the network's mountpoints know of it."""

from collections.abc import Callable, Sequence

import numpy as np

from caster.gga import Position
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.frames import to_ecef_m, to_geodetic
from netrtk.gnss.satellites import System
from netrtk.gnss.station import Station
from netrtk.network.state import NetworkState
from netrtk.service.load import Load
from netrtk.service.station_ids import StationIds


class Roster:
    def __init__(self) -> None:
        self.ids, self.load = StationIds(), Load()
        self.keeps_ages = True  # whether a new stream's lock times may be the station's own, rather than zero
        self.frame: str | None = None  # of the coordinates
        self.state: NetworkState | None = None  # the latest
        self.ephemerides = Ephemerides()  # the engine's, to be read only while it rests
        self.systems: Callable[[], set[System]] = set  # those that the stations track
        self._markers_m = np.zeros((0, 3))
        self._names: list[str] = []

    def set_stations(self, stations: Sequence[Station]) -> None:
        self._markers_m = np.array([station.marker_m for station in stations]).reshape(-1, 3)
        self._names = [station.name.upper() for station in stations]

    @property
    def centre_m(self) -> Floats:
        """Without stations, latitude and longitude zero, which a source table uses for unknown."""
        return self._markers_m.mean(axis=0) if len(self._markers_m) else to_ecef_m(0.0, 0.0, 0.0)

    def position_m(self, name: str) -> Floats:
        """Of a station, in any letter case; the centre until it has joined."""
        return self._markers_m[self._names.index(name.upper())] if name.upper() in self._names else self.centre_m

    def nearest_distance_m(self, place_m: Floats) -> float:
        """Zero without stations."""
        return float(np.linalg.norm(self._markers_m - place_m, axis=1).min()) if self._names else 0.0

    def place_m(self, position: Position) -> Floats:
        """A rover that gives no height is taken to be as high as the nearest station."""
        latitude_rad, longitude_rad = np.radians([position.latitude_deg, position.longitude_deg])
        height_m = position.height_m
        if height_m is None and len(self._markers_m):
            distances_m = np.linalg.norm(self._markers_m - to_ecef_m(latitude_rad, longitude_rad, 0.0), axis=1)
            height_m = float(to_geodetic(self._markers_m[distances_m.argmin()])[2])
        return to_ecef_m(latitude_rad, longitude_rad, height_m or 0.0)
