"""What all observation messages come down to: a header, and a cell for each signal."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.masks import MESSAGE_BASE
from netrtk.formats.rtcm.times import DAY_MS, WEEK_MS
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import System, is_glonass
from netrtk.gnss.signals import SIGNAL_COUNT

# The system of each observation message, and its kind of MSM, which is 0 for the legacy messages.
OBSERVATION_MESSAGES = {
    **dict.fromkeys(range(1001, 1005), (System.GPS, 0)),
    **dict.fromkeys(range(1009, 1013), (System.GLONASS, 0)),
    **{base + msm: (system, msm) for system, base in MESSAGE_BASE.items() for msm in range(1, 8)},
}
_LEAP_SECOND_MS = 1000
_HEADER_BYTES = 7


class Column(IntEnum):
    CODE_M = 0
    PHASE_M = 1
    RATE_M_S = 2
    STRENGTH_DBHZ = 3
    HALF_CYCLE = 4
    LEAST_LOCK_MS = 5
    LOCK_BELOW_MS = 6  # infinite at the top of the scale
    # Legacy messages only: GLONASS's channel, and phase minus L1 code, which they wrap.
    CHANNEL = 7
    WRAPPED_M = 8


class Cells(NamedTuple):
    """In no particular order."""

    tracks: Ints  # (cell,)
    values: Floats  # (column, cell), NaN where not sent or invalid
    unnamed: int = 0  # cells that were left out

    @property
    def channels(self) -> dict[int, int]:
        """GLONASS's, by satellite."""
        satellites, channels = self.tracks // SIGNAL_COUNT, self.values[Column.CHANNEL]
        sent = np.isfinite(channels) & is_glonass(satellites)
        return dict(zip(satellites[sent].tolist(), map(int, channels[sent].tolist()), strict=True))


NO_CELLS = Cells(np.zeros(0, np.int64), np.zeros((len(Column), 0)))


class Header(NamedTuple):
    """The fields that open every observation message."""

    system: System
    msm: int
    station_id: int
    tag_ms: int  # of the week on the system's own scale; for GLONASS, of the day
    more_follow: bool


def decode_header(payload: bytes) -> Header:
    """Number and station take 12 bits each, the tag 30, and the flag one."""
    if len(payload) < _HEADER_BYTES:
        raise MalformedMessageError("the message ends within its header")
    packed = int.from_bytes(payload[:_HEADER_BYTES])
    (system, msm), station_id = OBSERVATION_MESSAGES[packed >> 44], packed >> 32 & 0xFFF
    if system is System.GLONASS:
        # The tag has 27 bits. The weekday before it in an MSM may be unknown, or always Sunday.
        packed >>= 0 if msm else 3
        tag_ms, end_ms = packed >> 2 & (1 << 27) - 1, DAY_MS + _LEAP_SECOND_MS
    else:
        tag_ms, end_ms = packed >> 2 & (1 << 30) - 1, WEEK_MS
    if tag_ms >= end_ms:
        raise MalformedMessageError("the time tag is out of range")
    return Header(system, msm, station_id, tag_ms, bool(packed & 2))


def lock_bounds_ms(steps_ms: Ints, bits: int) -> Floats:
    """Shape (2, indicator): the lock time is at least the first and below the second. Reserved values prove nothing."""
    bounds_ms = np.array([np.zeros(1 << bits), np.full(1 << bits, np.inf)])
    bounds_ms[0, : len(steps_ms)], bounds_ms[1, : len(steps_ms) - 1] = steps_ms, steps_ms[1:]
    return bounds_ms
