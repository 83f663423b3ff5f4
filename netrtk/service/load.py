"""How much time an epoch leaves, and whether the machine can take more rovers."""

import math
import time
from collections import deque
from collections.abc import Callable
from statistics import median

from netrtk.gnss.time import GpsTime

# As shares of the time between epochs. After the first, rovers without weights wait for the next epoch. After the
# second no more weights are begun, so that the next epoch finds the machine free.
_SENDING_SHARE, _WORKING_SHARE = 0.3, 0.8
_LONGEST_INTERVAL_S = 10.0
# The machine is full when the usual epoch takes this share to go out, or leaves no time, for longer than a burst of
# logins or a cold start would.
_FULL_SENDING_SHARE = 0.5
_SENDING_EPOCHS, _WORKING_EPOCHS = 9, 61


class Load:
    """Tell it of each step of the engine. One for late data counts towards its epoch."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._time: GpsTime | None = None
        self._interval_s = math.inf
        self._begun_s = self._sending_s = self._working_s = 0.0
        self._sending_shares = deque([0.0] * _SENDING_EPOCHS, _SENDING_EPOCHS)
        self._working_shares = deque([0.0] * _WORKING_EPOCHS, _WORKING_EPOCHS)
        self._is_full = self._was_short = False

    def begin(self, epoch: GpsTime) -> None:
        if self._time and epoch > self._time:
            self._was_short = self._working_s > _WORKING_SHARE * self._interval_s
            self._interval_s = min(epoch - self._time, _LONGEST_INTERVAL_S)
            self._sending_shares.append(self._sending_s / self._interval_s)
            self._working_shares.append(self._working_s / self._interval_s)
            self._is_full = (
                median(self._sending_shares) > _FULL_SENDING_SHARE or median(self._working_shares) > _WORKING_SHARE
            )
        if epoch != self._time:
            self._sending_s = self._working_s = 0.0
        self._time, self._begun_s = epoch, self._clock_s()

    def sent(self) -> None:
        """The rovers have their observations."""
        self._sending_s += self._clock_s() - self._begun_s

    def end(self) -> None:
        self._working_s += self._clock_s() - self._begun_s

    def is_hurried(self) -> bool:
        """Whether rovers should keep their weights for as long as they may."""
        return self._was_short or self.is_late()

    def is_late(self) -> bool:
        return self._sending_s + self._clock_s() - self._begun_s > _SENDING_SHARE * self._interval_s

    def has_time(self) -> bool:
        return self._working_s + self._clock_s() - self._begun_s < _WORKING_SHARE * self._interval_s

    def refusal(self) -> str | None:
        """What to tell a new rover, if it cannot be taken."""
        return "the server is fully loaded; try again later" if self._is_full else None
