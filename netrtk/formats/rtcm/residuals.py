"""The messages that give the errors which remain in a network's corrections: 1030 and 1031."""

from collections.abc import Iterable

import numpy as np

from netrtk.formats.rtcm.field_bits import Field, bits_of, encode_alike, framed, opening_bits, unsigned
from netrtk.formats.rtcm.frames import Bytes
from netrtk.formats.rtcm.times import tag_ms
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.satellites import System, prns_of, systems_of
from netrtk.gnss.time import GpsTime

RESIDUAL_MESSAGES = {System.GPS: 1030, System.GLONASS: 1031}

_MOST_SATELLITES, _MOST_STATIONS = 31, 127
_SECOND_BITS = {System.GPS: 20, System.GLONASS: 17}
_STEP_M, _NON_DISPERSIVE_BITS, _DISPERSIVE_BITS = 0.0005, 8, 10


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
    # A deviation of zero would claim a perfect correction.
    steps = [np.maximum(deviation_m / _STEP_M, 1) for deviation_m in (non_dispersive_m, dispersive_m)]
    zeros, wanted = np.zeros(len(satellites)), list(systems)
    fields: list[Field] = [(prns_of(satellites), 6), unsigned(steps[0], _NON_DISPERSIVE_BITS), (zeros, 9 + 6)]
    fields += [unsigned(steps[1], _DISPERSIVE_BITS), (zeros, 10)]
    records = np.concatenate(bits_of(fields, len(sent)), axis=2)

    def encode(members: Ints, chosen: Bools) -> list[Bytes]:
        frames = []
        for system in wanted:
            if len(own := np.flatnonzero(chosen & (systems_of(satellites) == system))[:_MOST_SATELLITES]):
                bits, counts = _SECOND_BITS[system], min(stations, _MOST_STATIONS) << 5 | len(own)
                first = RESIDUAL_MESSAGES[system] << bits | tag_ms(system, time) // 1000
                header = opening_bits((first, 12 + bits), station_ids[members], (counts, 7 + 5))
                frames.append(framed([header, records[members][:, own]]))
        return frames

    return encode_alike(sent & np.isin(systems_of(satellites), wanted), encode)
