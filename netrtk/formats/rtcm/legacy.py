"""Encodes observations as 1004 and 1012, which hold one signal on each of L1 and L2 of GPS and GLONASS."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from netrtk.formats.rtcm.arcs import SentArcs
from netrtk.formats.rtcm.batch import Batch
from netrtk.formats.rtcm.field_bits import Field, bits_of, encode_alike, framed, opening_bits, signed, unsigned
from netrtk.formats.rtcm.frames import Bytes
from netrtk.formats.rtcm.msm import CHANNEL_ZERO, LIGHT_MS_M, is_range, on_whole_millisecond
from netrtk.formats.rtcm.times import tag_ms
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Bundle, find
from netrtk.gnss.satellites import System, prns_of, systems_of
from netrtk.gnss.signals import BAND_HZ, CHANNEL_STEP_HZ, SIGNAL_COUNT, signal_number
from netrtk.gnss.time import SECOND_NS

_CODE_STEP_M, _PHASE_STEP_M, _STRENGTH_STEP_DBHZ = 0.02, 0.0005, 0.25
_PHASE_BITS = 20
_PHASE_REACH_M = (2 ** (_PHASE_BITS - 1) - 1) * _PHASE_STEP_M
_MOST_SATELLITES = 31
# Higher numbers stand for SBAS.
_LAST_PRN = 32
MODULUS_M = {System.GPS: LIGHT_MS_M, System.GLONASS: 2 * LIGHT_MS_M}
# DF013 counts seconds, and doubles its step after every 24 values. Its last value stands for 937 s or more.
LOCK_STEPS_S = [*(((24 + n % 24) << n // 24) - 24 for n in range(127)), 937]
_LOCK_STEPS_NS = SECOND_NS * np.array(LOCK_STEPS_S)

# `SentArcs.follow` for some streams.
_Follow = Callable[[int, Ints, Ints, Floats, Floats], tuple[Floats, Ints]]


@dataclass(frozen=True, slots=True)
class _Kind:
    number: int
    time_bits: int
    range_bits: int
    moduli_bits: int
    indicators: tuple[dict[str, int], dict[str, int]]  # of each band's signals, the preferred one first


# Old rovers track the P code on L2, and every satellite sends it.
_KINDS = {
    System.GPS: _Kind(
        1004, 30, 24, 8, ({"1C": 0, "1W": 1, "1P": 1}, {"2W": 3, "2P": 1, "2D": 2, "2X": 0, "2L": 0, "2S": 0})
    ),
    System.GLONASS: _Kind(1012, 27, 25, 7, ({"1C": 0, "1P": 1}, {"2P": 1, "2C": 0})),
}
LEGACY_MESSAGES = {system: kind.number for system, kind in _KINDS.items()}


def encode_legacy(batch: Batch, arcs: SentArcs) -> list[bytes]:
    """All frames of one epoch, for each stream. A satellite needs a code on L1."""
    bundle = on_whole_millisecond(batch.bundle)

    def encode(members: Ints, traits: Bools) -> list[Bytes]:
        own, follow = (
            bundle.members(members).select(traits[: len(bundle.satellites)]),
            partial(arcs.follow, batch.slots[members]),
        )
        blocks = [(system, fields) for system in _KINDS if (fields := _fields(system, own, follow))]
        frames = []
        for system, fields in blocks:
            kind, by_satellite = _KINDS[system], np.concatenate(bits_of(fields, len(members)), axis=2)
            # The last four bits declare no smoothing.
            rest = tag_ms(system, own.time) << 10 | (system is not blocks[-1][0]) << 9 | by_satellite.shape[1] << 4
            header = opening_bits((kind.number, 12), batch.station_ids[members], (rest, kind.time_bits + 10))
            frames.append(framed([header, by_satellite]))
        return frames

    return encode_alike(np.hstack([batch.sent, is_range(bundle.code_m), np.isnan(bundle.phase_cycles)]), encode)


def _fields(system: System, observations: Bundle, follow: _Follow) -> list[Field]:
    """Each satellite's, in the order of the message. None without a satellite."""
    kind, satellites = _KINDS[system], observations.satellites
    usable = (systems_of(satellites) == system) & (prns_of(satellites) <= _LAST_PRN)
    usable &= np.isfinite(observations.frequency_hz)
    rows, indicators = _choose(observations, usable & is_range(observations.code_m).all(axis=0), kind.indicators[0])
    if not len(rows):
        return []
    first = observations.select(rows)
    moduli, part_m = np.divmod(first.code_m, MODULUS_M[system])
    steps = np.rint(part_m / _CODE_STEP_M)
    code_m = moduli * MODULUS_M[system] + steps * _CODE_STEP_M
    phase, lock, strength = _carrier(first, 1, np.ones(len(rows), bool), code_m, follow)
    fields: list[Field] = [(prns_of(first.satellites), 6), (indicators, 1)]
    if system is System.GLONASS:
        fields.append(
            (np.rint((first.frequency_hz - BAND_HZ[system, 1]) / CHANNEL_STEP_HZ[system, 1]) + CHANNEL_ZERO, 5)
        )
    fields += [(steps, kind.range_bits), phase, lock, (moduli, kind.moduli_bits), strength]
    return fields + _second_band(
        observations, *_choose(observations, usable, kind.indicators[1]), first, code_m, follow
    )


