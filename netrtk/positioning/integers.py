"""A rover's integers: fixed by LAMBDA as far as they can be trusted, held, and reviewed.

They are held as lanes in single differences, right up to a constant for each group of like lanes. Unlike a network's
baseline, a rover may have one carrier only, and may fix wide lanes and the first carrier in one search.
"""

from collections import defaultdict

import numpy as np

from netrtk.ambiguity.partial import fix_partially
from netrtk.ambiguity.search import search
from netrtk.formats.solution import LARGEST_RATIO
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, SATELLITES
from netrtk.network.cascade import Lanes
from netrtk.network.gaussian import EXACT, Gaussian, best_of_groups, differences
from netrtk.network.scatter import Scatter
from netrtk.positioning.beliefs import inverse

_EXTRA_WIDE, _WIDE, _FIRST = range(3)
# Antennas and slow multipath bias every lane a little, however long it is averaged.
_BIAS_CYCLES2 = 0.02**2
# A search finds little new within these times.
_SEARCH_S, _REVIEW_S = 1.0, 30.0
# A held integer is released when its float value, given all the others, is this far off and sure of it.
_DRIFT_CYCLES, _DRIFT_SIGMAS = 0.35, 3.0
# A few lanes can fit wrong integers by chance, so a stage's first fix takes in this share of the high satellites.
_QUORUM, _ENOUGH = 0.7, 9
_SIN_QUORUM = float(np.sin(np.radians(20.0)))
_PIVOT_TURNS = 3


