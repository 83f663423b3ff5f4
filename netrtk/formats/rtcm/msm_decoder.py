"""Decodes MSM4 to MSM7."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netrtk.formats.rtcm.cells import Cells, Column, lock_bounds_ms
from netrtk.formats.rtcm.fields import BitReader, MalformedMessageError
from netrtk.formats.rtcm.masks import MAX_CELLS, SATELLITE_MASK_BITS, SIGNAL_MASK_BITS, tracks_named
from netrtk.formats.rtcm.msm import CHANNEL_ZERO, FINE_RATE_STEP_M_S, HEADER_BITS, LIGHT_MS_M, RESOLUTIONS, ROUGH_STEP_M
from netrtk.formats.rtcm.unpacking import FieldType, Unpacker
from netrtk.gnss.arrays import Ints
from netrtk.gnss.satellites import System

_RESOLUTIONS = {4: RESOLUTIONS[4], 5: RESOLUTIONS[4], 6: RESOLUTIONS[7], 7: RESOLUTIONS[7]}
DECODED_MSM = tuple(_RESOLUTIONS)
_WITH_RATES = (5, 7)
_LOCK_BOUNDS_MS = {msm: lock_bounds_ms(r.lock_steps_ms, r.lock_bits) for msm, r in _RESOLUTIONS.items()}
_MASKS_END_BYTES = (HEADER_BITS + SATELLITE_MASK_BITS + SIGNAL_MASK_BITS + MAX_CELLS + 7) // 8


@dataclass(frozen=True, slots=True)
class _Plan:
    tracks: Ints
    unnamed: int
    unpack: Unpacker  # a satellite's fields are repeated for each of its cells


def decode_msm(system: System, msm: int, payload: bytes) -> Cells:
    reader = BitReader(payload[:_MASKS_END_BYTES])
    reader.take(HEADER_BITS)
    satellite_mask, signal_mask = reader.take(SATELLITE_MASK_BITS), reader.take(SIGNAL_MASK_BITS)
    if (size := satellite_mask.bit_count() * signal_mask.bit_count()) > MAX_CELLS:
        raise MalformedMessageError("the cell mask is too long")
    plan = _plan(system, msm, satellite_mask, signal_mask, reader.take(size))
    fields = plan.unpack(payload)
    values = np.full((len(Column), len(plan.tracks)), np.nan)
    if msm in _WITH_RATES:
        whole_m, channel, part_m, rough_m_s, code_m, phase_m, lock, half_cycle, strength_dbhz, fine_m_s = fields
        values[Column.RATE_M_S] = rough_m_s + fine_m_s
        if system is System.GLONASS:
            values[Column.CHANNEL] = np.where(channel < 2 * CHANNEL_ZERO, channel - CHANNEL_ZERO, np.nan)
    else:
        whole_m, part_m, code_m, phase_m, lock, half_cycle, strength_dbhz = fields
    rough_m = whole_m + part_m
    rough_m[rough_m == 0] = np.nan
    values[Column.CODE_M], values[Column.PHASE_M] = rough_m + code_m, rough_m + phase_m
    values[Column.STRENGTH_DBHZ], values[Column.HALF_CYCLE] = strength_dbhz, half_cycle
    values[Column.LEAST_LOCK_MS : Column.LOCK_BELOW_MS + 1] = _LOCK_BOUNDS_MS[msm].take(lock.astype(np.intp), axis=1)
    return Cells(plan.tracks, values, plan.unnamed)


@lru_cache(maxsize=2048)
def _plan(system: System, msm: int, satellite_mask: int, signal_mask: int, cell_mask: int) -> _Plan:
    """Where each field stands. A station's masks seldom change, so plans are remembered."""
    satellites, signals = _places(satellite_mask, SATELLITE_MASK_BITS), _places(signal_mask, SIGNAL_MASK_BITS)
    size = len(satellites) * len(signals)
    owners, columns = np.divmod(_places(cell_mask, size), max(len(signals), 1))
    tracks = tracks_named(system, satellites[owners] + 1, signals[columns] + 1)
    named = np.flatnonzero(tracks >= 0)
    by_satellite, by_cell = _field_types(msm)
    starts, bit = [], HEADER_BITS + SATELLITE_MASK_BITS + SIGNAL_MASK_BITS + size
    for fields, places, count in ((by_satellite, owners[named], len(satellites)), (by_cell, named, len(tracks))):
        for field in fields:
            starts.append(bit + field.bits * places)
            bit += field.bits * count
    return _Plan(tracks[named], len(tracks) - len(named), Unpacker(by_satellite + by_cell, np.array(starts), bit))


def _places(mask: int, bits: int) -> Ints:
    return np.array([place for place in range(bits) if mask >> bits - 1 - place & 1], np.int64)


def _field_types(msm: int) -> tuple[list[FieldType], list[FieldType]]:
    """The satellites' fields and the cells' fields, each in the order of the message."""
    r = _RESOLUTIONS[msm]
    whole, part = FieldType(8, LIGHT_MS_M, invalid=255), FieldType(10, ROUGH_STEP_M)
    by_cell = [
        FieldType(r.code_bits, r.code_step_m, signed=True),
        FieldType(r.phase_bits, r.phase_step_m, signed=True),
        FieldType(r.lock_bits),
        FieldType(1),
        FieldType(r.strength_bits, r.strength_step_dbhz, invalid=0),
    ]
    if msm not in _WITH_RATES:
        return [whole, part], by_cell
    rough_rate, fine_rate = FieldType(14, signed=True), FieldType(15, FINE_RATE_STEP_M_S, signed=True)
    return [whole, FieldType(4), part, rough_rate], [*by_cell, fine_rate]
