"""Decodes the legacy observation messages that carry whole ranges: 1002, 1004, 1010 and 1012."""

from functools import cache

import numpy as np
from pyrtcm import RTCM_DATA_FIELDS
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

from netrtk.formats.broadcast import GLONASS_CHANNELS
from netrtk.formats.rtcm.cells import Cells, Column, lock_bounds_ms
from netrtk.formats.rtcm.fields import BitReader
from netrtk.formats.rtcm.legacy import LOCK_STEPS_S, MODULUS_M
from netrtk.formats.rtcm.msm import CHANNEL_ZERO
from netrtk.formats.rtcm.unpacking import FieldType, Unpacker
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import PER_SYSTEM, System
from netrtk.gnss.signals import SIGNAL_COUNT, signal_number

DECODED_LEGACY = (1002, 1004, 1010, 1012)

_HEADER_BITS = {System.GPS: 64, System.GLONASS: 61}
_COUNT_BITS, _SMOOTHING_BITS = 5, 4
# The signal for each value of the code indicators.
_L1_SIGNALS = np.array([signal_number(code) for code in ("1C", "1P")])
_L2_SIGNALS = {
    System.GPS: np.array([signal_number(code) for code in ("2X", "2P", "2D", "2W")]),
    System.GLONASS: np.array([signal_number(code) for code in ("2C", "2P", "2P", "2P")]),
}
# Satellite 40 is SBAS PRN 120, which RINEX calls S20.
_FIRST_SBAS_ID, _SBAS_SHIFT = 40, -20
# Zero means that a strength, or the number of whole moduli in the range, was not computed.
_ZERO_IS_INVALID = ("DF014", "DF015", "DF020", "DF044", "DF045", "DF050")
# DF013 counts seconds, and doubles its step after every 24 values. Its last value stands for 937 s or more.
_LOCK_BOUNDS_MS = lock_bounds_ms(1000 * np.array(LOCK_STEPS_S), 7)


def decode_legacy(system: System, number: int, payload: bytes) -> Cells:
    reader = BitReader(payload[:8])
    reader.take(_HEADER_BITS[system] - _COUNT_BITS - _SMOOTHING_BITS)
    fields = list(_unpacker(system, number, reader.take(_COUNT_BITS))(payload))
    channels = fields.pop(2) - CHANNEL_ZERO if system is System.GLONASS else np.full(len(fields[0]), np.nan)
    channels[channels >= GLONASS_CHANNELS.stop] = np.nan
    ids, indicator, part_m, excess_m, lock, moduli, strength_dbhz, *second = fields
    satellites, code_m = _satellites(system, ids.astype(np.int64)), part_m + moduli * MODULUS_M[system]
    signals = [_L1_SIGNALS[indicator.astype(np.intp)]]
    bands = [_values(code_m, code_m, excess_m, lock, strength_dbhz, channels)]
    if second:
        indicator, difference_m, excess_m, lock, strength_dbhz = second
        signals.append(_L2_SIGNALS[system][indicator.astype(np.intp)])
        l1_m = np.where(ids < _FIRST_SBAS_ID, code_m, np.nan)  # SBAS has no L2, whatever stands in its fields.
        bands.append(_values(l1_m, l1_m + difference_m, excess_m, lock, strength_dbhz, channels))
    tracks, named = (satellites * SIGNAL_COUNT + np.array(signals)).ravel(), np.tile(ids > 0, len(bands))
    return Cells(tracks[named], np.hstack(bands)[:, named], int(np.count_nonzero(~named)))


def _satellites(system: System, ids: Ints) -> Ints:
    return ids + np.where(ids < _FIRST_SBAS_ID, system * PER_SYSTEM, System.SBAS * PER_SYSTEM + _SBAS_SHIFT)


def _values(l1_m: Floats, code_m: Floats, excess_m: Floats, lock: Floats, dbhz: Floats, channels: Floats) -> Floats:
    values = np.full((len(Column), len(code_m)), np.nan)
    values[Column.CODE_M], values[Column.PHASE_M], values[Column.WRAPPED_M] = code_m, l1_m + excess_m, excess_m
    values[Column.STRENGTH_DBHZ], values[Column.HALF_CYCLE], values[Column.CHANNEL] = dbhz, 0, channels
    values[Column.LEAST_LOCK_MS : Column.LOCK_BELOW_MS + 1] = _LOCK_BOUNDS_MS[:, lock.astype(np.intp)]
    return values


@cache
def _unpacker(system: System, number: int, satellites: int) -> Unpacker:
    (names,) = (entry[1] for entry in RTCM_PAYLOADS_GET[str(number)].values() if isinstance(entry, tuple))
    fields = [_field_type(name) for name in names]
    borders = np.cumsum([0, *(field.bits for field in fields)])
    starts = _HEADER_BITS[system] + borders[:-1, None] + borders[-1] * np.arange(satellites)
    return Unpacker(fields, starts, _HEADER_BITS[system] + int(borders[-1]) * satellites)


def _field_type(name: str) -> FieldType:
    kind, bits, unit, _ = RTCM_DATA_FIELDS[name]
    return FieldType(bits, unit or 1, signed=kind == "INT", invalid=0 if name in _ZERO_IS_INVALID else -1)
