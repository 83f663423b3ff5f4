"""How far a baseline's float lanes really lie from integers, against what their covariance claims."""

from math import sqrt

from netrtk.ambiguity.partial import round_in_turn
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.time import GpsTime

# Past this deviation a value may be nearer to a wrong integer, and its fraction says nothing.
_TELLING_CYCLES = 0.2
# A lane that stays float is looked at again after this long, since the error model may have learnt meanwhile.
_SECOND_LOOK_S = 90.0
_REMEMBERED_S = 1800.0
# The covariance starts with the credit of this many lanes that fit it, and no lane counts as worse than this.
_CREDIT = 3
_LARGEST_SIGMAS = 3.0


class Scatter:
    """A lone lane has no ratio test to speak of, and depends wholly on its variance being true.

    Each lane has one vote, cast when it becomes precise. So neither a lucky epoch nor one biased satellite decides.
    """

    def __init__(self) -> None:
        self._votes: dict[int, tuple[GpsTime, float]] = {}

    def variance_factor(self, time: GpsTime, signals: Ints, floats: Floats, covariance: Floats) -> float:
        """At least 1, after taking in these float lanes."""
        votes = self._votes = {s: vote for s, vote in self._votes.items() if time - vote[0] < _REMEMBERED_S}
        for place, fraction, deviation in round_in_turn(floats, covariance, _TELLING_CYCLES):
            if (signal := int(signals[place])) not in votes or time - votes[signal][0] >= _SECOND_LOOK_S:
                votes[signal] = time, min(abs(fraction) / deviation, _LARGEST_SIGMAS) ** 2
        mean = (sum(square for _, square in votes.values()) + _CREDIT) / (len(votes) + _CREDIT)
        # A mean of so few squares is often above 1 by chance, so it counts only beyond its own deviation.
        return max(1.0, mean / (1 + sqrt(2 / (len(votes) + _CREDIT))))
