"""stations.csv: the operator's own coordinates."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.tables import Row, read_table
from netrtk.gnss.antennas import antenna_name
from netrtk.gnss.station import Vector

_REQUIRED = ("name", "x", "y", "z")
_OPTIONAL = ("antenna", "antenna_height", "frame", "epoch")
_SYNONYMS = {"antenna_type": "antenna"}
# Taller than any mast or pillar: such a value is an ellipsoidal height, or in millimetres.
_HIGHEST_ANTENNA_M = 30.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ListedStation:
    """A row of the list. What it leaves open is None or blank."""

    place: str  # the file and the line
    name: str
    marker_m: Vector | None
    antenna: str = ""
    antenna_height_m: float | None = None
    frame: str = ""
    epoch: str = ""


def read_station_list(path: Path) -> list[ListedStation]:
    rows = [
        replace(row, cells={_SYNONYMS.get(heading, heading): cell for heading, cell in row.cells.items()})
        for row in read_table(path, _REQUIRED)
    ]
    if unknown := sorted({heading for row in rows for heading in row.cells} - {*_REQUIRED, *_OPTIONAL}):
        log.warning("%s: columns %s are not used. The optional columns are %s.", path, unknown, ", ".join(_OPTIONAL))
    stations: dict[str, ListedStation] = {}
    for station in map(_station, rows):
        first = stations.setdefault(station.name.upper(), station)
        if replace(station, place=first.place, name=first.name) != first:
            raise InputError(f"{station.place}: {station.name!r} is listed twice, with different values. Keep one row.")
    _check_one_frame(path, list(stations.values()))
    return list(stations.values())


def _station(row: Row) -> ListedStation:
    name = row.cells.get("name", "")
    if not name or not name.isprintable():
        raise InputError(f"{row.place}: {name!r} is not a station name. Give the station's name, or remove the row.")
    x, y, z = (row.number(axis) for axis in "xyz")
    marker_m = None if x is None or y is None or z is None else (x, y, z)
    if marker_m is None and (x, y, z) != (None, None, None):
        raise InputError(f"{row.place}: {name!r} lacks a coordinate. Give x, y and z in metres.")
    height_m = row.number("antenna_height")
    if height_m is not None and abs(height_m) > _HIGHEST_ANTENNA_M:
        raise InputError(f"{row.place}: antenna_height is {height_m:g}. Give metres from the marker to the antenna.")
    antenna, frame, epoch = (row.cells.get(heading, "") for heading in ("antenna", "frame", "epoch"))
    return ListedStation(row.place, name, marker_m, antenna_name(antenna), height_m, frame, epoch)


def _check_one_frame(path: Path, stations: list[ListedStation]) -> None:
    frames = {"".join(filter(str.isalnum, s.frame.upper())): s for s in reversed(stations) if s.frame}
    if len(frames) > 1:
        examples = ", ".join(sorted(f"{station.name!r} in {station.frame!r}" for station in frames.values()))
        raise InputError(f"{path} mixes reference frames: {examples}. Transform the coordinates to one frame.")
    epochs = {_epoch_key(station.epoch) for station in stations if station.epoch}
    if len(epochs) > 1:
        log.warning(
            "%s mixes the epochs %s. In a global frame stations move by centimetres a year: bring them to one epoch.",
            *(path, sorted(epochs)),
        )


def _epoch_key(epoch: str) -> str:
    try:
        return str(float(epoch.replace(",", ".")))
    except ValueError:
        return epoch
