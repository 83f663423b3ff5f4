"""Which of a region's solvers publishes.

The holder renews the lease with every notice. Nothing is stored, so a broker may restart empty, and no clocks are
compared. Two may hold it while they cannot hear each other: that is safe, since an edge listens to one solver alone.
"""

from netrtk.cluster.headers import Notice

# Time is counted in ticks, so that a process which has stood still does not take the others for dead.
TICK_S = 0.25
NOTICE_INTERVAL_S = 1.0
# Two notices may be lost or late.
LEASE_S = 3.0


class Lease:
    def __init__(self, solver: str) -> None:
        self.is_held = False
        self.term = 0  # the highest that is known
        self._solver = solver
        self._vacant_s = 0.0

    def hear(self, notice: Notice, *, is_solving: bool) -> None:
        """Of another solver. One that has no data renews nothing with a standby that has."""
        if self.is_held and notice.rank < (self.term, self._solver):
            return
        self.is_held, self.term = False, max(self.term, notice.term)
        if notice.is_solving or not is_solving:
            self._vacant_s = 0.0

    def tick(self, *, is_connected: bool) -> None:
        """Silence counts only while the holder could be heard. A holder that loses its broker stays the holder."""
        self._vacant_s = self._vacant_s + TICK_S if is_connected and not self.is_held else 0.0
        if self._vacant_s >= LEASE_S:
            self.is_held, self.term = True, self.term + 1
