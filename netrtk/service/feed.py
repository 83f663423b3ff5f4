"""What every kind of stream has in common. A feed turns the network's states into bytes, and knows no socket."""

import logging
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import StrEnum

from netrtk.corrections.masters import choose_master
from netrtk.corrections.vrs import OUTSIDE_M, Fallback
from netrtk.formats.rtcm.text import TEXT_MESSAGE, encode_text
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import Observations
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.state import NetworkState
from netrtk.service.broadcast import Base, Broadcast
from netrtk.service.freshness import IsFresh, always_fresh
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster

log = logging.getLogger(__name__)

# Up to here a station's codes still help a rover to the metre. Beyond, they see other satellites and another sky.
_REACH_M = 1_000e3


class Waiting(StrEnum):
    """Why a stream has no observations."""

    NO_POSITION = "no position yet; send a GGA with a fix"
    IMPOSSIBLE = "the position in the GGA is impossible"
    TOO_FAR = f"the place is far outside the network, over {_REACH_M / 1000:.0f} km from every station"
    NO_STATION = "no station is fit to serve"
    STALE = "the observations are too old"


@dataclass(frozen=True, slots=True)
class Status:
    """How a stream stands."""

    waiting: Waiting | None = None
    fallback: Fallback | None = None  # why it has its master without corrections
    master: str | None = None  # whose observations it had last
    master_distance_m: float | None = None  # from the place; None for a cell that the operator has named
    station_id: int | None = None


class Feed(ABC):
    def __init__(self, offer: Offer, roster: Roster, label: str) -> None:
        self._profile, self._frame_change, self._roster, self._label = offer.profile, offer.frame_change, roster, label
        self.broadcast = Broadcast(self._profile, self._frame_change, keeps_ages=self._roster.keeps_ages)
        self.place_m: Floats | None = None  # the latest that could be
        self.doubts_position = False  # the rover's latest cannot be
        self.status = Status()
        self._noted: tuple[Base, Fallback | None] | None = None  # while the status holds
        self._warned: set[str] = set()

    def locate(self, place_m: Floats) -> None:
        self.place_m, self.doubts_position, self._noted = place_m, False, None

    def restart(self) -> None:
        """For data whose time has gone back."""
        self.broadcast = Broadcast(self._profile, self._frame_change, keeps_ages=self._roster.keeps_ages)
        self._forget()

    def greeting(self, state: NetworkState | None) -> bytes:
        """The station messages for a newcomer, as far as they are known. `state` is the latest."""
        if self.obstacle():
            return b""
        if self.broadcast.description:
            return self.broadcast.description
        base = self._first_base(state)
        return self.broadcast.describe(base) if base else b""

    def obstacle(self) -> Waiting | None:
        """Why no state could serve it."""
        if self.place_m is not None:
            return Waiting.TOO_FAR if self._roster.nearest_distance_m(self.place_m) > _REACH_M else None
        if self._profile.is_fixed:
            return None
        return Waiting.IMPOSSIBLE if self.doubts_position else Waiting.NO_POSITION

    def notice(self, time: GpsTime) -> bytes:
        """For a stream with an obstacle: the text that names it, when that is due."""
        obstacle = self.obstacle()
        return self.wait(obstacle, time) if obstacle else b""

    def wait(self, reason: Waiting, time: GpsTime) -> bytes:
        """For an epoch without observations: the text that says why, when it is due."""
        self.status, self._noted = replace(self.status, waiting=reason, fallback=None), None
        if reason is Waiting.TOO_FAR:
            self._warn("no data", reason)
        return self._text(time)

    def closing(self, state: NetworkState, time: GpsTime, satellites: Ints, sent: Bools | Ints) -> bytes:
        """What follows the observations of these satellites."""
        if not self._profile.ephemeris_interval_s:
            return self._text(state.time)
        constellation = self._roster.ephemerides.at(state.time)
        return self._text(state.time) + self.broadcast.ephemerides(constellation, time, satellites[sent])

    @abstractmethod
    def _forget(self) -> None:
        """All that it has of earlier states."""

    def _note(self, base: Base, fallback: Fallback | None) -> None:
        """It has observations of this base."""
        if self._noted == (base, fallback):
            return
        master, before, self._noted = (base.physical or base).station, self.status, (base, fallback)
        self.status = Status(None, fallback, master.name, self._distance_m(master), base.station_id)
        if self._profile.kind != "vrs" and master.name != before.master:
            log.info("%s gets station %r", self._label, master.name)
        if fallback:
            self._warn(f"station {master.name!r} without corrections", fallback)

    def _warn(self, what: str, reason: str) -> None:
        if reason not in self._warned:
            self._warned.add(reason)
            log.warning("%s gets %s: %s", self._label, what, reason)

    def _master(self, state: NetworkState) -> Station | None:
        """The one that a new stream would get."""
        reception = None if self.place_m is None else choose_master(state, self.place_m, None)
        return state.stations[reception.station] if reception else None

    def _first_base(self, state: NetworkState | None) -> Base | None:
        master = self._master(state) if state else None
        return self._real(master) if master else None

    def _real(self, station: Station) -> Base:
        return Base(station, self._roster.ids.real(station))

    def _distance_m(self, station: Station) -> float | None:
        return None if self.place_m is None else math.dist(self.place_m, station.marker_m)

    def _is_outside(self, master: Station) -> bool:
        return (self._distance_m(master) or 0.0) > OUTSIDE_M

    def _has_moved(self, from_m: Floats) -> bool:
        return self.place_m is not None and math.dist(self.place_m, from_m) > 1000 * self._profile.move_km

    def _text(self, time: GpsTime) -> bytes:
        status = self.status
        reason = status.waiting or status.fallback or (Waiting.IMPOSSIBLE if self.doubts_position else None)
        is_due = self.broadcast.schedule.is_due("text", time, self._profile.station_interval_s, reason)
        if not (reason and is_due) or TEXT_MESSAGE in self._profile.omit:
            return b""
        if status.waiting:
            text = f"No data: {reason}."
        elif status.fallback:
            nearest = f"{(status.master_distance_m or 0) / 1000:.0f} km away: {status.master}"
            text = f"Uncorrected: {reason}. Nearest station, {nearest}"
        else:
            text = f"An earlier position is used: {reason}."
        return encode_text(status.station_id or 0, time, text)


@dataclass(frozen=True, slots=True)
class Served:
    """What a kind of stream makes of one state."""

    base: Base
    observations: Observations
    fallback: Fallback | None = None


class SeparateFeed(Feed):
    """One that computes its own frames. Give it the engine's states in order."""

    def frames(self, state: NetworkState, is_fresh: IsFresh = always_fresh) -> bytes:
        if self.obstacle():
            return self.notice(state.time)
        served = self._serve(state)
        if served is None:
            return b"" if self._master(state) else self.wait(Waiting.NO_STATION, state.time)
        if not is_fresh(served.observations):
            return self.wait(Waiting.STALE, state.time)
        self._note(served.base, served.fallback)
        if not (frames := self.broadcast.encode(served.base, served.observations)):
            return b""
        own, rows = served.observations, self.broadcast.selection.rows(served.observations)
        return frames + self._network_frames(served) + self.closing(state, own.time, own.satellites, rows)

    @abstractmethod
    def _serve(self, state: NetworkState) -> Served | None:
        """None if the master has nothing new, or there is no master."""

    def _network_frames(self, served: Served) -> bytes:
        return b""
