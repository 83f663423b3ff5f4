"""Which observations are too old to send."""

from collections import deque
from collections.abc import Callable

from netrtk.gnss.observations import Observations
from netrtk.gnss.time import GpsTime

# Beyond the two seconds by which stations differ, and well within the ten after which rovers give up on a base.
STALE_S = 5.0
# A delay that lasts this long is taken for the streams' new normal.
_MEMORY_S = 30.0

IsFresh = Callable[[Observations], bool]


def always_fresh(observations: Observations) -> bool:
    return True


class Delays:
    """Measures an epoch against the promptest of the recent ones, so that a wrong system clock does no harm."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, GpsTime]] = deque()  # each less prompt than the one before

    def delay_s(self, time: GpsTime, arrived_s: float) -> float:
        """Takes the epoch in among the recent ones."""
        while self._recent and self._behind_s(-1, time, arrived_s) <= 0:
            self._recent.pop()
        self._recent.append((arrived_s, time))
        while arrived_s - self._recent[0][0] > _MEMORY_S:
            self._recent.popleft()
        return self.age_s(time, arrived_s)

    def age_s(self, time: GpsTime, now_s: float) -> float:
        return self._behind_s(0, time, now_s) if self._recent else 0.0

    def _behind_s(self, index: int, time: GpsTime, now_s: float) -> float:
        arrived_s, earlier = self._recent[index]
        return (now_s - arrived_s) - (time - earlier)
