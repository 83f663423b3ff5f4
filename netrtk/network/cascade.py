"""The integers of one baseline: extra-wide lanes, then wide lanes, then the first carrier.

Each carrier's ambiguity is replaced by a lane, its difference from a partner carrier. A lane's integers are held as
single differences, right up to a constant for each group of like lanes, so no pivot satellite has to be kept.
"""

from collections import defaultdict

import numpy as np

from netrtk.ambiguity.partial import fix_partially
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.satellites import is_glonass, systems_of
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, SATELLITES
from netrtk.network.gaussian import EXACT, Gaussian, best_of_groups, differences, inverse_root
from netrtk.network.scatter import Scatter

_EXTRA_WIDE, _WIDE, _FIRST = range(3)
# A held integer is released when the float solution moves this far from it, and is sure that it has.
_DRIFT_CYCLES = 0.4
_DRIFT_SIGMAS = 3.0
_LIKELIER_CYCLES = 0.65
# A pivot with a bias would stop its whole group from fixing, so the highest few take turns.
_PIVOT_TURNS = 3
# A few lanes can fit wrong integers by chance, so a stage's first fix must take in this share of the high satellites.
_QUORUM = 0.7
_ENOUGH = 9  # or this many
_SIN_QUORUM = float(np.sin(np.radians(20.0)))
# One or two satellites may have biases of their own. More that do not fit speak against the model, or the held set.
_LEAST_OBJECTIONS = 3


class Lanes:
    """The lanes of a list of ambiguities. Every satellite in it has carrier 0 and another."""

    def __init__(self, signals: Ints) -> None:
        self.signals = signals
        satellites, carriers = np.divmod(signals, CARRIERS)
        second, has_second = find(satellites * CARRIERS + 1, signals)
        self.first = find(satellites * CARRIERS, signals)[0]
        self.stage = np.where(carriers == 0, _FIRST, np.where((carriers > 1) & has_second, _EXTRA_WIDE, _WIDE))
        self.partner = np.where(self.stage == _EXTRA_WIDE, second, self.first)
        self.glonass = is_glonass(satellites)
        self.carrier_groups = systems_of(satellites) * CARRIERS + carriers
        self.groups = self.carrier_groups * 3 + self.stage
        self.matrix = np.eye(len(signals))  # lanes from ambiguities
        paired = np.flatnonzero(self.stage != _FIRST)
        self.matrix[paired, self.partner[paired]] = -1
        # A series that ends, since no lane is more than two partners from the first carrier.
        self.inverse = 3 * (np.eye(len(signals)) - self.matrix) + self.matrix @ self.matrix


