"""A station list, as a table or in SINEX: the operator's own coordinates."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.limits import LISTED_STATIONS, abridged
from netrtk.formats.numbers import parse_number
from netrtk.formats.packing import first_line
from netrtk.formats.sinex import SINEX_START, read_sinex
from netrtk.formats.station_columns import CARTESIAN, GEODETIC
from netrtk.formats.station_table import Row, station_rows
from netrtk.gnss.antennas import antenna_name
from netrtk.gnss.frames import to_ecef_m
from netrtk.gnss.station import Vector

# In this time no plate moves by a centimetre.
_SAME_EPOCH_YEARS = 0.1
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
    deviations_m: Vector | None = None  # east, north, up; written, but not read


def read_station_list(path: Path) -> list[ListedStation]:
    is_sinex = path.is_file() and first_line(path).startswith(SINEX_START)
    stations: dict[str, ListedStation] = {}
    for count, station in enumerate(_from_sinex(path) if is_sinex else map(_station, station_rows(path)), 1):
        if count > LISTED_STATIONS:
            raise InputError(f"{path} has more than the limit of {LISTED_STATIONS} stations. Keep the network's.")
        if not station.name or not station.name.isprintable():
            raise InputError(f"{station.place}: {station.name!r} is not a station name. Give one, or remove the row.")
        first = stations.setdefault(station.name.upper(), station)
        if first is not station and replace(station, place=first.place, name=first.name) != first:
            raise InputError(f"{station.place}: {station.name!r} is listed twice, with different values. Keep one row.")
    _check_one_frame(path, list(stations.values()))
    _check_one_epoch(path, {station.epoch for station in stations.values() if station.epoch})
    return list(stations.values())


def _from_sinex(path: Path) -> Iterator[ListedStation]:
    for name, solution in read_sinex(path).items():
        epoch = f"{solution.epoch_year:.3f}" if solution.epoch_year else ""
        yield ListedStation(f"{path}, line {solution.line}", name, solution.marker_m, epoch=epoch)


def _station(row: Row) -> ListedStation:
    marker_m = _three(row, CARTESIAN) if row.columns.keys() >= set(CARTESIAN) else None
    if marker_m is None and row.columns.keys() >= set(GEODETIC):
        marker_m = _from_geodetic(row)
    height_m = row.number("antenna_height")
    if height_m is not None and abs(height_m) > _HIGHEST_ANTENNA_M:
        raise InputError(f"{row.place}: antenna_height is {height_m:g}. Give metres from the marker to the antenna.")
    antenna = antenna_name(f"{row.text('antenna')} {row.text('radome')}" if row.text("antenna") else "")
    return ListedStation(row.place, row.text("name"), marker_m, antenna, height_m, row.text("frame"), row.text("epoch"))


def _three(row: Row, names: tuple[str, str, str]) -> Vector | None:
    first, second, third = map(row.number, names)
    if first is not None and second is not None and third is not None:
        return first, second, third
    if (first, second, third) != (None, None, None):
        raise InputError(f"{row.place}: {row.text('name')!r} lacks a coordinate. Give all of {', '.join(names)}.")
    return None


def _from_geodetic(row: Row) -> Vector | None:
    if not (given := _three(row, GEODETIC)):
        return None
    latitude_deg, longitude_deg, height_m = given
    if abs(latitude_deg) > 90 or not -180 <= longitude_deg <= 360:
        raise InputError(
            f"{row.place}: latitude {latitude_deg:g} and longitude {longitude_deg:g} are not on the globe. Give "
            "degrees, and check their order."
        )
    x_m, y_m, z_m = to_ecef_m(math.radians(latitude_deg), math.radians(longitude_deg), height_m).tolist()
    return x_m, y_m, z_m


def _check_one_frame(path: Path, stations: list[ListedStation]) -> None:
    frames = {"".join(filter(str.isalnum, s.frame.upper())): s for s in reversed(stations) if s.frame}
    if len(frames) > 1:
        examples = abridged(sorted(f"{station.name!r} in {station.frame!r}" for station in frames.values()))
        raise InputError(f"{path} mixes reference frames: {examples}. Transform the coordinates to one frame.")


def _check_one_epoch(path: Path, epochs: set[str]) -> None:
    differ = len(epochs) > 1
    with suppress(ValueError):  # Epochs that are not years are compared as text.
        years = [parse_number(epoch) for epoch in epochs]
        differ = max(years) - min(years) > _SAME_EPOCH_YEARS
    if differ:
        log.warning(
            "%s mixes the epochs %s. In a global frame stations move by centimetres a year: bring them to one epoch.",
            *(path, abridged(sorted(epochs))),
        )
