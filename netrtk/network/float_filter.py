"""The Kalman filter of one baseline, on single differences. No integer enters it while its satellite is in view.

So a wrong fix leaves no trace, and the float solution stays an independent witness against it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import find
from netrtk.gnss.satellites import System, is_glonass, prns_of, systems_of
from netrtk.gnss.signals import dispersion
from netrtk.network.baseline_errors import BaselineErrors
from netrtk.network.carriers import CARRIERS, GROUPS, groups_of
from netrtk.network.channel_biases import expected_ambiguities
from netrtk.network.gaussian import EXACT, Gaussian, add_to_diagonal, best_of_groups, differences, inverse_root
from netrtk.network.reduction import SIN_MASK
from netrtk.network.smoothing import code_growth

# The states, in order: the error of the baseline's coordinates, the zenith delay, each satellite's ionosphere, each
# satellite's path delay, and the ambiguities in cycles.
OFFSET = np.arange(3)
_ZENITH = np.array([3])
_COMMON = 4

# The filter knows next to nothing of the coordinates, so that it can test them.
_OFFSET_M2 = 60.0**2
_OFFSET_RATE_M2_S = 0.005**2 / 3600
_NEW_AMBIGUITY_CYCLES2 = 300.0**2
# Multipath makes a sample this much like the one before, so faster data add little.
_CODE_LIFETIME_S = 40.0
_PHASE_LIFETIME_S = 20.0
# Codes have biases of their own, which no averaging removes. After this much tracking they add less and less.
# Time near the horizon counts for little.
_CODE_SATURATION_S = 600.0
# A variance that has grown by this factor was wrong, rather than unsteady.
_RISE = 3.0
# Limits on test statistics. The first has up to three degrees of freedom and allows for heavy tails.
_SLIP_CHI2 = 60.0
_CODE_OUTLIER_SIGMAS = 5.0
_FIRST_BEIDOU_3 = 19

# For new satellites: the mean and covariance of every satellite's ionosphere, if the network can tell.
Forecast = Callable[[], Gaussian | None]


@dataclass(frozen=True)
class Differences:
    """One epoch of a baseline: its second station less its first."""

    satellites: Ints  # (satellite,), ascending
    frequency_hz: Floats  # (satellite, carrier)
    arcs: Ints  # (satellite, carrier); negative where there is no ambiguity
    phase_m: Floats  # (satellite, carrier), NaN where missing
    code_m: Floats  # (satellite, carrier)
    direction: Floats  # (satellite, 3)
    sin_elevation: Floats  # (satellite,)

    @property
    def wavelength_m(self) -> Floats:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @cached_property
    def signals(self) -> Ints:
        """An ascending key for each ambiguity."""
        return (self.satellites[:, None] * CARRIERS + np.arange(CARRIERS))[self.arcs >= 0]


class FloatFilter:
    def __init__(self) -> None:
        self.state = Gaussian(np.zeros(_COMMON), np.diag([_OFFSET_M2] * 3 + [0.0]))
        self.satellites, self.signals, self._arcs = np.zeros((3, 0), np.int64)
        self._age_s = np.zeros(0)  # (ambiguity,), negative until the first measurement
        self._lowest_m2 = [np.inf, np.inf]  # the lowest levels that the ionosphere and the path have been held to

    @property
    def ambiguities(self) -> Ints:
        return _COMMON + 2 * len(self.satellites) + np.arange(len(self.signals))

    def surviving(self, data: Differences) -> Bools:
        """Which ambiguities go on in these data."""
        places, found = find(self.signals, data.signals)
        same: Bools = found & (data.arcs[data.arcs >= 0][places] == self._arcs)
        return same

    def constrain(self, design: Floats, cycles: Floats) -> None:
        """Makes combinations (row, ambiguity) of the ambiguities exact, for good."""
        full = np.zeros((len(cycles), len(self.state.mean)))
        full[:, self.ambiguities] = design
        self.state = self.state.given(full, cycles, EXACT * np.eye(len(cycles)))

    def forget_offset(self) -> None:
        self.state.covariance[OFFSET, OFFSET] += _OFFSET_M2

    def predict(self, data: Differences, errors: BaselineErrors, elapsed_s: float, forecast: Forecast) -> None:
        """Moves on in time, and to the satellites and arcs of these data."""
        started, known = np.array([len(self.satellites) > 0]), self._rearrange(data)
        count, state = len(data.satellites), self.state
        ionosphere = _COMMON + np.arange(count)
        blocks = (
            (_ZENITH, errors.zenith, started),
            (ionosphere, errors.ionosphere, known),
            (ionosphere + count, errors.path, known),
        )
        state.covariance[OFFSET, OFFSET] += _OFFSET_RATE_M2_S * elapsed_s
        for places, process, old in blocks:
            left, new_m2 = process.step(elapsed_s)
            block = slice(places[0], places[-1] + 1)
            state.mean[block] *= left
            state.covariance[block] *= left
            state.covariance[:, block] *= left
            state.covariance[block, block] += new_m2
            if not old.all():
                expected = forecast() if process is errors.ionosphere else None
                self._start(places, old, expected or Gaussian(np.zeros(len(places)), process.covariance_m2))
        self._age_s += elapsed_s / code_growth(np.maximum(data.sin_elevation, SIN_MASK))[np.nonzero(data.arcs >= 0)[0]]

    def update(self, data: Differences, errors: BaselineErrors, elapsed_s: float) -> Ints:
        """Takes in an epoch. Gives the satellites whose phases do not fit, whose ambiguities start afresh."""
        design, values_m, variances_m2, (members, pivots), owner = self._equations(data, errors, elapsed_s)
        reduced, reduced_m, same_pivot = (
            design[members] - design[pivots],
            values_m[members] - values_m[pivots],
            pivots[:, None] == pivots,
        )
        slipped: list[int] = []
        phases = len(owner)
        while len(members):
            cross = reduced @ self.state.covariance
            spread_m2 = cross @ reduced.T + same_pivot * variances_m2[pivots]
            add_to_diagonal(spread_m2, variances_m2[members])
            whitening = inverse_root(spread_m2)
            whitened = whitening @ (reduced_m - reduced @ self.state.mean)
            # Each sample's own column, for the tests of Baarda: they treat a pivot like any other satellite.
            columns = whitening @ differences(members, pivots, len(design))
            weighted = whitened @ columns
            sigmas2 = weighted[phases:] ** 2 / np.maximum((columns[:, phases:] ** 2).sum(axis=0), 1e-12)
            chi2 = np.zeros(len(data.satellites))
            if whitened @ whitened > _SLIP_CHI2:  # No satellite can explain more than all of the misfit.
                chi2 = _chi2_by_owner(columns[:, :phases], weighted[:phases], owner, len(data.satellites))
                chi2[slipped] = 0
            if chi2.max() > max(_SLIP_CHI2, sigmas2.max()):
                slipped.append(int(chi2.argmax()))
                self._restart(data, self.signals // CARRIERS == data.satellites[slipped[-1]])
            elif sigmas2.max() > _CODE_OUTLIER_SIGMAS**2:
                variances_m2[phases:] *= np.where(sigmas2 > max(_CODE_OUTLIER_SIGMAS**2, sigmas2.max() / 2), sigmas2, 1)
            else:
                self.state = self.state.updated(whitening @ cross, whitened)
                break
        return data.satellites[slipped]

    def _rearrange(self, data: Differences) -> Bools:
        """Gives which satellites were there before."""
        signals, arcs = data.signals, data.arcs[data.arcs >= 0]
        if np.array_equal(signals, self.signals) and np.array_equal(arcs, self._arcs):
            return np.ones(len(data.satellites), bool)
        satellite, known = find(data.satellites, self.satellites)
        ambiguity, same = find(signals, self.signals)
        same[same] = self._arcs[ambiguity[same]] == arcs[same]
        before = len(self.satellites)
        sources = [
            np.arange(_COMMON),
            _COMMON + satellite,
            _COMMON + before + satellite,
            _COMMON + 2 * before + ambiguity,
        ]
        kept = np.concatenate([np.ones(_COMMON, bool), known, known, same])
        state = self.state.select(np.concatenate(sources) * kept)
        self.state = Gaussian(state.mean * kept, np.where(np.outer(kept, kept), state.covariance, 0.0))
        age_s = np.zeros(len(signals))
        age_s[same] = self._age_s[ambiguity[same]]
        self.satellites, self.signals, self._arcs, self._age_s = data.satellites, signals, arcs, age_s
        self._restart(data, ~same)
        return known

    def _restart(self, data: Differences, which: Bools) -> None:
        places, state = self.ambiguities[which], self.state
        state.mean[places] = state.covariance[places] = state.covariance[:, places] = 0
        state.covariance[places, places] = _NEW_AMBIGUITY_CYCLES2
        self._age_s[which] = -np.inf
        glonass = is_glonass(self.signals // CARRIERS)
        if np.any(glonass & which):
            expected = expected_ambiguities(
                self.signals[glonass] % CARRIERS, data.wavelength_m[data.arcs >= 0][glonass]
            )
            self._start(self.ambiguities[glonass], ~which[glonass], expected)

    def _start(self, places: Ints, old: Bools, expected: Gaussian) -> None:
        """New states from what is expected of them, given the estimates of the old ones."""
        state, prior = self.state, expected.covariance
        new = ~old
        gain = np.linalg.solve(prior[old][:, old], prior[old][:, new]).T
        state.mean[places[new]] = expected.mean[new] + gain @ (state.mean[places[old]] - expected.mean[old])
        cross = gain @ state.covariance[places[old]]
        cross[:, places[new]] = cross[:, places[old]] @ gain.T + prior[new][:, new] - gain @ prior[old][:, new]
        state.covariance[places[new]], state.covariance[:, places[new]] = cross, cross.T

    def allow_for_rise(self, data: Differences, errors: BaselineErrors) -> bool:
        """When the atmosphere proves rougher than was assumed, takes back what the ambiguities owe to that belief."""
        count, rows, risen = len(data.satellites), np.nonzero(data.arcs >= 0), False
        per_metre = 1 / data.wavelength_m
        parts = (errors.ionosphere, dispersion(data.frequency_hz) * per_metre), (errors.path, -per_metre)
        for part, (process, cycles) in enumerate(parts):
            level_m2 = float(np.mean(process.covariance_m2.diagonal() * data.sin_elevation**2))
            if level_m2 > _RISE * self._lowest_m2[part]:
                unseen = np.zeros((len(self.state.mean), count))  # changes of state that no phase would show
                unseen[_COMMON + part * count + np.arange(count), np.arange(count)] = 1
                unseen[self.ambiguities, rows[0]] = cycles[rows]
                self.state.covariance += (
                    (1 - self._lowest_m2[part] / level_m2) * unseen @ process.covariance_m2 @ unseen.T
                )
                self._lowest_m2[part], risen = level_m2, True
            self._lowest_m2[part] = min(self._lowest_m2[part], level_m2)
        return risen

    def _equations(
        self, data: Differences, errors: BaselineErrors, elapsed_s: float
    ) -> tuple[Floats, Floats, Floats, tuple[Ints, Ints], Ints]:
        """Design, values and variances, phases first; which to difference, and from which; each phase's place."""
        estimated = data.arcs >= 0
        measured = np.isfinite(data.phase_m[estimated])
        satellite, carrier = where = tuple(index[measured] for index in np.nonzero(estimated))
        count, rows = len(data.satellites), np.arange(len(satellite))
        code = np.zeros((len(rows), len(self.state.mean)))
        code[:, OFFSET], code[:, _ZENITH[0]] = -data.direction[satellite], errors.mapping[satellite]
        code[rows, _COMMON + count + satellite] = 1
        phase, factor = code.copy(), dispersion(data.frequency_hz)[where]
        code[rows, _COMMON + satellite], phase[rows, _COMMON + satellite] = factor, -factor
        phase[rows, self.ambiguities[measured]] = data.wavelength_m[where]

        age_s = self._age_s[measured]
        first = age_s < 0
        self._age_s[np.flatnonzero(measured)[first]] = 0
        phase_news, code_news = (np.tanh(max(elapsed_s, 0.1) / (2 * t)) for t in (_PHASE_LIFETIME_S, _CODE_LIFETIME_S))
        phase_m2 = errors.phase_m2[satellite] / np.where(first, 1, phase_news)
        code_m2 = errors.code_m2[satellite] * np.where(first, 1, (1 + age_s / _CODE_SATURATION_S) ** 2 / code_news)

        groups = groups_of(data.satellites)[where]
        # Receivers delay the codes of the two BeiDou generations differently.
        newer = (systems_of(data.satellites) == System.BEIDOU) & (prns_of(data.satellites) >= _FIRST_BEIDOU_3)
        groups = np.concatenate([groups, groups + GROUPS * (1 + newer[satellite])])
        pivots = best_of_groups(groups, np.tile(data.sin_elevation[satellite], 2))
        # Between makes, GLONASS's codes differ by metres from channel to channel, and would mislead its wide lanes.
        used = np.concatenate([np.ones(len(rows), bool), ~is_glonass(data.satellites)[satellite]])
        members = np.flatnonzero(used & (pivots != np.arange(len(pivots))))
        return (
            np.vstack([phase, code]),
            np.concatenate([data.phase_m[where], data.code_m[where]]),
            np.concatenate([phase_m2, code_m2]),
            (members, pivots[members]),
            satellite * CARRIERS + carrier,
        )


def _chi2_by_owner(columns: Floats, weighted: Floats, owner: Ints, count: int) -> Floats:
    """For each satellite, how much of the misfit a jump in its phases would explain."""
    padded, sums = np.zeros((count * CARRIERS, len(columns))), np.zeros(count * CARRIERS)
    padded[owner], sums[owner] = columns.T, weighted
    blocks, own = padded.reshape(count, CARRIERS, -1), sums.reshape(count, CARRIERS)
    jumps = np.linalg.solve(blocks @ blocks.transpose(0, 2, 1) + 1e-2 * np.eye(CARRIERS), own[..., None])
    chi2: Floats = (jumps[..., 0] * own).sum(axis=1)
    return chi2