class Cascade:
    def __init__(self) -> None:
        self.lanes = Lanes(np.zeros(0, np.int64))
        self._integers = np.full(SATELLITES * CARRIERS, np.nan)  # by signal
        self._turn, self._time = 0, GpsTime(0)
        self._scatters: defaultdict[tuple[bool, int], Scatter] = defaultdict(Scatter)  # by GLONASS or not, and stage
        self.contradicted = False  # by the last epoch: several precise lanes were far from any integers

    @property
    def held(self) -> Bools:
        held: Bools = np.isfinite(self._integers[self.lanes.signals])
        return held

    def release(self, satellites: Ints) -> None:
        self._integers.reshape(SATELLITES, CARRIERS)[satellites] = np.nan

    def retire(self, surviving: Bools) -> tuple[Floats, Floats]:
        """Lets go of the lanes of ambiguities that end. Gives what they knew: combinations and their integers."""
        lanes, held = self.lanes, self.held
        ending = ~(surviving & surviving[lanes.partner])
        pivots = best_of_groups(lanes.groups, 2.0 * held - ending)
        members = np.flatnonzero(held & ending & (pivots != np.arange(len(held))))
        integers = self._integers[lanes.signals]
        self._integers[lanes.signals[ending]] = np.nan
        design = differences(members, pivots[members], len(held)) @ lanes.matrix
        return design, integers[members] - integers[pivots[members]]

    def resolve(
        self, time: GpsTime, signals: Ints, floats: Gaussian, sin_elevation: Floats, allowed: Bools
    ) -> Gaussian:
        """Checks the held integers and fixes more among the allowed. Gives the states under all of them.

        The states begin with the ambiguities of these signals.
        """
        if not np.array_equal(signals, self.lanes.signals):
            self._adopt(Lanes(signals))
        self._turn, self._time = self._turn + 1, time
        self.contradicted = False
        lanes = self.lanes
        estimate = floats.transform(_padded(lanes.matrix, len(floats.mean)))
        # GLONASS has more ways to mislead, so it is fixed after the others, and has no say in them.
        for later in (False, True):
            for stage in (_EXTRA_WIDE, _WIDE, _FIRST):
                due = (lanes.stage == stage) & (lanes.glonass == later)
                estimate = self._resolve_stage(estimate, stage, due, allowed, sin_elevation) if due.any() else estimate
        if lanes.glonass.any() and not self.held[lanes.glonass].any():
            # With no code to go by, its wide lanes are weak alone. The ionosphere-free phase ties them to the first.
            quorum = _QUORUM * np.sum(lanes.glonass & (sin_elevation > _SIN_QUORUM))
            estimate = self._extend(estimate, lanes.glonass, allowed, sin_elevation, quorum) or estimate
        return estimate.transform(_padded(lanes.inverse, len(floats.mean)))

    def _resolve_stage(
        self, estimate: Gaussian, stage: int, due: Bools, allowed: Bools, sin_elevation: Floats
    ) -> Gaussian:
        lanes = self.lanes
        quorum = (
            0 if stage == _EXTRA_WIDE else min(_QUORUM * np.count_nonzero(due & (sin_elevation > _SIN_QUORUM)), _ENOUGH)
        )
        if stage == _FIRST:
            ready = np.zeros(len(due), bool)
            ready[lanes.first[self.held & (lanes.stage == _WIDE)]] = True
            self._integers[lanes.signals[due & ~ready]] = np.nan
            due = due & ready
        checked = self._check(estimate, due, sin_elevation)
        return self._extend(checked, due, allowed, sin_elevation, quorum) or estimate

    def _adopt(self, lanes: Lanes) -> None:
        old = self.lanes
        places, found = find(old.signals, lanes.signals)
        self._integers[old.signals[~found | (lanes.groups[places] != old.groups)]] = np.nan
        self.lanes = lanes

    def _check(self, estimate: Gaussian, due: Bools, sin_elevation: Floats) -> Gaussian:
        """Luo's monitor (2001, section 3.3.2.3), one satellite at a time: the float solution tests what is held."""
        lanes = self.lanes
        while True:
            held = due & self.held
            pivots = best_of_groups(lanes.groups, 2 * held + sin_elevation)
            members = np.flatnonzero(held & (pivots != np.arange(len(held))))
            held[pivots[members]] = False
            held[members] = False
            self._integers[lanes.signals[held]] = np.nan  # alone in its group, an integer says nothing
            if not len(members):
                return estimate
            integers, design = self._integers[lanes.signals], differences(members, pivots[members], len(estimate.mean))
            cross = design @ estimate.covariance
            whitening = inverse_root(cross @ design.T + EXACT * np.eye(len(members)))
            whitened = whitening @ (integers[members] - integers[pivots[members]] - design @ estimate.mean)
            columns = whitening @ design[:, : len(held)]
            precision = np.maximum((columns**2).sum(axis=0), 1e-12)
            drift_cycles = np.abs(whitened @ columns) / precision
            sigmas = np.where(drift_cycles > _DRIFT_CYCLES, drift_cycles * np.sqrt(precision), 0)
            # Past half a cycle another integer is likelier, and less proof is needed.
            sigmas *= np.where(drift_cycles > _LIKELIER_CYCLES, 2, 1)
            if sigmas.max() < _DRIFT_SIGMAS:
                return estimate.updated(whitening @ cross, whitened)
            self._integers[lanes.signals[sigmas.argmax()]] = np.nan

    def _extend(
        self, estimate: Gaussian, due: Bools, allowed: Bools, sin_elevation: Floats, quorum: float
    ) -> Gaussian | None:
        """None if the float lanes outvote the held ones, which are then released."""
        lanes, held = self.lanes, self.held
        wanted = due & allowed & ~held
        if not wanted.any():
            return estimate
        merit = 4 * held + 2 * wanted + sin_elevation
        pivots = best_of_groups(lanes.groups, merit)
        for _ in range(self._turn % _PIVOT_TURNS):
            merit[pivots[wanted[pivots] & wanted]] -= 1
            pivots = best_of_groups(lanes.groups, merit)
        members = np.flatnonzero(wanted & (pivots != np.arange(len(held))))
        design = differences(members, pivots[members], len(estimate.mean))
        floats = estimate.transform(design)
        covariance = floats.covariance + EXACT * np.eye(len(members))
        glonass = bool(lanes.glonass[wanted][0])
        scatter = self._scatters[glonass, int(lanes.stage[wanted][0])]
        covariance *= scatter.variance_factor(self._time, lanes.signals[members], floats.mean, covariance)
        integers, objections = fix_partially(floats.mean, covariance)
        fixed, held_count = np.isfinite(integers), np.count_nonzero(held & due)
        self.contradicted |= objections >= _LEAST_OBJECTIONS and not glonass
        if objections >= max(_LEAST_OBJECTIONS, held_count / 2):
            self._integers[lanes.signals[due]] = np.nan
            return None
        if not fixed.any():
            return estimate
        if not held_count and fixed.sum() + len(np.unique(pivots[members[fixed]])) < quorum:
            return estimate
        pivot_signals = lanes.signals[pivots[members[fixed]]]
        self._integers[pivot_signals] = np.where(held[pivots[members[fixed]]], self._integers[pivot_signals], 0.0)
        self._integers[lanes.signals[members[fixed]]] = self._integers[pivot_signals] + integers[fixed]
        return estimate.given(design[fixed], integers[fixed], EXACT * np.eye(int(fixed.sum())))


def _padded(matrix: Floats, size: int) -> Floats:
    """Leaves the states after the ambiguities as they are."""
    padded = np.eye(size)
    padded[: len(matrix), : len(matrix)] = matrix
    return padded
