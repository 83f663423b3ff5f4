"""The mountpoint that gives each rover its nearest real station."""

import asyncio
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from caster.connection import Connection
from caster.gga import Position
from caster.sourcetable import Stream
from netrtk.corrections.masters import choose_master
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.arrays import Floats
from netrtk.gnss.satellites import System
from netrtk.gnss.time import GpsTime
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState
from netrtk.service.freshness import IsFresh
from netrtk.service.listing import describe
from netrtk.service.roster import Roster

log = logging.getLogger(__name__)

_MSM = 4
# A change costs the rover its fix, while this much more baseline costs it a few millimetres.
HYSTERESIS_M = 2_000.0


@dataclass(slots=True)
class _Choice:
    place_m: Floats
    station: int | None = None
    sent: GpsTime | None = None
    encoder: StreamEncoder = field(default_factory=lambda: StreamEncoder(_MSM))


class NearestMountpoint:
    """A rover keeps its station until that fails, or another is clearly nearer."""

    def __init__(self, roster: Roster, systems: Callable[[], set[System]]) -> None:
        self._roster, self._systems = roster, systems
        self._choices: dict[Connection, _Choice] = {}

    @property
    def stream(self) -> Stream:
        centre_m = self._roster.centre_m
        return describe(
            "NEAREST", "Nearest station", centre_m, _MSM, self._systems(), self._roster.frame, wants_gga=True
        )

    def join(self, rover: Connection) -> None:
        """There is nothing to say before the rover's position is known."""

    def locate(self, rover: Connection, position: Position) -> None:
        place_m = self._roster.place_m(position)
        self._choices.setdefault(rover, _Choice(place_m)).place_m = place_m

    def leave(self, rover: Connection) -> None:
        self._choices.pop(rover, None)

    def restart(self) -> None:
        self._choices = {rover: _Choice(choice.place_m) for rover, choice in self._choices.items()}

    async def publish(self, state: NetworkState, is_fresh: IsFresh) -> None:
        for rover in list(self._choices):
            if choice := self._choices.get(rover):
                rover.send(self._frames(rover, choice, state, is_fresh))
                await asyncio.sleep(0)

    def _frames(self, rover: Connection, choice: _Choice, state: NetworkState, is_fresh: IsFresh) -> bytes:
        reception = _choose(state, choice.place_m, choice.station)
        if reception is None or (choice.sent and reception.sky.time <= choice.sent):
            return b""
        station = state.stations[reception.station]
        if reception.station != choice.station:
            log.info("%s gets station %r", rover.label, station.name)
        choice.station, choice.sent = reception.station, reception.sky.time
        if not is_fresh(reception.observations):
            return b""
        return choice.encoder.encode(station, self._roster.ids.real(station), reception.observations, virtual=False)


def _choose(state: NetworkState, place_m: Floats, current: int | None) -> Reception | None:
    best, positions_m = choose_master(state, place_m, current), state.screened.sites.positions_m
    if best is None or current is None or best.station == current:
        return best
    if math.dist(positions_m[current], place_m) - math.dist(positions_m[best.station], place_m) > HYSTERESIS_M:
        return best
    # A station that is fit to serve is the choice for its own place.
    incumbent = choose_master(state, positions_m[current], current)
    return incumbent if incumbent and incumbent.station == current else best
