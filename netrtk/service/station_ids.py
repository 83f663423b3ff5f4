"""The ids under which rovers know real and virtual stations."""

from itertools import cycle

from netrtk.errors import InputError
from netrtk.formats.rtcm.stations import STATION_ID_COUNT
from netrtk.gnss.station import Station

# Leaves enough ids for a returning rover to be unlikely to meet its last one at another place.
_MAX_STATIONS = STATION_ID_COUNT - 1024


class StationIds:
    """Real stations count from 1, in the order in which they are asked for. Virtual ones take turns with the rest."""

    def __init__(self) -> None:
        self._real: dict[str, int] = {}
        self._virtual = cycle(range(_MAX_STATIONS + 1, STATION_ID_COUNT))

    def real(self, station: Station) -> int:
        if station.name not in self._real and len(self._real) == _MAX_STATIONS:
            raise InputError(f"RTCM has ids for only {_MAX_STATIONS} real stations. Split the network.")
        return self._real.setdefault(station.name, len(self._real) + 1)

    def new_virtual(self, replacing: int | None) -> int:
        return next(number for number in self._virtual if number != replacing)
