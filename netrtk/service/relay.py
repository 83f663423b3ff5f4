"""Passes a live station's own frames on to the rovers on its mountpoint."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from caster.connection import Connection
from netrtk.formats.rtcm.announcements import BIAS_MESSAGE, DESCRIPTION_MESSAGES
from netrtk.formats.rtcm.decoder import Message
from netrtk.formats.rtcm.frames import frame
from netrtk.formats.rtcm.stations import (
    ANTENNA_MESSAGES,
    POSITION_MESSAGES,
    STATION_MESSAGES,
    encode_station,
    with_antenna,
    with_position,
)
from netrtk.formats.rtcm.stream import STATION_INTERVAL_S
from netrtk.gnss.station import Station, Vector
from netrtk.gnss.time import GpsTime
from netrtk.sources.settings import StationSettings

_KEPT_MESSAGES = (*DESCRIPTION_MESSAGES, BIAS_MESSAGE)
# Beyond the 14 s by which the tags of one epoch differ when a receiver gives BeiDou's in GPS time.
_REVERSAL_S = 20


class _Overrides(NamedTuple):
    place: tuple[Vector, Vector] | None  # the marker, and the antenna's offset from it
    antenna: str | None


class Relay:
    """It listens from the stream's first byte, so that it has the station messages when the mountpoint opens."""

    def __init__(self) -> None:
        self._station: Station | None = None
        self._overrides = _Overrides(None, None)
        self._rovers: set[Connection] = set()
        self._kept: dict[int, Message] = {}  # the latest station messages by number, with 1005 under 1006
        self._seen: set[int] = set()
        self._observer_id: int | None = None
        self._supplied: GpsTime | None = None

    @property
    def numbers(self) -> list[int]:
        """Of the messages that a rover gets."""
        return sorted(self._seen.union(self._lacking()))

    def describe(self, station: Station | None, settings: StationSettings) -> None:
        """Rovers hear at once of a change that the operator makes."""
        before, self._station = self._overrides, station
        is_placed = settings.position is not None or settings.antenna_height is not None
        place = (station.marker_m, station.antenna_offset_m) if station and is_placed else None
        self._overrides = _Overrides(place, settings.antenna)
        if self._overrides != before:
            self._send(self._greeting())

    def join(self, rover: Connection) -> None:
        self._rovers.add(rover)
        rover.send(self._greeting())

    def leave(self, rover: Connection) -> None:
        self._rovers.remove(rover)

    def take(self, messages: Iterable[Message], is_fresh: Callable[[GpsTime], bool]) -> None:
        frames = []
        for message in messages:
            self._note(message)
            if not self._rovers or (message.time and not is_fresh(message.time)):
                continue
            if message.time and self._is_supply_due(message.time):
                self._supplied = message.time
                frames.append(self._supply())
            frames.append(self._frame(message))
        if frames:
            self._send(b"".join(frames))

    def _note(self, message: Message) -> None:
        self._seen.add(message.number)
        if message.time:
            self._observer_id = message.station_id
        elif message.number in POSITION_MESSAGES:
            if (old := self._kept.get(1006)) and old.station_id != message.station_id:
                self._kept = {number: kept for number, kept in self._kept.items() if kept.station_id != old.station_id}
            self._kept[1006] = message
        elif message.number in _KEPT_MESSAGES:
            self._kept[message.number] = message

    def _frame(self, message: Message) -> bytes:
        if self._station and self._overrides.place and message.number in POSITION_MESSAGES:
            return with_position(message.number, message.payload, self._station)
        if self._station and self._overrides.antenna and message.number in ANTENNA_MESSAGES:
            return with_antenna(message.number, message.payload, self._station)
        return frame(message.payload)

    def _greeting(self) -> bytes:
        return self._supply() + b"".join(self._frame(message) for _, message in sorted(self._kept.items()))

    def _lacking(self) -> tuple[int, ...]:
        return tuple(number for number in STATION_MESSAGES if number not in self._kept)

    def _supply(self) -> bytes:
        """Ours, in place of those that the stream lacks. They wait for its id, since rovers refuse another."""
        station_id = self._kept[1006].station_id if 1006 in self._kept else self._observer_id
        if self._station is None or station_id is None:
            return b""
        return encode_station(self._station, station_id, virtual=False, numbers=self._lacking())

    def _is_supply_due(self, time: GpsTime) -> bool:
        return self._supplied is None or not -_REVERSAL_S < time - self._supplied < STATION_INTERVAL_S

    def _send(self, frames: bytes) -> None:
        for rover in self._rovers:
            rover.send(frames)
