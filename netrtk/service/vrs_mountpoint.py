"""The mountpoints that give each rover its own virtual reference station."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from caster.connection import Connection
from caster.gga import Position
from caster.sourcetable import Stream
from netrtk.corrections.vrs import VirtualStation
from netrtk.formats.rtcm.stations import encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import to_ecef_m, to_geodetic
from netrtk.gnss.satellites import System
from netrtk.gnss.station import Station
from netrtk.network.state import NetworkState
from netrtk.service.listing import describe
from netrtk.service.station_ids import StationIds

log = logging.getLogger(__name__)

# A move costs the rover its fix, while a baseline of this length costs it little accuracy.
MOVE_DISTANCE_M = 5_000.0


@dataclass(slots=True)
class _Placement:
    vrs: VirtualStation
    station_id: int
    encoder: StreamEncoder  # outlives a move: it knows what the rover has been told
    logged_reasons: set[str] = field(default_factory=set)


class VrsMountpoint:
    """A rover gets nothing until its first position, and keeps its VRS until it is far from it."""

    def __init__(
        self, name: str, msm: int, stations: Sequence[Station], ids: StationIds, systems: Callable[[], set[System]]
    ) -> None:
        self._name, self._msm, self._ids, self._systems = name, msm, ids, systems
        self._markers_m = np.array([station.marker_m for station in stations])
        self._placements: dict[Connection, _Placement] = {}

    @property
    def stream(self) -> Stream:
        name, centre_m = f"Virtual station (MSM{self._msm})", self._markers_m.mean(axis=0)
        return describe(self._name, name, centre_m, self._msm, self._systems(), virtual=True)

    def join(self, rover: Connection) -> None:
        """There is nothing to say before the rover's position is known."""

    def locate(self, rover: Connection, position: Position) -> None:
        position_m, old = self._to_ecef_m(position), self._placements.get(rover)
        if old and np.linalg.norm(position_m - old.vrs.station.marker_m) <= MOVE_DISTANCE_M:
            return
        vrs, station_id = VirtualStation(position_m), self._ids.new_virtual(old.station_id if old else None)
        self._placements[rover] = _Placement(vrs, station_id, old.encoder if old else StreamEncoder(self._msm))
        if not old:
            rover.send(encode_station(vrs.station, station_id, virtual=True))

    def leave(self, rover: Connection) -> None:
        self._placements.pop(rover, None)

    async def publish(self, state: NetworkState) -> None:
        """Lets the event loop run between rovers, who may come and go meanwhile."""
        for rover in list(self._placements):
            if placement := self._placements.get(rover):
                try:
                    rover.send(self._frames(rover, placement, state))
                except Exception:
                    log.exception("%s is dropped after an internal error", rover.label)
                    rover.drop()
                await asyncio.sleep(0)

    def _frames(self, rover: Connection, placement: _Placement, state: NetworkState) -> bytes:
        served, encode = placement.vrs.observe(state), placement.encoder.encode
        if served is None:
            return b""
        if served.fallback is None:
            return encode(placement.vrs.station, placement.station_id, served.observations, virtual=True)
        if served.fallback not in placement.logged_reasons:
            placement.logged_reasons.add(served.fallback)
            log.warning("%s gets station %r without corrections: %s", rover.label, served.master.name, served.fallback)
        return encode(served.master, self._ids.real(served.master), served.master_observations, virtual=False)

    def _to_ecef_m(self, position: Position) -> Floats:
        """A rover that gives no height is taken to be as high as the nearest station."""
        latitude_rad, longitude_rad = np.radians([position.latitude_deg, position.longitude_deg])
        height_m = position.height_m
        if height_m is None:
            distances_m = np.linalg.norm(self._markers_m - to_ecef_m(latitude_rad, longitude_rad, 0.0), axis=1)
            height_m = float(to_geodetic(self._markers_m[distances_m.argmin()])[2])
        return to_ecef_m(latitude_rad, longitude_rad, height_m)
