"""The mountpoints that give each rover its own virtual reference station."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from caster.connection import Connection
from caster.gga import Position
from caster.sourcetable import Stream
from netrtk.corrections.vrs import VirtualStation
from netrtk.formats.rtcm.stations import encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.satellites import System
from netrtk.network.state import NetworkState
from netrtk.service.freshness import IsFresh
from netrtk.service.listing import describe
from netrtk.service.roster import Roster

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

    def __init__(self, name: str, msm: int, roster: Roster, systems: Callable[[], set[System]]) -> None:
        self._name, self._msm, self._roster, self._ids, self._systems = name, msm, roster, roster.ids, systems
        self._placements: dict[Connection, _Placement] = {}

    @property
    def stream(self) -> Stream:
        name, centre_m = f"Virtual station (MSM{self._msm})", self._roster.centre_m
        return describe(self._name, name, centre_m, self._msm, self._systems(), self._roster.frame, virtual=True)

    def join(self, rover: Connection) -> None:
        """There is nothing to say before the rover's position is known."""

    def locate(self, rover: Connection, position: Position) -> None:
        position_m, old = self._roster.place_m(position), self._placements.get(rover)
        if old and np.linalg.norm(position_m - old.vrs.station.marker_m) <= MOVE_DISTANCE_M:
            return
        vrs, station_id = VirtualStation(position_m), self._ids.new_virtual(old.station_id if old else None)
        self._placements[rover] = _Placement(vrs, station_id, old.encoder if old else StreamEncoder(self._msm))
        if not old:
            rover.send(encode_station(vrs.station, station_id, virtual=True))

    def leave(self, rover: Connection) -> None:
        self._placements.pop(rover, None)

    def restart(self) -> None:
        """Each rover gets a new virtual station in the same place."""
        for rover, old in self._placements.items():
            vrs, station_id = VirtualStation(old.vrs.station.marker_m), self._ids.new_virtual(old.station_id)
            self._placements[rover] = _Placement(vrs, station_id, StreamEncoder(self._msm))

    async def publish(self, state: NetworkState, is_fresh: IsFresh) -> None:
        """Lets the event loop run between rovers, who may come and go meanwhile."""
        for rover in list(self._placements):
            if placement := self._placements.get(rover):
                try:
                    rover.send(self._frames(rover, placement, state, is_fresh))
                except Exception:
                    log.exception("%s is dropped after an internal error", rover.label)
                    rover.drop()
                await asyncio.sleep(0)

    def _frames(self, rover: Connection, placement: _Placement, state: NetworkState, is_fresh: IsFresh) -> bytes:
        served, encode = placement.vrs.observe(state), placement.encoder.encode
        if served is None or not is_fresh(served.observations):
            return b""
        if served.fallback is None:
            return encode(placement.vrs.station, placement.station_id, served.observations, virtual=True)
        if served.fallback not in placement.logged_reasons:
            placement.logged_reasons.add(served.fallback)
            log.warning("%s gets station %r without corrections: %s", rover.label, served.master.name, served.fallback)
        return encode(served.master, self._ids.real(served.master), served.master_observations, virtual=False)
