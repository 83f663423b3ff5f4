"""The time that a mountpoint's rovers will take at each epoch, once all of them are served."""

from collections import deque
from statistics import median

# Enough that the dear jobs of a start, or of a new cell, are outvoted.
_JOBS = 51


class Demand:
    def __init__(self) -> None:
        self.rovers = 0
        self._costs_s: deque[float] = deque(maxlen=_JOBS)
        self._usual_s: float | None = 0.0

    def note(self, size: int, spent_s: float) -> None:
        """A job that was as much work as so many rovers."""
        self._costs_s.append(spent_s / size)
        if len(self._costs_s) == _JOBS:
            self._usual_s = None

    @property
    def expected_s(self) -> float:
        """Zero until enough jobs have run."""
        if self._usual_s is None:
            self._usual_s = median(self._costs_s)
        return self.rovers * self._usual_s
