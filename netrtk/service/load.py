"""Whether the machine can take more rovers."""

from collections import deque
from statistics import median

from netrtk.gnss.time import GpsTime

# Beyond this share of the time between epochs, a busy moment would delay the rovers that are connected.
_FULL = 0.75
# A burst of logins or a cold start passes within fewer epochs than half of these.
_EPOCHS = 15


class Load:
    def __init__(self) -> None:
        self._shares: deque[float] = deque([0.0] * _EPOCHS, _EPOCHS)
        self._time: GpsTime | None = None
        self._work_s = 0.0
        self.share = 0.0  # of the time that the usual epoch takes

    def note(self, time: GpsTime, work_s: float) -> None:
        """Work on late data counts towards the epoch that it belongs to."""
        if self._time and time > self._time:
            self._shares.append(self._work_s / (time - self._time))
            self.share = median(self._shares)
        self._time, self._work_s = time, work_s + self._work_s * (time == self._time)

    def refusal(self) -> str | None:
        return "The server is fully loaded. Try again later." if self.share > _FULL else None
