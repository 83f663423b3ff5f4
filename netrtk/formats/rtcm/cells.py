"""What all observation messages come down to: a header, and a cell for each signal."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from netrtk.formats.rtcm.fields import BitReader, MalformedMessageError
from netrtk.formats.rtcm.masks import MESSAGE_BASE
from netrtk.formats.rtcm.times import DAY_MS, WEEK_MS
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import System

# The system of each observation message, and its kind of MSM, which is 0 for the legacy messages.
OBSERVATION_MESSAGES = {
    **dict.fromkeys(range(1001, 1005), (System.GPS, 0)),
    **dict.fromkeys(range(1009, 1013), (System.GLONASS, 0)),
    **{base + msm: (system, msm) for system, base in MESSAGE_BASE.items() for msm in range(1, 8)},
}
_LEAP_SECOND_MS = 1000


class Column(IntEnum):
    CODE_M = 0
    PHASE_M = 1
    RATE_M_S = 2
    STRENGTH_DBHZ = 3
    HALF_CYCLE = 4
    LEAST_LOCK_MS = 5
    LOCK_BELOW_MS = 6  # infinite at the top of the scale
    CHANNEL = 7
    # Legacy messages only: phase minus L1 code, which they wrap.
    WRAPPED_M = 8


@dataclass(frozen=True, slots=True)
class Cells:
    """In no particular order."""

    tracks: Ints  # (cell,)
    values: Floats  # (column, cell), NaN where not sent or invalid
    unnamed: int = 0  # cells that were left out


NO_CELLS = Cells(np.zeros(0, np.int64), np.zeros((len(Column), 0)))


@dataclass(frozen=True, slots=True)
class Header:
    """The fields that open every observation message."""

    system: System
    msm: int
    station_id: int
    tag_ms: int  # of the week on the system's own scale; for GLONASS, of the day
    more_follow: bool


def decode_header(payload: bytes) -> Header:
    reader = BitReader(payload[:7])
    system, msm = OBSERVATION_MESSAGES[reader.take(12)]
    station_id, glonass = reader.take(12), system is System.GLONASS
    if glonass and msm:
        reader.take(3)  # The weekday may be marked unknown, and some receivers always send Sunday.
    tag_ms = reader.take(27 if glonass else 30)
    if tag_ms >= (DAY_MS + _LEAP_SECOND_MS if glonass else WEEK_MS):
        raise MalformedMessageError("the time tag is out of range")
    return Header(system, msm, station_id, tag_ms, bool(reader.take(1)))


def lock_bounds_ms(steps_ms: Ints, bits: int) -> Floats:
    """Shape (2, indicator): the lock time is at least the first and below the second. Reserved values prove nothing."""
    bounds_ms = np.array([np.zeros(1 << bits), np.full(1 << bits, np.inf)])
    bounds_ms[0, : len(steps_ms)], bounds_ms[1, : len(steps_ms) - 1] = steps_ms, steps_ms[1:]
    return bounds_ms
