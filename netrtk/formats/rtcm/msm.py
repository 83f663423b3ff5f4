"""Encodes observations as MSM4, MSM5 or MSM7. Each field is computed for a whole epoch, then cut into messages."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from netrtk.formats.rtcm.arcs import SentArcs
from netrtk.formats.rtcm.batch import Batch
from netrtk.formats.rtcm.field_bits import Field, encode_alike, signed, unsigned
from netrtk.formats.rtcm.frames import Bytes
from netrtk.formats.rtcm.masks import MESSAGE_BASE, Layout, lay_out
from netrtk.formats.rtcm.templates import Part, Template, constant
from netrtk.formats.rtcm.times import DAY_MS, MILLISECOND_NS, on_own_scale_ms, tag_ms
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Bundle, Observations
from netrtk.gnss.satellites import System
from netrtk.gnss.signals import frequencies_hz
from netrtk.gnss.time import GpsTime

LIGHT_MS_M = SPEED_OF_LIGHT_M_S / 1000
ROUGH_STEP_M = LIGHT_MS_M / 1024
# 255 whole milliseconds mark a rough range as invalid.
_MAX_RANGE_M = 255 * LIGHT_MS_M - ROUGH_STEP_M
# The span of the fine phase, less one step of MSM4, so that rounding stays within it.
_PHASE_REACH_M = (2**-8 - 2**-29) * LIGHT_MS_M
FINE_RATE_STEP_M_S = 0.0001
CHANNEL_ZERO, _UNKNOWN_CHANNEL = 7, 15
# The 18 bits that end the fixed header say only that clock steering (2) and external clock (3) are unknown.
_CLOCK_FLAGS = 2 << 6 | 3 << 4
HEADER_BITS = 73
_ID_COLUMN = len(System)

_ObservationsT = TypeVar("_ObservationsT", bound=Observations)


@dataclass(frozen=True, slots=True)
class Resolution:
    """What differs between the kinds of MSM."""

    code_bits: int
    code_step_m: float
    phase_bits: int
    phase_step_m: float
    strength_bits: int
    strength_step_dbhz: float
    lock_bits: int
    lock_steps_ms: Ints  # the shortest lock time that each indicator stands for
    has_rates: bool


# DF402 doubles from 32 ms. DF407 counts milliseconds up to 64, then doubles its step after every 32 values.
_COARSE_LOCK_MS = np.array([0, *(32 << n for n in range(15))])
_FINE_LOCK_MS = np.array([*range(64), *((32 + n % 32) << (1 + n // 32) for n in range(641))])
RESOLUTIONS = {
    4: Resolution(15, 2**-24 * LIGHT_MS_M, 22, 2**-29 * LIGHT_MS_M, 6, 1.0, 4, _COARSE_LOCK_MS, has_rates=False),
    5: Resolution(15, 2**-24 * LIGHT_MS_M, 22, 2**-29 * LIGHT_MS_M, 6, 1.0, 4, _COARSE_LOCK_MS, has_rates=True),
    7: Resolution(20, 2**-29 * LIGHT_MS_M, 24, 2**-31 * LIGHT_MS_M, 10, 2**-4, 10, _FINE_LOCK_MS, has_rates=True),
}


def encode_observations(msm: int, station_id: int, observations: Observations, arcs: SentArcs) -> bytes:
    """All frames of one epoch. A signal needs an MSM id, a known frequency, and a code on its satellite."""
    return encode_msm(msm, Batch.alone(station_id, observations), arcs)[0]


def encode_msm(msm: int, batch: Batch, arcs: SentArcs) -> list[bytes]:
    """The same for each of many streams. The fields are computed once, and cut for each choice of signals."""
    bundle = on_whole_millisecond(batch.bundle)
    sent = _usable(bundle, batch.sent)
    rows = np.flatnonzero(sent.any(axis=0))
    whole = lay_out(bundle.tracks[rows])
    if not whole.messages:
        return [b""] * len(batch.slots)
    cells, sent = bundle.select(rows[whole.rows]), sent[:, rows[whole.rows]]
    cells = replace(cells, phase_cycles=np.where(sent, cells.phase_cycles, np.nan))
    by_satellite, by_cell = _fields(RESOLUTIONS[msm], cells, whole, arcs, batch.slots)
    columns = [
        _epoch_fields(bundle.time),
        batch.station_ids[:, None],
        *(values for values, _ in by_satellite + by_cell),
    ]
    table, start = np.empty((len(sent), sum(values.shape[-1] for values in columns)), np.int64), 0
    for values in columns:
        table[:, start : (start := start + values.shape[-1])] = values
    widths, tracks = (
        tuple(tuple(width for _, width in each) for each in (by_satellite, by_cell)),
        cells.tracks.tobytes(),
    )

    def encode(members: Ints, chosen: Bools) -> list[Bytes]:
        template = _template(msm, widths, tracks, chosen.tobytes())
        return [template.fill(table if len(members) == len(table) else table[members])] if template else []

    return encode_alike(sent, encode)


@lru_cache(maxsize=2048)
def _template(msm: int, widths: tuple[tuple[int, ...], ...], all_tracks: bytes, choice: bytes) -> Template | None:
    """Its table has each system's time, the station id, and then field after field for all tracks."""
    tracks, chosen = np.frombuffer(all_tracks, np.int64), np.frombuffer(choice, bool)
    starts, layout, first = lay_out(tracks).starts, lay_out(tracks[chosen]), _ID_COLUMN + 1
    satellites = first + np.flatnonzero(np.logical_or.reduceat(chosen, starts))
    cells = first + len(starts) * len(widths[0]) + np.flatnonzero(chosen)
    payloads = []
    for message in layout.messages:
        flags = (message is not layout.messages[-1]) << 18 | _CLOCK_FLAGS
        parts: list[Part] = [constant(MESSAGE_BASE[message.system] + msm, 12), (np.array([_ID_COLUMN]), 12)]
        parts += [(np.array([message.system]), 30), constant(flags, 19), message.masks]
        parts += [(satellites[message.satellites] + n * len(starts), width) for n, width in enumerate(widths[0])]
        parts += [(cells[message.cells] + n * len(tracks), width) for n, width in enumerate(widths[1])]
        payloads.append(parts)
    return Template.of(payloads) if payloads else None


