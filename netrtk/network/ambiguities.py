"""All the baselines together: which exist, which to believe, and the levels that they give."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

import numpy as np

from covariance.model import ErrorModel
from netrtk.gnss.arrays import Bools, Floats
from netrtk.network.baseline import Baseline, Coordinates, Forecaster, Solution
from netrtk.network.carriers import CARRIERS, SATELLITES, groups_of
from netrtk.network.closure import misclosed
from netrtk.network.levelling import Levels, fixed_integers, level
from netrtk.network.renewal import renewed
from netrtk.network.screening import SIN_URGENT, Screened
from netrtk.network.topology import Edge, nearest, triangulate
from netrtk.network.tracks import NO_ARC

# Float ambiguities and the geometry change slowly, so on their account alone the levels are renewed only this often.
_RENEWAL_S = 60.0
# In a large network something changes at every epoch. So in fast data news waits this long for a levelling.
_SOONEST_S = 5.0


class Ambiguities:
    def __init__(self) -> None:
        self.misplaced_m: dict[int, Floats] = {}  # by station: where its phases put it, less its coordinates
        self.benched: frozenset[int] = frozenset()  # left out on request
        self._baselines: dict[Edge, Baseline] = {}
        self._membership: tuple[bytes, frozenset[int]] | None = None
        self._arcs = np.zeros((0, SATELLITES, CARRIERS), np.int64)
        self._levels: Levels | None = None
        self._levelled_for: object = None
        self._levelled_ns, self._has_changed = 0, False

    def renew(self, count: int, changed: Collection[int]) -> None:
        self._arcs = renewed(self._arcs, count, changed, NO_ARC)
        self._baselines = {edge: b for edge, b in self._baselines.items() if set(edge).isdisjoint(changed)}
        self.misplaced_m = {station: m for station, m in self.misplaced_m.items() if station not in changed}
        self._membership = None

    @property
    def _left_out(self) -> frozenset[int]:
        return self.benched.union(self.misplaced_m)

    @property
    def solutions(self) -> Mapping[Edge, Solution]:
        return {edge: baseline.solution for edge, baseline in self._baselines.items() if baseline.solution}

    @property
    def is_connected(self) -> bool:
        """Whether the levels reach every station that may serve. After a change of stations that takes a step."""
        return self._membership is not None and self._membership[1] <= self._left_out

    def step(self, screened: Screened, model_of: Callable[[int], ErrorModel], forecaster: Forecaster) -> None:
        if self._connect(screened):
            self._has_changed, self._levelled_ns = True, 0
        broken = self._broken(screened).tolist()
        for edge, baseline in self._baselines.items():
            if broken[edge[0]] or broken[edge[1]]:
                baseline.hurry()
            if baseline.is_due(screened):
                before = _fingerprint(baseline.solution)
                baseline.run(screened, model_of(edge[0]), forecaster)
                self._has_changed |= _fingerprint(baseline.solution) != before
        situation = screened.time.slot(_RENEWAL_S), screened.satellites.tobytes(), screened.arcs.tobytes()
        may_level = not screened.is_fast or screened.has_turn(self._levelled_ns, _SOONEST_S, 0)
        if may_level and (self._has_changed or situation != self._levelled_for):
            self._blame()
            self._close_triangles(screened)
            self._levels, self._levelled_for = level(self._believed(), screened), situation
            self._levelled_ns, self._has_changed = screened.time.ns, False

    def levels(self, screened: Screened) -> Levels:
        """For the epoch of the last step, or a later one. The same object for as long as they stay as they are."""
        assert self._levels is not None
        self._levels = self._levels.on(screened)
        return self._levels

    def _connect(self, screened: Screened) -> bool:
        """Whether anything has changed. A station that is left out keeps two baselines on which to clear its name."""
        active, positions_m, left_out = screened.active, screened.sites.positions_m, self._left_out
        membership = active.tobytes(), left_out
        if membership == self._membership:
            return False
        self._membership = membership
        sound = np.array([s for s in np.flatnonzero(active).tolist() if s not in left_out], np.int64)
        edges = triangulate(positions_m, sound)
        for station in sorted(s for s in left_out if active[s]):
            others = nearest(positions_m, positions_m[station], sound, 2).tolist()
            edges += [(min(station, other), max(station, other)) for other in others]
        self._baselines = {edge: self._baselines.get(edge) or Baseline(edge, screened.sites) for edge in edges}
        return True

    def _broken(self, screened: Screened) -> Bools:
        new = (screened.arcs > self._arcs[:, screened.satellites]).any(axis=2)
        self._arcs[:, screened.satellites] = screened.arcs
        broken: Bools = np.any(new & (screened.sin_elevation > SIN_URGENT), axis=1)
        return broken

    def _believed(self) -> list[Solution]:
        left_out = self._left_out
        return [
            solution
            for edge, solution in self.solutions.items()
            if solution.coordinates is not Coordinates.DISAGREE and left_out.isdisjoint(edge)
        ]

    def _close_triangles(self, screened: Screened) -> None:
        integers = {solution.edge: fixed_integers(solution, screened) for solution in self._believed()}
        for edge, failed in misclosed(integers, groups_of(screened.satellites).ravel()).items():
            self._baselines[edge].release(screened.satellites[np.flatnonzero(failed) // CARRIERS], screened.time)

    def _blame(self) -> None:
        """A baseline that disagrees with its coordinates accuses the end whose other baselines are less often sound."""
        solutions = list(self.solutions.values())
        wrong = [s for s in solutions if s.coordinates is Coordinates.DISAGREE]
        accused, ends = (Counter(end for s in chosen for end in s.edge) for chosen in (wrong, solutions))
        vouched = Counter(end for s in solutions if s.coordinates is Coordinates.AGREE for end in s.edge)
        self.misplaced_m = {s: offset_m for s, offset_m in self.misplaced_m.items() if accused[s] or not vouched[s]}
        for solution in wrong:
            for end, other, sign in ((*solution.edge, -1), (*solution.edge[::-1], 1)):
                proven = accused[end] > 1 or (ends[end] == 1 and vouched[other] > 0)
                guiltier = accused[end] / ends[end] > max(0.5, accused[other] / ends[other])
                if end in self.misplaced_m or (proven and guiltier and other not in self._left_out):
                    self.misplaced_m[end] = sign * solution.offset_m


def _fingerprint(solution: Solution | None) -> object:
    if solution is None:
        return None
    fixed = solution.fixed
    return solution.coordinates, solution.arcs.tobytes(), fixed.tobytes(), solution.cycles[fixed].tobytes()
