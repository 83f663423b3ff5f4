"""The messages that give the errors which remain in a network's corrections: 1030 and 1031."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from netrtk.formats.rtcm.field_bits import encode_alike, unsigned
from netrtk.formats.rtcm.frames import Bytes
from netrtk.formats.rtcm.templates import Part, Template, constant
from netrtk.formats.rtcm.times import tag_ms
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.satellites import System, prns_of, systems_of
from netrtk.gnss.time import GpsTime

RESIDUAL_MESSAGES = {System.GPS: 1030, System.GLONASS: 1031}

_MOST_SATELLITES, _MOST_STATIONS = 31, 127
_SECOND_BITS = {System.GPS: 20, System.GLONASS: 17}
_STEP_M, _NON_DISPERSIVE_BITS, _DISPERSIVE_BITS = 0.0005, 8, 10
# The columns of a template's table: each system has a time, and each satellite two deviations.
_ID_COLUMN, _STATIONS_COLUMN, _FIRST_TIME, _FIRST_DEVIATION = 0, 1, 2, 2 + len(RESIDUAL_MESSAGES)


def encode_residuals(
    systems: Iterable[System],
    station_ids: Ints,
    time: GpsTime,
    stations: int,
    satellites: Ints,
    sent: Bools,
    non_dispersive_m: Floats,
    dispersive_m: Floats,
) -> list[bytes]:
    """For each stream, a message for each system of which it sends a satellite.

    The standard deviations are (stream, satellite), the dispersive one at 1575.42 MHz. They hold for the rover's own
    place, so the terms that grow with distance and height are zero.
    """
    wanted, count = tuple(systems), len(satellites)
    table = np.empty((len(sent), _FIRST_DEVIATION + 2 * count), np.int64)
    table[:, _ID_COLUMN], table[:, _STATIONS_COLUMN] = station_ids, min(stations, _MOST_STATIONS)
    table[:, _FIRST_TIME:_FIRST_DEVIATION] = [tag_ms(system, time) // 1000 for system in RESIDUAL_MESSAGES]
    for part, (deviation_m, bits) in enumerate(
        ((non_dispersive_m, _NON_DISPERSIVE_BITS), (dispersive_m, _DISPERSIVE_BITS))
    ):
        # A deviation of zero would claim a perfect correction.
        table[:, _FIRST_DEVIATION + part :: 2] = unsigned(np.maximum(deviation_m / _STEP_M, 1), bits)[0]

    def encode(members: Ints, chosen: Bools) -> list[Bytes]:
        template = _template(wanted, satellites.tobytes(), chosen.tobytes())
        return [template.fill(table[members])] if template else []

    return encode_alike(sent & (systems_of(satellites)[:, None] == wanted).any(axis=1), encode)


@lru_cache(maxsize=256)
def _template(systems: tuple[System, ...], all_satellites: bytes, choice: bytes) -> Template | None:
    satellites, chosen = np.frombuffer(all_satellites, np.int64), np.frombuffer(choice, bool)
    payloads = []
    for system in systems:
        own = np.flatnonzero(chosen & (systems_of(satellites) == system))[:_MOST_SATELLITES]
        time_column = _FIRST_TIME + list(RESIDUAL_MESSAGES).index(system)
        parts: list[Part] = [constant(RESIDUAL_MESSAGES[system], 12), (np.array([time_column]), _SECOND_BITS[system])]
        parts += [(np.array([_ID_COLUMN]), 12), (np.array([_STATIONS_COLUMN]), 7), constant(len(own), 5)]
        for prn, column in zip(prns_of(satellites[own]).tolist(), _FIRST_DEVIATION + 2 * own[:, None], strict=True):
            parts += [constant(prn, 6), (column, _NON_DISPERSIVE_BITS), constant(0, 9 + 6)]
            parts += [(column + 1, _DISPERSIVE_BITS), constant(0, 10)]
        if len(own):
            payloads.append(parts)
    return Template.of(payloads) if payloads else None
