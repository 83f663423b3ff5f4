"""The mountpoint of one real station."""

import numpy as np

from caster.connection import Connection
from caster.gga import Position
from caster.sourcetable import Stream
from netrtk.formats.rtcm.stations import encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import System, systems_of
from netrtk.gnss.station import Station
from netrtk.service.listing import describe

_MSM = 4


class StationMountpoint:
    """All rovers share one stream, which is encoded once."""

    def __init__(self, name: str, station: Station, station_id: int) -> None:
        self._name, self._station, self._station_id = name, station, station_id
        self._encoder = StreamEncoder(_MSM)
        self._rovers: set[Connection] = set()
        self._latest: Observations | None = None

    @property
    def systems(self) -> set[System]:
        """Those that the station tracked last."""
        return set(map(System, np.unique(systems_of(self._latest.satellites)).tolist())) if self._latest else set()

    @property
    def stream(self) -> Stream:
        position_m = np.array(self._station.marker_m)
        return describe(self._name, self._station.name, position_m, _MSM, self.systems, virtual=False)

    def join(self, rover: Connection) -> None:
        self._rovers.add(rover)
        rover.send(encode_station(self._station, self._station_id, virtual=False))

    def locate(self, rover: Connection, position: Position) -> None:
        """A real station is the same wherever the rover is."""

    def leave(self, rover: Connection) -> None:
        self._rovers.remove(rover)

    def publish(self, observations: Observations) -> None:
        self._latest = observations
        if self._rovers:
            frames = self._encoder.encode(self._station, self._station_id, observations, virtual=False)
            for rover in self._rovers:
                rover.send(frames)