def unsent_tracks(observations: Observations) -> Ints:
    """Those that `encode_observations` leaves out."""
    batch = Batch.alone(0, observations)
    usable = observations.tracks[_usable(batch.bundle, batch.sent)[0]]
    return np.setdiff1d(observations.tracks, usable[lay_out(usable).rows], assume_unique=True)


def on_whole_millisecond(observations: _ObservationsT) -> _ObservationsT:
    """RTCM's tags have no finer step. Moving a tag is a change of receiver clock, which code and phase must follow."""
    if observations.time.ns % MILLISECOND_NS == 0:
        return observations
    time = observations.time.rounded(0.001)
    shift_s = time - observations.time
    code_m = observations.code_m + shift_s * SPEED_OF_LIGHT_M_S
    phase_cycles = observations.phase_cycles + shift_s * observations.frequency_hz
    return replace(observations, time=time, code_m=code_m, phase_cycles=phase_cycles)


def is_range(code_m: Floats) -> Bools:
    return (code_m > ROUGH_STEP_M) & (code_m < _MAX_RANGE_M)


def _usable(bundle: Bundle, sent: Bools) -> Bools:
    tuned, is_first = sent & np.isfinite(bundle.frequency_hz), np.diff(bundle.satellites, prepend=-1) != 0
    if not len(is_first):
        return tuned
    ranged = np.logical_or.reduceat(tuned & is_range(bundle.code_m), np.flatnonzero(is_first), axis=1)
    usable: Bools = tuned & ranged.take(is_first.cumsum() - 1, axis=1)
    return usable