class Integers:
    """The estimates that it takes and gives begin with the ambiguities of `lanes.signals`."""

    def __init__(self) -> None:
        self.lanes = Lanes(np.zeros(0, np.int64))
        self.ratio = 0.0  # of the first carrier's, at the last review
        self._integers = np.full(SATELLITES * CARRIERS, np.nan)  # by signal
        self._searched = self._reviewed = GpsTime(0)
        self._turn = 0
        self._scatters: defaultdict[tuple[bool, int], Scatter] = defaultdict(Scatter)  # by GLONASS or not, and stage

    @property
    def held(self) -> Bools:
        held: Bools = np.isfinite(self._integers[self.lanes.signals])
        return held

    @property
    def fixed_differences(self) -> int:
        """How many double differences of the first carrier are fixed."""
        groups = self.lanes.groups[self.held & (self.lanes.stage == _FIRST)]
        return len(groups) - len(np.unique(groups))

    def release(self, satellites: Ints) -> None:
        self._integers.reshape(SATELLITES, CARRIERS)[satellites] = np.nan

    def retire(self, surviving: Bools) -> tuple[Floats, Floats]:
        """Lets go of the lanes of ambiguities that end. Gives what they knew: combinations and their integers."""
        ending = ~(surviving & surviving[self.lanes.partner])
        members, design, integers = self._differences(self.held, np.where(ending, -1.0, 0.0))
        self._integers[self.lanes.signals[ending]] = np.nan
        return design[ending[members]], integers[ending[members]]

    def follow(self, signals: Ints) -> None:
        if not np.array_equal(signals, self.lanes.signals):
            old, new = self.lanes, Lanes(signals)
            places, found = find(old.signals, signals)
            found[found] = new.groups[places[found]] == old.groups[found]
            self._integers[old.signals[~found]] = np.nan
            self.lanes = new

    def applied(self, floats: Gaussian, among: Bools | None = None) -> Gaussian:
        """The estimate under the held integers."""
        _, design, integers = self._differences(self.held if among is None else self.held & among)
        padded = np.pad(design, ((0, 0), (0, len(floats.mean) - design.shape[1])))
        return floats.given(padded, integers, EXACT * np.eye(len(integers)))

    def resolve(self, time: GpsTime, floats: Gaussian, sin_elevation: Floats) -> None:
        """Reviews what is held and fixes more, as far as either is due."""
        lanes, review = self.lanes, time - self._reviewed >= _REVIEW_S
        if not review and (self.held.all() or time - self._searched < _SEARCH_S):
            return
        self._searched, self._turn, before = time, self._turn + 1, self.fixed_differences
        estimate = floats.select(np.arange(len(lanes.signals)))
        # GLONASS has more ways to mislead, so it is fixed after the others, and has no say in them.
        for glonass in (False, True):
            for stage in (_EXTRA_WIDE, _WIDE, _FIRST):
                due = (lanes.stage == stage) & (lanes.glonass == glonass)
                if not due.any():
                    continue
                if review:
                    self._review(estimate, due, sin_elevation)
                estimate = self.applied(estimate, due)
                estimate = self._extend(time, estimate, due, sin_elevation)
        if review:
            self._reviewed = time
        elif self.fixed_differences and not before:
            self._reviewed = GpsTime(0)

    def _differences(self, which: Bools, merit: Floats | float = 0.0) -> tuple[Ints, Floats, Floats]:
        """These lanes less a pivot in each group: which they are, their design over the ambiguities, their integers."""
        lanes = self.lanes
        pivots = best_of_groups(lanes.groups, 100.0 * which + merit)
        members = np.flatnonzero(which & (pivots != np.arange(len(which))))
        integers = self._integers[lanes.signals]
        design = lanes.matrix[members] - lanes.matrix[pivots[members]]
        return members, design, integers[members] - integers[pivots[members]]

    def _review(self, estimate: Gaussian, due: Bools, sin_elevation: Floats) -> None:
        """Releases the integers that have drifted, and those that a new search would choose otherwise."""
        lanes = self.lanes
        while True:
            members, design, integers = self._differences(due & self.held, sin_elevation)
            if not len(members):
                self._integers[lanes.signals[due]] = np.nan  # alone in its group, an integer says nothing
                return
            floats, by_lane = _floats(estimate, design), design @ lanes.inverse
            weighted = by_lane.T @ inverse(floats.covariance)
            precision = np.maximum((weighted * by_lane.T).sum(axis=1), 1e-12)
            drift_cycles = np.abs(weighted @ (floats.mean - integers)) / precision
            sigmas = np.where(drift_cycles > _DRIFT_CYCLES, drift_cycles * np.sqrt(precision), 0)
            if sigmas.max() < _DRIFT_SIGMAS:
                break
            self._integers[lanes.signals[sigmas.argmax()]] = np.nan
        if candidates := search(floats.mean, floats.covariance):
            self._integers[lanes.signals[members[candidates.best != integers]]] = np.nan
            if lanes.stage[members[0]] == _FIRST and not lanes.glonass[members[0]]:
                self.ratio = min(candidates.second_distance / max(candidates.best_distance, 1e-9), LARGEST_RATIO)

    def _extend(self, time: GpsTime, estimate: Gaussian, due: Bools, sin_elevation: Floats) -> Gaussian:
        """The first carrier is searched together with the wide lanes that are still float."""
        lanes, held = self.lanes, self.held
        stage, glonass = int(lanes.stage[due][0]), bool(lanes.glonass[due][0])
        wanted = ~held & (due | ((stage == _FIRST) & (lanes.stage == _WIDE) & (lanes.glonass == glonass)))
        merit = 4.0 * held + sin_elevation
        pivots = best_of_groups(lanes.groups, merit)
        for _ in range(self._turn % _PIVOT_TURNS):  # A pivot with a bias would stop its whole group from fixing.
            merit[pivots[~held[pivots]]] -= 1
            pivots = best_of_groups(lanes.groups, merit)
        members = np.flatnonzero(wanted & (pivots != np.arange(len(held))))
        if not len(members):
            return estimate
        design = differences(members, pivots[members], len(held)) @ lanes.matrix
        floats = _floats(estimate, design)
        scatter = self._scatters[glonass, stage]
        factor = scatter.variance_factor(time, lanes.signals[members], floats.mean, floats.covariance)
        integers = fix_partially(floats.mean, factor * floats.covariance)[0]
        fixed = np.isfinite(integers)
        covered = held.copy()
        covered[members[fixed]] = covered[pivots[members[fixed]]] = True
        quorum = 0 if stage == _EXTRA_WIDE else min(_QUORUM * np.sum(due & (sin_elevation > _SIN_QUORUM)), _ENOUGH)
        if np.sum(covered & due) < quorum:
            return estimate
        pivot_signals = lanes.signals[pivots[members[fixed]]]
        self._integers[pivot_signals] = np.nan_to_num(self._integers[pivot_signals])
        self._integers[lanes.signals[members[fixed]]] = self._integers[pivot_signals] + integers[fixed]
        return estimate.given(design[fixed], integers[fixed], EXACT * np.eye(int(fixed.sum())))


def _floats(estimate: Gaussian, design: Floats) -> Gaussian:
    floats = estimate.transform(design)
    return Gaussian(floats.mean, (floats.covariance + floats.covariance.T) / 2 + _BIAS_CYCLES2 * np.eye(len(design)))
