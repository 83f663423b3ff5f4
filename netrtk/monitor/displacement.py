"""Where each antenna stands and whether it has moved, from the offsets of its baselines.

A moved antenna shifts all its baselines alike, and each neighbour's only by one. So the station that explains the most
is blamed first, and its neighbours are then judged without it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.monitor.baseline_fit import Fit
from netrtk.monitor.figures import Pair, ratio

_WINDOW_MINUTES, _LEAST_MINUTES = 10, 5
# A baseline's usual offset is the mean of about this many minutes before the window.
_USUAL_MINUTES = 180
# Multipath, orbits and weather last for longer than the window, so its mean keeps this share of one epoch's variance.
# Over longer spans the satellites change, and the share falls with the root of the time.
_LASTING_SHARE = 0.5
# A station's own errors are in all its baselines: this share of a baseline's variance is not averaged away.
_OWN_SHARE = 0.5
# A station is set aside, so that it does not drag its neighbours along, when it is this many deviations off.
_ASIDE_SIGMAS = 3.0


@dataclass(frozen=True, slots=True)
class Limits:
    horizontal_m: float
    up_m: float
    sigmas: float


@dataclass(frozen=True, slots=True)
class Shift:
    mean_m: Floats  # (3,), east, north and up
    deviation_m: Floats  # (3,)
    rival: str | None = None  # the other end of a lone baseline, which may as well have shifted the other way

    @property
    def horizontal_m(self) -> float:
        return float(np.hypot(self.mean_m[0], self.mean_m[1]))

    @property
    def certain_m(self) -> float:
        """Its length, on the axes where it is over two deviations."""
        return float(np.linalg.norm(self.mean_m[np.abs(self.mean_m) > 2 * self.deviation_m]))

    def excess(self, limits: Limits) -> float:
        """Over 1 if it passes both limits, in metres and in deviations, either horizontally or in height."""
        (east_m, north_m, height_m), (of_east_m, of_north_m, of_height_m) = self.mean_m, self.deviation_m
        sigmas = np.hypot(east_m / of_east_m, north_m / of_north_m)
        level = min(self.horizontal_m / limits.horizontal_m, sigmas / limits.sigmas)
        return float(max(level, abs(height_m) / max(limits.up_m, limits.sigmas * of_height_m)))


class Displacements:
    """Takes one epoch a minute."""

    def __init__(self) -> None:
        self.offsets: dict[str, Shift] = {}  # from the configured position
        self.moves: dict[str, Shift] = {}  # from the usual position
        self._rows: dict[Pair, int] = {}
        # Each has the sums (weight, weighted offset, count, weighted square) for the three axes.
        self._window = np.zeros((0, _WINDOW_MINUTES, 4, 3))
        self._usual = np.zeros((0, 4, 3))
        self._minute = 0

    def forget(self, names: Collection[str]) -> None:
        kept = {pair: row for pair, row in self._rows.items() if pair[0] not in names and pair[1] not in names}
        rows = list(kept.values())
        self._rows = {pair: row for row, pair in enumerate(kept)}
        self._window, self._usual = self._window[rows], self._usual[rows]

    def update(self, pairs: Sequence[Pair], fit: Fit, moved: Collection[str]) -> None:
        """The usual offsets of the `moved` stations are held, so that their return can be seen."""
        rows = self._rows_of(pairs)
        self._minute += 1
        slot = self._window[:, self._minute % _WINDOW_MINUTES]
        learning = np.array([a not in moved and b not in moved for a, b in self._rows], bool) & (slot[:, 2, 0] > 0)
        self._usual[learning] = self._usual[learning] * (1 - 1 / _USUAL_MINUTES) + slot[learning]
        slot[:] = 0
        weight = 1 / fit.variance_m2
        sums = weight, weight * fit.offset_m, np.isfinite(weight), weight * fit.offset_m**2
        slot[rows] = np.nan_to_num(np.stack(sums, axis=1))
        recent_m, recent_m2 = _mean(self._window[rows].sum(axis=1))
        usual_m, usual_m2 = _mean(self._usual[rows])
        widening = _widening(self._usual[rows])
        self.offsets = _attribute(pairs, recent_m, widening * recent_m2)
        self.moves = _attribute(pairs, recent_m - usual_m, widening * (recent_m2 + usual_m2))

    def _rows_of(self, pairs: Sequence[Pair]) -> Ints:
        rows = np.array([self._rows.setdefault(pair, len(self._rows)) for pair in pairs], np.int64)
        if new := len(self._rows) - len(self._usual):
            self._window = np.concatenate([self._window, np.zeros((new, *self._window.shape[1:]))])
            self._usual = np.concatenate([self._usual, np.zeros((new, 4, 3))])
        return rows


def _mean(sums: Floats) -> tuple[Floats, Floats]:
    """With its variance; NaN from too few minutes."""
    weight, weighted_m, count, _ = sums.transpose(1, 0, 2)
    weight = np.where(count > _LEAST_MINUTES - 0.5, weight, 0.0)
    share = _LASTING_SHARE / np.sqrt(np.maximum(count / _WINDOW_MINUTES, 1))
    return ratio(weighted_m, weight), share * ratio(count, weight)


def _widening(sums: Floats) -> Floats:
    """(edge, 1): how much more a baseline has scattered than its fits let expect. With few satellites, multipath goes
    into the offset and leaves no residual."""
    weight, weighted_m, count, squares = sums.transpose(1, 0, 2)
    scatter = ratio(squares - ratio(weighted_m**2, weight), count).mean(axis=1, keepdims=True)
    widening: Floats = np.fmax(scatter, 1.0)
    return widening


def _attribute(pairs: Sequence[Pair], offsets_m: Floats, variances_m2: Floats) -> dict[str, Shift]:
    solved = np.isfinite(offsets_m[:, 0])
    places: dict[str, int] = defaultdict(lambda: len(places))
    ends = np.array([[places[a], places[b]] for a, b in pairs], np.int64).reshape(-1, 2)[solved]
    own, other = np.concatenate([ends, ends[:, ::-1]]).T  # each baseline, from either end
    seen_m, weights = np.vstack([-offsets_m[solved], offsets_m[solved]]), np.tile(1 / variances_m2[solved], (2, 1))
    aside = np.zeros(len(places), bool)
    while True:
        mean_m, deviation_m, explained = _by_station(own, seen_m, weights * ~aside[other, None], len(places))
        merit = np.where(~aside & (((mean_m / deviation_m) ** 2).sum(axis=1) > _ASIDE_SIGMAS**2), explained, 0.0)
        best_neighbour = np.zeros(len(places))
        np.maximum.at(best_neighbour, own, merit[other])
        if not (worst := merit > best_neighbour).any():
            break
        aside |= worst
    names, degree = list(places), np.bincount(own, minlength=len(places))
    rivals: Mapping[int, str] = {a: names[b] for a, b in zip(own, other, strict=True) if degree[a] == degree[b] == 1}
    judged = np.flatnonzero(np.isfinite(mean_m[:, 0])).tolist()
    return {names[i]: Shift(mean_m[i], deviation_m[i], rivals.get(i)) for i in judged}


def _by_station(own: Ints, seen_m: Floats, weights: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """The mean of each station's baselines, its deviation, and how much of their misfit it explains."""
    sums = np.zeros((count, 3, 3))
    np.add.at(sums, own, np.stack([weights, weights * seen_m, weights > 0], axis=1))
    weight, weighted_m, baselines = sums.transpose(1, 0, 2)
    mean_m, variance_m2 = ratio(weighted_m, weight), ratio(_OWN_SHARE * baselines + 1 - _OWN_SHARE, weight)
    return mean_m, np.sqrt(variance_m2), (mean_m * weighted_m).sum(axis=1)
