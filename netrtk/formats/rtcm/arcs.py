"""What streams have told their decoders about each phase arc."""

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ledger import ONLY_SLOT, Ledger


class SentArcs:
    """Keeps each track's phase within a field's reach by a whole-cycle offset, and gives its lock time.

    A decoder sees a loss of lock only where the lock time falls or stays at zero. The true age of a new arc may
    well exceed the last lock time sent, so a new arc is sent with zero and counted from there. Each
    stream has a slot.
    """

    def __init__(self, *, keeps_ages: bool = True) -> None:
        """Without `keeps_ages` every stream starts from zero, for decoders that may have had another before it."""
        # By track: the receiver's start of the arc, which identifies it. The offset is NaN until a phase is sent.
        self._arcs = Ledger(arc_ns=0, counted_from_ns=0, offset_cycles=np.nan)
        self._streams = Ledger(is_first_station=keeps_ages)

    def restart(self, slots: Ints = ONLY_SLOT) -> None:
        """From now on the data are another station's, so every track starts again at zero."""
        self._arcs.clear(slots, "offset_cycles")
        self._streams.page(slots)["is_first_station"] = False

    def forget(self, slots: Ints) -> None:
        """These slots pass to new streams."""
        self._arcs.clear(slots)
        self._streams.clear(slots)

    def follow(
        self, slots: Ints, now_ns: int, tracks: Ints, arcs_ns: Ints, excess_cycles: Floats, reach_cycles: Floats
    ) -> tuple[Floats, Ints]:
        """The cycles to send and the lock time, given each (stream, track)'s excess over its rough range.

        A missing phase leaves its track as it was, so an arc that resumes is not flagged.
        """
        page = self._arcs.page(slots, tracks)
        sent_ns, counted_from_ns, offset_cycles = page["arc_ns"], page["counted_from_ns"], page["offset_cycles"]
        continues = (sent_ns == arcs_ns) & (np.abs(excess_cycles - offset_cycles) < reach_cycles)
        begins = np.isfinite(excess_cycles) & ~continues
        if begins.any():
            # An offset of zero is kept only while it leaves room for the ionosphere to part code and phase.
            new_cycles = np.where(np.abs(excess_cycles) > reach_cycles / 2, np.rint(excess_cycles), 0.0)
            # An arc keeps its true age if the decoder has seen no earlier one and its phase goes out unchanged.
            keeps_age = np.isnan(offset_cycles) & (new_cycles == 0) & self._streams.page(slots)["is_first_station"]
            counted_from_ns = np.where(
                begins, np.where(keeps_age, np.minimum(arcs_ns, now_ns), now_ns), counted_from_ns
            )
            offset_cycles = np.where(begins, new_cycles, offset_cycles)
            page["arc_ns"] = np.where(begins, arcs_ns, sent_ns)
            page["counted_from_ns"], page["offset_cycles"] = counted_from_ns, offset_cycles
        lock_ns = np.where(np.isfinite(offset_cycles), np.maximum(now_ns - counted_from_ns, 0), 0)
        return excess_cycles - offset_cycles, lock_ns
