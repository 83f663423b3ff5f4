"""Lock times from RINEX's loss-of-lock flags."""

import numpy as np

from netrtk.gnss.arrays import Bools, Ints
from netrtk.gnss.satellites import SATELLITE_COUNT
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.gnss.time import SECOND_NS, GpsTime

# Writers do not always flag a phase that returns. Slip tests bridge a few epochs, but the ionosphere can drift by a
# cycle in five minutes.
LONG_ABSENCE_S = 300


class Arcs:
    """One receiver's phase arcs, which may run on from file to file."""

    def __init__(self) -> None:
        self.time: GpsTime | None = None  # of the latest epoch
        self._seen_ns = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT, np.int64)
        self._since_ns = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT, np.int64)

    def break_all(self) -> None:
        self._seen_ns[:] = 0

    def advance(self, time: GpsTime, tracks: Ints, has_phase: Bools, lost_lock: Bools) -> Ints:
        """When each track's arc began."""
        self.time = time
        self._since_ns[tracks[lost_lock | (self._seen_ns[tracks] < time.ns - LONG_ABSENCE_S * SECOND_NS)]] = time.ns
        self._seen_ns[tracks[has_phase]] = time.ns
        return self._since_ns[tracks]