def _fields(
    resolution: Resolution, cells: Bundle, layout: Layout, arcs: SentArcs, slots: Ints
) -> tuple[list[Field], list[Field]]:
    """The satellites' fields and the cells' fields, each in the order of the message."""
    wavelength_m = SPEED_OF_LIGHT_M_S / cells.frequency_hz
    rough = np.rint(_first(cells.code_m, is_range(cells.code_m), layout) / ROUGH_STEP_M)
    rough_m = rough.take(layout.owners, axis=1) * ROUGH_STEP_M
    excess_cycles = cells.phase_cycles - rough_m / wavelength_m
    reach_cycles = _PHASE_REACH_M / wavelength_m
    fine_cycles, lock_ns = arcs.follow(
        slots, cells.time.ns, cells.tracks, cells.locked_since_ns, excess_cycles, reach_cycles
    )
    steps = np.where(np.isnan(rough), 255 << 10, rough).astype(np.int64)
    whole_ms, part_ms = (steps >> 10, 8), (steps & 1023, 10)
    by_cell: list[Field] = [
        signed((cells.code_m - rough_m) / resolution.code_step_m, resolution.code_bits),
        signed(fine_cycles * wavelength_m / resolution.phase_step_m, resolution.phase_bits),
        ((resolution.lock_steps_ms * MILLISECOND_NS).searchsorted(lock_ns, "right") - 1, resolution.lock_bits),
        (cells.half_cycle, 1),
        unsigned(cells.strength_dbhz / resolution.strength_step_dbhz, resolution.strength_bits),
    ]
    if not resolution.has_rates:
        return [whole_ms, part_ms], by_cell
    rough_rate, fine_rate = _rates(-cells.doppler_hz * wavelength_m, layout)
    return [whole_ms, _channels(cells, layout), part_ms, rough_rate], [*by_cell, fine_rate]


def _rates(rate_m_s: Floats, layout: Layout) -> tuple[Field, Field]:
    rough_m_s = np.rint(_first(rate_m_s, np.abs(rate_m_s) < 2**13 - 1, layout))
    return signed(rough_m_s, 14), signed((rate_m_s - rough_m_s[:, layout.owners]) / FINE_RATE_STEP_M_S, 15)


def _channels(cells: Observations, layout: Layout) -> Field:
    """GLONASS's frequency channels; zero for the systems that have none."""
    satellites, signals = cells.satellites[layout.starts], cells.signals[layout.starts]
    centre_hz = frequencies_hz(satellites, signals, 0.0)
    step_hz = frequencies_hz(satellites, signals, 1.0) - centre_hz
    channels = np.rint((cells.frequency_hz[layout.starts] - centre_hz) / np.maximum(step_hz, 1)) + CHANNEL_ZERO
    known = (channels >= 0) & (channels < 2 * CHANNEL_ZERO)
    return np.where(step_hz > 0, np.where(known, channels, _UNKNOWN_CHANNEL), 0), 4


def _first(values: Floats, valid: Bools, layout: Layout) -> Floats:
    """Each (stream, satellite)'s first valid value; NaN where it has none."""
    count = values.shape[1]
    places = np.minimum.reduceat(np.where(valid, np.arange(count), count), layout.starts, axis=1)
    return np.where(places < count, values.take(places + count * np.arange(len(values))[:, None], mode="clip"), np.nan)


@lru_cache(maxsize=16)
def _epoch_fields(time: GpsTime) -> Ints:
    return np.array([_epoch_field(time, system) for system in System])


def _epoch_field(time: GpsTime, system: System) -> int:
    """Milliseconds of the week on the system's own scale; for GLONASS, the weekday and milliseconds of the day."""
    if system is not System.GLONASS:
        return tag_ms(system, time)
    return on_own_scale_ms(system, time) // DAY_MS % 7 << 27 | tag_ms(system, time)