def _second_band(
    observations: Bundle, rows: Ints, indicators: Ints, first: Bundle, code_m: Floats, follow: _Follow
) -> list[Field]:
    places, present = find(first.satellites, observations.satellites[rows])
    # A satellite without L2 borrows a row, whose values are then marked as missing.
    second = observations.select(rows[places]) if len(rows) else first
    difference = signed(np.where(present, second.code_m - code_m, np.nan) / _CODE_STEP_M, 14)
    indicator = np.append(indicators, 0)[places] * present
    return [(indicator, 2), difference, *_carrier(second, 2, present, code_m, follow)]


def _choose(observations: Bundle, usable: Bools, indicators: dict[str, int]) -> tuple[Ints, Ints]:
    """For each satellite in order, the row of its best signal on a band, and its indicator. One with a phase wins."""
    ranks = np.full(SIGNAL_COUNT, -1)
    ranks[[signal_number(code) for code in indicators]] = range(len(indicators))
    rank = ranks[observations.signals]
    rows = np.lexsort((rank, np.isnan(observations.phase_cycles[0]), observations.satellites))
    rows = rows[(usable & (rank >= 0))[rows]]
    rows = rows[np.unique(observations.satellites[rows], return_index=True)[1][:_MOST_SATELLITES]]
    return rows, np.array([*indicators.values()])[rank[rows]]


def _carrier(signals: Bundle, band: int, present: Bools, code_m: Floats, follow: _Follow) -> list[Field]:
    """Phase less the L1 code, lock time and strength. There is no half-cycle flag, so such a phase is left out."""
    own = signals.select(present)
    wavelength_m = SPEED_OF_LIGHT_M_S / own.frequency_hz
    excess_cycles = np.where(own.half_cycle, np.nan, own.phase_cycles - code_m[:, present] / wavelength_m)
    # A decoder follows the band, so another signal on it must count as another arc.
    tracks, arcs_ns = own.satellites * SIGNAL_COUNT + band, own.locked_since_ns - own.signals
    cycles, lock_ns = follow(own.time.ns, tracks, arcs_ns, excess_cycles, _PHASE_REACH_M / wavelength_m)
    excess_m, lock = np.full(code_m.shape, np.nan), np.zeros(code_m.shape, np.int64)
    excess_m[:, present], lock[:, present] = cycles * wavelength_m, _LOCK_STEPS_NS.searchsorted(lock_ns, "right") - 1
    strength = unsigned(present * signals.strength_dbhz / _STRENGTH_STEP_DBHZ, 8)
    return [signed(excess_m / _PHASE_STEP_M, _PHASE_BITS), (lock, 7), strength]
