"""The ids under which rovers know real and virtual stations."""

import zlib
from collections.abc import Collection, Mapping
from itertools import cycle

from netrtk.errors import InputError
from netrtk.formats.rtcm.stations import STATION_ID_COUNT
from netrtk.gnss.station import Station

# Leaves enough ids for a returning rover to be unlikely to meet its last one at another place.
MAX_REAL_STATIONS = STATION_ID_COUNT - 1024
VIRTUAL_IDS = range(MAX_REAL_STATIONS + 1, STATION_ID_COUNT)

_TOO_MANY = f"RTCM has ids for only {MAX_REAL_STATIONS} real stations. Split the network."


class StationIds:
    """Real stations count from 1, in the order in which they are asked for. Virtual ones take turns with the rest."""

    def __init__(self, first_virtual: int = VIRTUAL_IDS[0]) -> None:
        self._real: dict[str, int] = {}
        self._virtual = cycle(sorted(VIRTUAL_IDS, key=lambda number: number < first_virtual))

    def real(self, station: Station) -> int:
        if station.name not in self._real and len(self._real) == MAX_REAL_STATIONS:
            raise InputError(_TOO_MANY)
        return self._real.setdefault(station.name, len(self._real) + 1)

    def new_virtual(self, replacing: int | None) -> int:
        return next(number for number in self._virtual if number != replacing)


class GivenIds(StationIds):
    """Somebody else numbers the real stations. The virtual ones take their turns with those of another."""

    def __init__(self, shared: StationIds) -> None:
        self.given: Mapping[str, int] = {}
        self._virtual = shared._virtual

    def real(self, station: Station) -> int:
        return self.given.get(station.name) or ids_by_name([station.name])[station.name]


def ids_by_name(names: Collection[str]) -> dict[str, int]:
    """The same on every machine: a checksum of the name, or the next free id if an earlier name has taken that."""
    if len(names) > MAX_REAL_STATIONS:
        raise InputError(_TOO_MANY)
    taken: dict[int, str] = {}
    for name in sorted(names):
        place = zlib.crc32(name.upper().encode()) % MAX_REAL_STATIONS
        while place in taken:
            place = (place + 1) % MAX_REAL_STATIONS
        taken[place] = name
    return {name: place + 1 for place, name in taken.items()}
