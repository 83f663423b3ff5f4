"""The ids under which rovers know real and virtual stations."""

from collections.abc import Sequence
from itertools import cycle

from netrtk.errors import InputError
from netrtk.formats.rtcm.stations import STATION_ID_COUNT
from netrtk.gnss.station import Station

# Leaves enough ids for a returning rover to be unlikely to meet its last one at another place.
_MAX_STATIONS = STATION_ID_COUNT - 1024


class StationIds:
    """Real stations count from 1, in the order given. Virtual ones take turns with the remaining ids."""

    def __init__(self, stations: Sequence[Station]) -> None:
        if len(stations) > _MAX_STATIONS:
            raise InputError(f"RTCM has ids for {_MAX_STATIONS} real stations, not {len(stations)}; split the network.")
        self._real = {station.name: number for number, station in enumerate(stations, 1)}
        self._virtual = cycle(range(len(stations) + 1, STATION_ID_COUNT))

    def real(self, station: Station) -> int:
        return self._real[station.name]

    def new_virtual(self, replacing: int | None) -> int:
        return next(number for number in self._virtual if number != replacing)
