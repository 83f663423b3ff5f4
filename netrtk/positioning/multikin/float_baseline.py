"""The Kalman filter of one baseline between moving platforms (Luo 2001, section 3.3).

No integer ever enters it, so it stays a witness against a wrong fix. The baseline is free at every epoch, so no
manoeuvre can mislead it.
"""

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import find
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import Gaussian, double_differences, inverse_root
from netrtk.network.tracks import LONGEST_GAP_S
from netrtk.positioning import error_budget as budget
from netrtk.positioning.pairs import Pair
from netrtk.positioning.rows import bias_groups

# How far the difference of two code positions, and a phase's start from its code, can be off.
_UNKNOWN_M = 100.0
# A moving antenna's reflections change quickly.
_MULTIPATH_LIFETIME_S = 15.0
# Of the base's code position, from one epoch to the next.
_BASE_M = 3.0
_OUTLIER_SIGMAS = 5.0
# Phases whose squared statistics are this close to the worst cannot be told from it.
_RIVAL_CHI2 = 6.0


class FloatBaseline:
    """The states, in order: the baseline less the assumed one, each signal's ambiguity in cycles, each signal's
    multipath, each satellite's ionosphere, and each satellite's troposphere.
    """

    def __init__(self) -> None:
        self._state = Gaussian(np.zeros(3), np.eye(3))
        self._last: Pair | None = None

    @property
    def estimate(self) -> Gaussian:
        """The baseline less the assumed one, and the ambiguities."""
        assert self._last
        return self._state.select(np.arange(3 + len(self._last.signals)))

    def update(self, pair: Pair) -> Bools:
        """Gives the rows whose ambiguity starts anew."""
        elapsed_s = pair.time - self._last.time if self._last else np.inf
        new = self._predict(pair, elapsed_s)
        self._last = pair
        self._restart(pair, new)
        design, noise_m2 = _design(pair), _noise_m2(pair, elapsed_s)
        count, doubted = len(new), np.zeros(len(new), bool)
        double = _differencing(pair)
        while True:  # Each turn restarts a phase or sets a code aside, and none twice.
            cross = design @ self._state.covariance
            whitening = inverse_root(double @ (cross @ design.T + noise_m2) @ double.T) @ double
            misfit = whitening @ (np.concatenate([pair.phase_m, pair.code_m]) - design @ self._state.mean)
            chi2 = (misfit @ whitening) ** 2 / np.maximum((whitening**2).sum(axis=0), 1e-12)
            chi2[np.concatenate([new, doubted])] = 0
            if not chi2[worst := int(chi2.argmax())] > _OUTLIER_SIGMAS**2:
                break
            if worst < count:
                satellites = pair.signals // CARRIERS
                slipped = np.isin(satellites, satellites[chi2[:count] > chi2[worst] - _RIVAL_CHI2])
                new = new | slipped
                self._restart(pair, new)
            else:
                doubted[worst - count] = True
                noise_m2[worst, worst] += (10 * _UNKNOWN_M) ** 2
        self._state = self._state.updated(whitening @ cross, misfit)
        return new

    def _predict(self, pair: Pair, elapsed_s: float) -> Bools:
        """Moves to this epoch's time and signals. Gives the rows whose arcs are new."""
        satellites, first = np.unique(pair.signals // CARRIERS, return_index=True)
        count, sine, length_m = len(pair.signals), pair.sin_elevation[first], float(np.linalg.norm(pair.assumed_m))
        sources, kept = self._sources(pair, satellites, elapsed_s)
        lifetimes_s = [np.inf, _MULTIPATH_LIFETIME_S, budget.IONOSPHERE_LIFETIME_S, budget.TROPOSPHERE_LIFETIME_S]
        sizes = [3 + count, count, len(sine), len(sine)]
        left = np.exp(-min(elapsed_s, LONGEST_GAP_S) / np.repeat(lifetimes_s, sizes)) * kept
        multipath_m2 = budget.PHASE_MULTIPATH_M**2 / pair.sin_elevation
        variances = [np.full(3 + count, _UNKNOWN_M**2), multipath_m2, budget.ionosphere_m2(sine, length_m), 0 * sine]
        steady = np.diag(np.concatenate(variances))
        steady[-len(sine) :, -len(sine) :] = budget.troposphere_m2(sine, length_m, np.eye(len(sine)))
        old, fresh = self._state.select(sources), np.sqrt(1 - left**2)
        self._state = Gaussian(left * old.mean, np.outer(left, left) * old.covariance + np.outer(fresh, fresh) * steady)
        return ~kept[3 : 3 + count]

    def _sources(self, pair: Pair, satellites: Ints, elapsed_s: float) -> tuple[Ints, Bools]:
        """For each state, its place at the last epoch, and whether it goes on from there."""
        if self._last is None or elapsed_s > LONGEST_GAP_S:
            size = 3 + 2 * len(pair.signals) + 2 * len(satellites)
            return np.zeros(size, np.int64), np.zeros(size, bool)
        before, count = np.unique(self._last.signals // CARRIERS), len(self._last.signals)
        (rows, tracked), (rays, seen) = find(pair.signals, self._last.signals), find(satellites, before)
        unbroken = tracked & (self._last.arcs[rows] == pair.arcs).all(axis=1)
        rays = rays + 3 + 2 * count
        sources = np.concatenate([np.arange(3), 3 + rows, 3 + count + rows, rays, rays + len(before)])
        return sources, np.concatenate([np.zeros(3, bool), unbroken, tracked, seen, seen])

    def _restart(self, pair: Pair, which: Bools) -> None:
        """A new arc takes on what the others' phases have moved from their codes, such as a jump of one clock."""
        if not which.any():
            return
        state, places, ahead_m = self._state, 3 + np.flatnonzero(which), pair.phase_m - pair.code_m
        moved_m = (ahead_m - state.mean[3 : 3 + len(which)] * pair.wavelength_m)[~which]
        state.mean[places] = (ahead_m[which] - (np.median(moved_m) if len(moved_m) else 0)) / pair.wavelength_m[which]
        state.covariance[places] = state.covariance[:, places] = 0
        state.covariance[places, places] = (_UNKNOWN_M / pair.wavelength_m[which]) ** 2


def _design(pair: Pair) -> Floats:
    """Of the phases, then the codes."""
    satellites, count = pair.signals // CARRIERS, len(pair.signals)
    ray = np.equal.outer(satellites, np.unique(satellites))
    ionosphere = ray * dispersion(SPEED_OF_LIGHT_M_S / pair.wavelength_m)[:, None]
    phase = np.hstack([pair.gradient, np.diag(pair.wavelength_m), np.eye(count), -ionosphere, ray])
    return np.vstack([phase, np.hstack([pair.gradient, np.zeros((count, 2 * count)), ionosphere, ray])])


def _noise_m2(pair: Pair, elapsed_s: float) -> Floats:
    """A code's multipath counts for more where it repeats that of the codes before."""
    code_m2 = budget.CODE_NOISE_M**2 + budget.CODE_MULTIPATH_M**2 / np.tanh(elapsed_s / (2 * _MULTIPATH_LIFETIME_S))
    code_m2 = code_m2 * budget.code_factor(pair.signals, pair.sin_elevation)
    noise_m2, count = np.diag(np.concatenate([budget.PHASE_NOISE_M**2 / pair.sin_elevation, code_m2])), len(code_m2)
    noise_m2[:count, :count] += _BASE_M**2 * pair.base_gradient @ pair.base_gradient.T
    return noise_m2


def _differencing(pair: Pair) -> Floats:
    """The matrix that makes double differences of the phases, then the codes."""
    groups = bias_groups(pair.signals)
    return double_differences(np.concatenate([2 * groups, 2 * groups + 1]), np.tile(pair.sin_elevation, 2))[1]
