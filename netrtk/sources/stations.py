"""A station's description, from its RINEX header and its row in stations.csv."""

import logging
import math

import numpy as np

from netrtk.errors import InputError
from netrtk.formats.rinex.observation_header import ObservationHeader
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.station_list import ListedStation
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.station import Station, Vector
from netrtk.sources.names import SAME_PLACE_M

_ADVICE = "Give the marker's ECEF x, y and z in metres in stations.csv."

log = logging.getLogger(__name__)


def describe_station(name: str, file: ObservationFile, listed: ListedStation | None) -> Station:
    antenna, offset_m = antenna_of(file.header, listed)
    if not file.header.has_antenna_offset and not (listed and listed.antenna_height_m is not None):
        log.warning(
            "%s has no ANTENNA: DELTA H/E/N line, so the antenna is taken to stand on the marker. Give antenna_height "
            "in stations.csv.",
            file.path,
        )
    return Station(name, _marker_m(file, listed), antenna, offset_m, file.header.receiver, file.header.glonass_biases_m)


def antenna_of(header: ObservationHeader, listed: ListedStation | None) -> tuple[str, Vector]:
    """The type and the offset from the marker. The list overrides the header."""
    east_m, north_m, up_m = header.antenna_offset_m
    if listed and listed.antenna_height_m is not None:
        up_m = listed.antenna_height_m
    return (listed and listed.antenna) or header.antenna, (east_m, north_m, up_m)


def _marker_m(file: ObservationFile, listed: ListedStation | None) -> Vector:
    in_header_m = file.header.position_m
    if listed and listed.marker_m:
        marker_m = _on_earth(listed.marker_m, listed.place)
        if in_header_m and (apart_m := math.dist(marker_m, in_header_m)) > SAME_PLACE_M:
            log.warning(
                "%s puts %s %.0f m from the position in %s. The list's position is used: check it.",
                *(listed.place, listed.name, apart_m, file.path.name),
            )
        return marker_m
    if in_header_m is None:
        raise InputError(f"{file.path} gives no position. {_ADVICE}")
    return _on_earth(in_header_m, str(file.path))


def _on_earth(position_m: Vector, source: str) -> Vector:
    if not is_near_surface(np.array(position_m)):
        raise InputError(f"{source}: the position {position_m} is not near the Earth's surface. {_ADVICE}")
    return position_m
