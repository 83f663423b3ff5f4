"""Phase arcs, from the lock time indicators of a stream."""

from typing import NamedTuple

import numpy as np

from netrtk.formats.rtcm.cells import Cells, Column
from netrtk.formats.rtcm.times import MILLISECOND_NS
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.time import GpsTime

_ROLL_OVER_CYCLES = 1500
# A track's state. Times are GPS milliseconds, which a double holds exactly. NaN until the track has had a phase.
_SINCE_MS, _FIRST_MS, _SEEN_MS, _LEAST_MS, _EXCESS_CYCLES = range(_STATE_SIZE := 5)


class _Latest(NamedTuple):
    """An epoch of MSM in which every track had a phase."""

    tracks: bytes
    places: Ints
    since_ns: Ints
    time_ms: int
    least_ms: Floats


class ReceivedArcs:
    """An arc goes on while the lock time does not fall, and covers the time since the track's previous phase."""

    def __init__(self) -> None:
        self._tracks: Ints = np.zeros(0, np.int64)
        self._state: Floats = np.zeros((_STATE_SIZE, 0))
        self._latest: _Latest | None = None  # its time and lock times are not in the state yet

    def restart(self) -> None:
        """The phases that follow have nothing to do with those before."""
        self._settle()
        self._state[_LEAST_MS] = np.inf

    def follow(self, time: GpsTime, cells: Cells, wavelength_m: Floats) -> tuple[Ints, Floats]:
        """For cells in the order of their tracks: when each arc began, and the cycles that roll-overs took off it."""
        now_ms, latest, values, tracks = time.ns // MILLISECOND_NS, self._latest, cells.values, cells.tracks.tobytes()
        least_ms = values[Column.LEAST_LOCK_MS]
        is_plain = not np.count_nonzero(np.isnan(values[Column.PHASE_M]) | np.isfinite(values[Column.WRAPPED_M]))
        if is_plain and latest and latest.tracks == tracks and _all_go_on(latest, now_ms, values):
            self._latest = _Latest(tracks, latest.places, latest.since_ns, now_ms, least_ms)
            return latest.since_ns.copy(), np.zeros(len(least_ms))
        self._settle()
        places = self._places(cells.tracks, now_ms)
        since_ns, rolled_cycles = self._follow_each(now_ms, places, values, wavelength_m)
        self._latest = _Latest(tracks, places, since_ns.copy(), now_ms, least_ms) if is_plain else None
        return since_ns, rolled_cycles

    def _settle(self) -> None:
        if latest := self._latest:
            self._state[_SEEN_MS, latest.places] = latest.time_ms
            self._state[_LEAST_MS, latest.places] = latest.least_ms
        self._latest = None

    def _follow_each(self, now_ms: int, places: Ints, values: Floats, wavelength_m: Floats) -> tuple[Ints, Floats]:
        state = self._state.take(places, axis=1)
        has_phase, least_ms = np.isfinite(values[Column.PHASE_M]), values[Column.LEAST_LOCK_MS]
        excess_cycles = values[Column.WRAPPED_M] / wavelength_m
        # Legacy messages and MSM need not give a phase the same whole cycles.
        same_family = np.isnan(excess_cycles) == np.isnan(state[_EXCESS_CYCLES])
        goes_on = _lock_held(now_ms, state, least_ms, values[Column.LOCK_BELOW_MS]) & same_family
        if (begins := has_phase & ~goes_on).any():
            state[_SINCE_MS, begins] = _start_ms(now_ms, state[:, begins], least_ms[begins])
            state[_FIRST_MS, begins], state[_EXCESS_CYCLES, begins] = now_ms, np.nan
        rolled_cycles = _ROLL_OVER_CYCLES * np.rint((state[_EXCESS_CYCLES] - excess_cycles) / _ROLL_OVER_CYCLES)
        rolled_cycles[np.isnan(rolled_cycles)] = 0
        state[_SEEN_MS], state[_LEAST_MS], state[_EXCESS_CYCLES] = now_ms, least_ms, excess_cycles + rolled_cycles
        self._state[:, places[has_phase]] = state[:, has_phase]
        return np.minimum(state[_SINCE_MS], now_ms).astype(np.int64) * MILLISECOND_NS, rolled_cycles

    def _places(self, tracks: Ints, now_ms: int) -> Ints:
        places, known = find(tracks, self._tracks)
        if known.all():
            return places
        before = np.searchsorted(self._tracks, tracks[~known])
        fresh = np.full((_STATE_SIZE, 1), np.nan)
        fresh[_SINCE_MS] = now_ms
        self._tracks = np.insert(self._tracks, before, tracks[~known])
        self._state = np.insert(self._state, before, fresh, axis=1)
        return np.searchsorted(self._tracks, tracks)


def _all_go_on(latest: _Latest, now_ms: int, values: Floats) -> bool:
    """The usual case of `_lock_held`, for all tracks at once."""
    falls, is_short = (
        values[Column.LOCK_BELOW_MS] <= latest.least_ms,
        values[Column.LEAST_LOCK_MS] < now_ms - latest.time_ms,
    )
    return now_ms > latest.time_ms and not np.count_nonzero(falls | is_short)


def _lock_held(now_ms: int, state: Floats, least_ms: Floats, below_ms: Floats) -> Bools:
    covers_gap = least_ms >= now_ms - state[_SEEN_MS]
    # The scales round down, by up to half. So at its second epoch, or within the scale's first step, an unbroken arc
    # cannot prove itself, and it is enough that the indicator fits its age.
    is_young = ((state[_FIRST_MS] == state[_SEEN_MS]) | (least_ms == 0)) & np.isfinite(below_ms)
    held: Bools = (below_ms > state[_LEAST_MS]) & (covers_gap | is_young & (now_ms - state[_SINCE_MS] < below_ms))
    return held


def _start_ms(now_ms: int, state: Floats, least_ms: Floats) -> Floats:
    """As early as the lock time proves, but after the last phase of the arc before, and never that arc's own start."""
    start_ms = np.minimum(np.fmax(now_ms - least_ms, state[_SEEN_MS] + 1), now_ms)
    earlier: Floats = start_ms - ((start_ms == state[_SINCE_MS]) & np.isfinite(state[_SEEN_MS]))
    return earlier
