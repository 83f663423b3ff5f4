"""How much time an epoch leaves, and whether the machine can take more rovers."""

import math
import time
from collections import deque
from collections.abc import Callable
from statistics import fmean, median
from weakref import WeakSet

from netrtk.gnss.time import GpsTime
from netrtk.service.demand import Demand

# As shares of the time between epochs. After the first, rovers without weights wait until all others have been served.
# After the second, they wait for the next epoch. After the third, no weights are prepared for that either.
_SENDING_SHARE, _WAITING_SHARE, _WORKING_SHARE = 0.1, 0.75, 0.9
_LONGEST_INTERVAL_S = 10.0
# The machine is full when the usual epoch takes this share to go out, or leaves no time for longer than a burst of
# logins or a cold start would.
_FULL_SENDING_SHARE = 0.5
_SENDING_EPOCHS, _WORKING_EPOCHS = 9, 61
# Logins can come faster than rovers are first served. So it is also full when those that are in will take this share
# together with the engine. Decoding, cells and weights take half as much again, and no two epochs take the same.
_BOOKED_SHARE = 0.5
# The rovers' part of it, however much or little the engine takes.
_LEAST_ROVERS_SHARE, _MOST_ROVERS_SHARE = 0.1, 0.35


class Load:
    """Tell it of each step of the engine. One for late data counts towards its epoch."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._time: GpsTime | None = None
        self._interval_s = math.inf
        self._begun_s = self._sending_s = self._working_s = self._behind_s = 0.0
        self._sending_shares = deque([0.0] * _SENDING_EPOCHS, _SENDING_EPOCHS)
        self._working_shares = deque([0.0] * _WORKING_EPOCHS, _WORKING_EPOCHS)
        self._engine_shares = deque([0.0] * _WORKING_EPOCHS, _WORKING_EPOCHS)
        self._engine_s, self._room_s = 0.0, math.inf
        self._is_full = self._is_sent = False
        self.demands: WeakSet[Demand] = WeakSet()

    def begin(self, epoch: GpsTime) -> None:
        if self._time and epoch > self._time:
            self._close(min(epoch - self._time, _LONGEST_INTERVAL_S))
        if epoch != self._time:
            self._sending_s = self._working_s = 0.0
        self._time, self._begun_s, self._is_sent = epoch, self._clock_s(), False

    def note_engine(self, spent_s: float) -> None:
        self._engine_s += spent_s

    def sent(self) -> None:
        """The rovers that have weights have their observations."""
        self._sending_s, self._is_sent = self._sending_s + self._clock_s() - self._begun_s, True

    def end(self) -> None:
        self._working_s += self._clock_s() - self._begun_s

    def may_weigh(self) -> bool:
        """For rovers that have no weights."""
        return self._spent() < (_WAITING_SHARE if self._is_sent else _SENDING_SHARE)

    def is_hurried(self) -> bool:
        """Whether rovers should keep their weights for as long as they may."""
        return self._working_shares[-1] > _WORKING_SHARE or self._spent() > _FULL_SENDING_SHARE

    def may_prepare(self) -> bool:
        return self._spent() < _WORKING_SHARE

    def refusal(self) -> str | None:
        """What to tell a new rover, if it cannot be taken."""
        is_booked = sum(demand.expected_s for demand in self.demands) > self._room_s
        return "the server is fully loaded; try again later" if self._is_full or is_booked else None

    def _close(self, interval_s: float) -> None:
        self._sending_shares.append(self._sending_s / interval_s)
        self._working_shares.append((self._behind_s + self._working_s) / interval_s)
        self._engine_shares.append(self._engine_s / interval_s)
        rovers_share = min(max(_BOOKED_SHARE - fmean(self._engine_shares), _LEAST_ROVERS_SHARE), _MOST_ROVERS_SHARE)
        self._interval_s, self._engine_s, self._room_s = interval_s, 0.0, rovers_share * interval_s
        self._behind_s = min(max(self._behind_s + self._working_s - interval_s, 0.0), _LONGEST_INTERVAL_S)
        self._is_full = (
            median(self._sending_shares) > _FULL_SENDING_SHARE or median(self._working_shares) > _WORKING_SHARE
        )

    def _spent(self) -> float:
        """The share of the interval since this epoch could have begun."""
        return (self._behind_s + self._working_s + self._clock_s() - self._begun_s) / self._interval_s
