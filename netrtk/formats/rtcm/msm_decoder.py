"""Decodes MSM4 to MSM7."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from netrtk.formats.rtcm.cells import Cells, Column, lock_bounds_ms
from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.masks import MAX_CELLS, SATELLITE_MASK_BITS, SIGNAL_MASK_BITS, tracks_named
from netrtk.formats.rtcm.msm import CHANNEL_ZERO, FINE_RATE_STEP_M_S, HEADER_BITS, LIGHT_MS_M, RESOLUTIONS, ROUGH_STEP_M
from netrtk.formats.rtcm.unpacking import FieldType, Unpacker
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import System
from netrtk.gnss.signals import SIGNAL_COUNT

_RESOLUTIONS = {4: RESOLUTIONS[4], 5: RESOLUTIONS[4], 6: RESOLUTIONS[7], 7: RESOLUTIONS[7]}
DECODED_MSM = tuple(_RESOLUTIONS)
_WITH_RATES = (5, 7)
_LOCK_BOUNDS_MS = {msm: lock_bounds_ms(r.lock_steps_ms, r.lock_bits) for msm, r in _RESOLUTIONS.items()}
_CELL_MASK_START = HEADER_BITS + SATELLITE_MASK_BITS + SIGNAL_MASK_BITS
_MASKS_END_BYTES = (_CELL_MASK_START + MAX_CELLS + 7) // 8
_CHANNEL_FIELD, _CHANNEL_BITS = 1, 4


@dataclass(frozen=True, slots=True, eq=False)
class _Plan:
    msm: int
    tracks: Ints
    unnamed: int
    starts: Ints  # (field, cell), in bits; a satellite's fields are repeated for each of its cells
    length_bits: int
    channel_starts: dict[int, int]  # by GLONASS satellite


class PackedMsm(NamedTuple):
    """A message whose masks have been read, and whose fields are known to be all there."""

    plan: _Plan
    payload: bytes

    @property
    def tracks(self) -> Ints:
        return self.plan.tracks

    @property
    def unnamed(self) -> int:
        return self.plan.unnamed

    @property
    def channels(self) -> dict[int, int]:
        """GLONASS's, by satellite."""
        packed, last = int.from_bytes(self.payload), 8 * len(self.payload) - _CHANNEL_BITS
        sent = {
            sat: packed >> last - start & (1 << _CHANNEL_BITS) - 1 for sat, start in self.plan.channel_starts.items()
        }
        return {satellite: count - CHANNEL_ZERO for satellite, count in sent.items() if count < 2 * CHANNEL_ZERO}


class MsmUnpacker:
    """Unpacks an epoch's messages together, since three cost hardly more than one. Use one for each stream."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[list[tuple[_Plan, int]], Ints, Unpacker]] = {}  # the latest, by kind of MSM

    def __call__(self, messages: Sequence[PackedMsm]) -> Cells:
        """For one kind of MSM. In the order of tracks, and a track that comes twice in the order of the messages."""
        msm, shape = messages[0].plan.msm, [(plan, len(payload)) for plan, payload in messages]
        if msm not in self._known or self._known[msm][0] != shape:
            self._known[msm] = shape, *_joined(msm, shape)
        _, tracks, unpack = self._known[msm]
        return Cells(tracks, _values(msm, unpack(b"".join([payload for _, payload in messages]))))


def read_msm(system: System, msm: int, payload: bytes) -> PackedMsm:
    masks = int.from_bytes(payload[:_MASKS_END_BYTES].ljust(_MASKS_END_BYTES, b"\0"))
    left = 8 * _MASKS_END_BYTES - _CELL_MASK_START
    satellite_mask = masks >> left + SIGNAL_MASK_BITS & (1 << SATELLITE_MASK_BITS) - 1
    signal_mask = masks >> left & (1 << SIGNAL_MASK_BITS) - 1
    if (size := satellite_mask.bit_count() * signal_mask.bit_count()) > MAX_CELLS:
        raise MalformedMessageError("the cell mask is too long")
    plan = _plan(system, msm, satellite_mask, signal_mask, masks >> left - size & (1 << size) - 1)
    if 8 * len(payload) < plan.length_bits:
        raise MalformedMessageError("the message is shorter than its header says")
    return PackedMsm(plan, payload)


def _joined(msm: int, shape: Sequence[tuple[_Plan, int]]) -> tuple[Ints, Unpacker]:
    """For payloads of these plans and sizes, one after another."""
    starts, offset_bits = [], 0
    for plan, size_bytes in shape:
        starts.append(plan.starts + offset_bits)
        offset_bits += 8 * size_bytes
    tracks = np.concatenate([plan.tracks for plan, _ in shape])
    order, (by_satellite, by_cell) = tracks.argsort(kind="stable"), _field_types(msm)
    return tracks[order], Unpacker(by_satellite + by_cell, np.hstack(starts).take(order, axis=1), offset_bits)


def _values(msm: int, fields: Floats) -> Floats:
    values = np.empty((len(Column), fields.shape[1]))
    values.fill(np.nan)
    if msm in _WITH_RATES:
        whole_m, _, part_m, rough_m_s, code_m, phase_m, lock, half_cycle, strength_dbhz, fine_m_s = fields
        values[Column.RATE_M_S] = rough_m_s + fine_m_s
    else:
        whole_m, part_m, code_m, phase_m, lock, half_cycle, strength_dbhz = fields
    rough_m = whole_m + part_m
    rough_m[rough_m == 0] = np.nan
    values[Column.CODE_M], values[Column.PHASE_M] = rough_m + code_m, rough_m + phase_m
    values[Column.STRENGTH_DBHZ], values[Column.HALF_CYCLE] = strength_dbhz, half_cycle
    values[Column.LEAST_LOCK_MS : Column.LOCK_BELOW_MS + 1] = _LOCK_BOUNDS_MS[msm].take(lock.astype(np.intp), axis=1)
    return values


@lru_cache(maxsize=2048)
def _plan(system: System, msm: int, satellite_mask: int, signal_mask: int, cell_mask: int) -> _Plan:
    """Where each field stands. A station's masks seldom change, so plans are remembered."""
    satellites, signals = _places(satellite_mask, SATELLITE_MASK_BITS), _places(signal_mask, SIGNAL_MASK_BITS)
    size = len(satellites) * len(signals)
    owners, columns = np.divmod(_places(cell_mask, size), max(len(signals), 1))
    tracks = tracks_named(system, satellites[owners] + 1, signals[columns] + 1)
    named = np.flatnonzero(tracks >= 0)
    by_satellite, by_cell = _field_types(msm)
    starts, bit = [], _CELL_MASK_START + size
    for fields, places, count in ((by_satellite, owners[named], len(satellites)), (by_cell, named, len(tracks))):
        for field in fields:
            starts.append(bit + field.bits * places)
            bit += field.bits * count
    channel_starts = {}
    if system is System.GLONASS and msm in _WITH_RATES:
        channel_starts = dict(
            zip((tracks[named] // SIGNAL_COUNT).tolist(), starts[_CHANNEL_FIELD].tolist(), strict=True)
        )
    return _Plan(msm, tracks[named], len(tracks) - len(named), np.array(starts), bit, channel_starts)


def _places(mask: int, bits: int) -> Ints:
    return np.array([place for place in range(bits) if mask >> bits - 1 - place & 1], np.int64)


@cache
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
    return [whole, FieldType(_CHANNEL_BITS), part, rough_rate], [*by_cell, fine_rate]
