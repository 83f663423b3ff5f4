"""The baselines of a fleet: Delaunay edges that are filtered apart and fixed together (Luo 2001, chapter 3)."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from netrtk.formats.solution import LARGEST_RATIO, Quality, Solution
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS
from netrtk.network.topology import Edge, triangulate
from netrtk.positioning.multikin.candidates import Candidate, best_candidate
from netrtk.positioning.multikin.float_baseline import FloatBaseline
from netrtk.positioning.multikin.holding import LEAST_MARGIN, Holding
from netrtk.positioning.multikin.voting import elect
from netrtk.positioning.pairs import Pair, View

Link = tuple[str, str]

# Luo renews every five minutes, for 40 km/h. An edge that is no longer chosen serves on for that long, while its
# successor settles.
_RENEWAL_S, _OVERLAP_S = 60.0, 300.0
# A search finds little new within these times, while any edge is float and once all are fixed.
_SEARCH_S, _WATCH_S = 1.0, 5.0
# Right integers in a geometry weaker than this give no position that deserves to be called fixed.
_WIDEST_FIXED_M = 0.15


class Baseline:
    def __init__(self, chosen: GpsTime) -> None:
        self.filter, self.holding, self.chosen = FloatBaseline(), Holding(), chosen

    def take(self, pair: Pair) -> bool:
        """Whether the epoch could be used."""
        if not pair.is_solvable:
            return False
        try:
            self.holding.keep(pair.signals[~self.filter.update(pair)])
        except np.linalg.LinAlgError:  # rounding has worn the covariance down, or the data are absurd
            self.filter, self.holding = FloatBaseline(), Holding()
            return False
        return True

    def solution(self, pair: Pair) -> Solution:
        estimate, holding = self.filter.estimate, self.holding
        if fixed := holding.is_fixed:
            estimate = holding.applied(pair.signals, estimate)
        covariance_m2 = estimate.covariance[:3, :3]
        quality = Quality.FIXED if fixed and covariance_m2.trace() < _WIDEST_FIXED_M**2 else Quality.FLOAT
        count, ratio = len(np.unique(pair.signals // CARRIERS)), min(holding.ratio, LARGEST_RATIO) * fixed
        return Solution(pair.time, pair.assumed_m + estimate.mean[:3], covariance_m2, quality, count, ratio=ratio)


class Baselines:
    def __init__(self, voting: bool) -> None:
        self.edges: dict[Edge, Baseline] = {}
        self.candidates: dict[Edge, Candidate] = {}  # of the last search
        self.names: list[str] = []  # of the platforms, which the edges number
        self._voting = voting
        self._present: list[str] = []
        self._renewed = self._searched = GpsTime(0)

    def step(self, time: GpsTime, views: Mapping[str, View]) -> dict[Link, Solution]:
        present = sorted(name for name, view in views.items() if Pair.of(view, view).is_solvable)
        if present != self._present or time - self._renewed >= _RENEWAL_S:
            self._renew(time, {name: views[name] for name in present})
        pairs = {}
        for (a, b), baseline in self.edges.items():
            first, second = views.get(self.names[a]), views.get(self.names[b])
            if first and second and baseline.take(pair := Pair.of(first, second)):
                pairs[a, b] = pair
        settled = all(self.edges[edge].holding.is_fixed for edge in pairs)
        if time - self._searched >= (_WATCH_S if settled else _SEARCH_S):
            self._search(time, pairs)
        return {(self.names[a], self.names[b]): self.edges[a, b].solution(pair) for (a, b), pair in pairs.items()}

    def _renew(self, time: GpsTime, views: Mapping[str, View]) -> None:
        self._present, self._renewed = list(views), time
        self.names += [name for name in views if name not in self.names]
        places_m = np.array([views[name].position_m if name in views else np.zeros(3) for name in self.names])
        for edge in triangulate(places_m, np.flatnonzero([name in views for name in self.names])):
            self.edges.setdefault(edge, Baseline(time)).chosen = time
        self.edges = {edge: each for edge, each in self.edges.items() if time - each.chosen <= _OVERLAP_S}

    def _search(self, time: GpsTime, pairs: Mapping[Edge, Pair]) -> None:
        self._searched, self.candidates = time, {}
        for edge, pair in pairs.items():
            with suppress(np.linalg.LinAlgError):  # Then the edge keeps what it has.
                if candidate := best_candidate(pair, self.edges[edge].filter.estimate):
                    self.candidates[edge] = candidate
        accepted = elect(self.candidates, LEAST_MARGIN, self._voting)
        for edge, candidate in self.candidates.items():
            self.edges[edge].holding.decide(candidate, accepted.get(edge))
