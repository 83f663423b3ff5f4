"""The time that a mountpoint's rovers will take at each epoch, once all of them are served."""

from collections import deque
from statistics import median

# Enough that the dear jobs of a start, or of a new cell, are outvoted.
_JOBS = 51


class Demand:
    def __init__(self) -> None:
        self.rovers = 0
        self._costs_s: deque[float] = deque(maxlen=_JOBS)

    def note(self, size: int, spent_s: float) -> None:
        """A job that was as much work as so many rovers."""
        self._costs_s.append(spent_s / size)

    @property
    def expected_s(self) -> float:
        """Zero until enough jobs have run."""
        return self.rovers * median(self._costs_s) if self.rovers and len(self._costs_s) == _JOBS else 0.0
