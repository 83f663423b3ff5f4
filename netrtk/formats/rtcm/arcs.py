"""What a stream has told its decoder about each phase arc."""

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find


class SentArcs:
    """Keeps each track's phase within a field's reach by a whole-cycle offset, and gives its lock time.

    A decoder sees a loss of lock only where the lock time falls or stays at zero. The true age of a new arc may
    well exceed the last lock time sent, so a new arc is sent with zero and counted from there.
    """

    def __init__(self) -> None:
        self._tracks: Ints = np.zeros(0, np.int64)
        self._arcs_ns: Ints = np.zeros(0, np.int64)  # the receiver's start of the arc, which identifies it
        self._counted_from_ns: Ints = np.zeros(0, np.int64)
        self._offsets_cycles: Floats = np.zeros(0)  # NaN until a phase has been sent
        self._is_first_station = True

    def restart(self) -> None:
        """From now on the data are another station's, so every track starts again at zero."""
        self._offsets_cycles[:] = np.nan
        self._is_first_station = False

    def follow(
        self, now_ns: int, tracks: Ints, arcs_ns: Ints, excess_cycles: Floats, reach_cycles: Floats
    ) -> tuple[Floats, Ints]:
        """The cycles to send and the lock time in nanoseconds, given each phase's excess over its rough range.

        A missing phase leaves its track as it was, so an arc that resumes is not flagged.
        """
        places = self._places(tracks)
        shifted_cycles = excess_cycles - self._offsets_cycles[places]
        continues = (self._arcs_ns[places] == arcs_ns) & (np.abs(shifted_cycles) < reach_cycles)
        begins = np.isfinite(excess_cycles) & ~continues
        if begins.any():
            # An offset of zero is kept only while it leaves room for the ionosphere to part code and phase.
            far = np.abs(excess_cycles[begins]) > reach_cycles[begins] / 2
            self._begin(now_ns, places[begins], arcs_ns[begins], np.where(far, np.rint(excess_cycles[begins]), 0.0))
            shifted_cycles = excess_cycles - self._offsets_cycles[places]
        started: Bools = np.isfinite(self._offsets_cycles[places])
        return shifted_cycles, np.where(started, np.maximum(now_ns - self._counted_from_ns[places], 0), 0)

    def _begin(self, now_ns: int, places: Ints, arcs_ns: Ints, offsets_cycles: Floats) -> None:
        """An arc keeps its true age if the decoder has seen no earlier one and its phase goes out unchanged."""
        keeps_age = np.isnan(self._offsets_cycles[places]) & (offsets_cycles == 0) & self._is_first_station
        self._counted_from_ns[places] = np.where(keeps_age, np.minimum(arcs_ns, now_ns), now_ns)
        self._arcs_ns[places] = arcs_ns
        self._offsets_cycles[places] = offsets_cycles

    def _places(self, tracks: Ints) -> Ints:
        places, known = find(tracks, self._tracks)
        if known.all():
            return places
        new = np.sort(tracks[~known])
        before = np.searchsorted(self._tracks, new)
        self._tracks = np.insert(self._tracks, before, new)
        self._arcs_ns = np.insert(self._arcs_ns, before, 0)
        self._counted_from_ns = np.insert(self._counted_from_ns, before, 0)
        self._offsets_cycles = np.insert(self._offsets_cycles, before, np.nan)
        return np.searchsorted(self._tracks, tracks)
