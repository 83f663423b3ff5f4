"""The Kalman filter of one rover, on single differences. It is the same in every mode.

No integer enters it while its satellite is in view, so it stays a witness against a wrong fix.
"""

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.satellites import is_glonass
from netrtk.gnss.time import SECOND_NS
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import EXACT, Gaussian, double_differences, inverse_root
from netrtk.network.tracks import LONGEST_GAP_S
from netrtk.positioning.beliefs import Likelihood, regression, with_marginal
from netrtk.positioning.guidance import Expectation, Guidance, atmosphere_places
from netrtk.positioning.motion import MOTION, POSITION, Motion
from netrtk.positioning.noise import MULTIPATH_LIFETIME_S, RoverNoise
from netrtk.positioning.single_differences import SingleDifferences

# An arc starts with its phase at its code. GLONASS's also hold the delay between makes that biases its channels.
_NEW_AMBIGUITY_M, _NEW_GLONASS_AMBIGUITY_M = 30.0, 150.0
# The atmosphere drifts past at about this speed, so a rover that moves as fast sees it change twice as quickly.
_DRIFT_M_S = 15.0
# Limits on test statistics. The first has up to three degrees of freedom and allows for heavy tails.
_SLIP_CHI2 = 40.0
_CODE_OUTLIER_CHI2 = 25.0


class RoverFilter:
    """The states, in order: position and velocity, the errors of the corrections over the atmosphere, each phase's
    ambiguity in cycles, and each phase's multipath.
    """

    def __init__(self, motion: Motion, noise: RoverNoise, start: Gaussian) -> None:
        """`start` is of the position and velocity."""
        self.state, self._motion, self._noise = start, motion, noise
        self.expectation = Expectation.empty()
        self.signals, self.born_ns = np.zeros((2, 0), np.int64)
        self.whole_m = np.zeros(0)  # (phase,), the whole cycles taken out at the start of its arc
        self._arcs = np.zeros((0, 2), np.int64)
        self._elapsed_s = 0.0

    @property
    def atmosphere(self) -> Ints:
        return np.arange(MOTION, MOTION + 2 * len(self.expectation.satellites))

    @property
    def ambiguities(self) -> Ints:
        return MOTION + 2 * len(self.expectation.satellites) + np.arange(len(self.signals))

    def surviving(self, data: SingleDifferences, elapsed_s: float) -> Bools:
        """Which ambiguities go on in these data."""
        places, found = find(self.signals, data.signals[data.phased])
        found[found] = (data.arcs[data.phased][places[found]] == self._arcs[found]).all(axis=1)
        return found & (elapsed_s <= LONGEST_GAP_S)

    def constrain(self, design: Floats, cycles: Floats) -> None:
        """Makes combinations (row, ambiguity) of the ambiguities exact, for good."""
        full = np.zeros((len(cycles), len(self.state.mean)))
        full[:, self.ambiguities] = design
        self.state = self.state.given(full, cycles, EXACT * np.eye(len(cycles)))

    def predict(self, data: SingleDifferences, guidance: Guidance, elapsed_s: float) -> None:
        """Moves on in time, and to the expectation and the arcs of this epoch."""
        self._elapsed_s = elapsed_s
        travelled_m = float(np.linalg.norm(data.position_m - self.state.mean[POSITION]))
        self._propagate(slice(0, MOTION), *self._motion.step(elapsed_s))
        self._motion.catch_up(self.state, data.position_m)
        if len(self.atmosphere):
            step = self.expectation.step(elapsed_s + travelled_m / _DRIFT_M_S)
            self._propagate(slice(MOTION, self.atmosphere[-1] + 1), *step)
        if guidance.expectation is not self.expectation:
            self._adopt(guidance)
        old = self._rearrange(data, elapsed_s)
        first, state = len(self.state.mean) - len(old), self.state
        left = old * np.exp(-elapsed_s / MULTIPATH_LIFETIME_S)
        state.mean[first:] *= left
        state.covariance[first:] *= left[:, None]
        state.covariance[:, first:] *= left
        state.covariance[first:, first:] += self._noise.multipath_m2(data, self.expectation) * (
            1 - np.outer(left, left)
        )

    def update(self, data: SingleDifferences, guidance: Guidance) -> Ints:
        """Takes in an epoch. Gives the satellites whose phases do not fit, whose ambiguities start afresh."""
        phases, slipped = len(data.phased), list[int]()
        design, operator = self._design(data), _differencing(data)
        reduced, outlying = operator @ design, np.ones(len(data.signals))
        while True:
            age_s = np.full(len(data.signals), np.nan)
            age_s[data.phased] = (data.time.ns - self.born_ns) / SECOND_NS
            code_m2, dilution = self._noise.code_m2(data), self._noise.code_dilution(age_s, self._elapsed_s)
            noise_m2 = np.diag(np.concatenate([np.zeros(phases), code_m2 * dilution * outlying]))
            noise_m2[:phases, :phases] = self._noise.white_m2(data, self.expectation)
            misfit_m = self._values_m(data, guidance) - design[:, 3:] @ self.state.mean[3:]
            misfit_m -= design[:, POSITION] @ (self.state.mean[POSITION] - data.position_m)
            cross = reduced @ self.state.covariance
            whitening = inverse_root(cross @ reduced.T + operator @ noise_m2 @ operator.T)
            # Each sample's own column, for the tests of Baarda: they treat a pivot like any other satellite.
            columns = whitening @ operator
            whitened = whitening @ (operator @ misfit_m)
            weighted, precision = whitened @ columns, np.maximum((columns**2).sum(axis=0), 1e-12)
            chi2 = weighted**2 / precision
            code_chi2 = chi2[phases:] * np.where(outlying > 1, 1, dilution)
            suspect, slip_chi2 = _worst_jump(columns[:, :phases], weighted[:phases], self.signals, slipped)
            if slip_chi2 > max(_SLIP_CHI2, chi2[phases:].max()):
                slipped.append(suspect)
                self._restart(data, self.signals // CARRIERS == suspect)
            elif code_chi2.max() > _CODE_OUTLIER_CHI2:
                outlying *= np.where(code_chi2 > max(_CODE_OUTLIER_CHI2, code_chi2.max() / 2), code_chi2, 1)
            else:
                break
        self.state = self.state.updated(whitening @ cross, whitened)
        self.state.covariance = (self.state.covariance + self.state.covariance.T) / 2
        code_squares = chi2[phases:] * dilution * outlying
        self._noise.learn(data, chi2[:phases][self.born_ns < data.time.ns], code_squares, self._elapsed_s)
        return np.array(slipped, np.int64)

    def _propagate(self, block: slice, transition: Floats, new: Floats) -> None:
        state = self.state
        state.mean[block] = transition @ state.mean[block]
        state.covariance[block] = transition @ state.covariance[block]
        state.covariance[:, block] = state.covariance[:, block] @ transition.T
        state.covariance[block, block] += new

    def _adopt(self, guidance: Guidance) -> None:
        """Keeps what the rover's data have said of the atmosphere, and puts the new expectation behind it.

        So neither a step in the corrections nor an error model that has proved too narrow leaves a trace.
        """
        old, new = self.expectation, guidance.expectation
        _, before, now = np.intersect1d(old.satellites, new.satellites, return_indices=True)
        before, now = atmosphere_places(before, len(old.satellites)), atmosphere_places(now, len(new.satellites))
        others = np.delete(np.arange(len(self.state.mean)), self.atmosphere)
        state = self.state.select(np.concatenate([others, MOTION + before]))
        expected = Gaussian(np.zeros(len(new.covariance_m2)), new.covariance_m2)
        gain, kept = np.zeros((len(others), len(expected.mean))), len(others) + np.arange(len(before))
        if len(before):
            step_m = guidance.former_m[before] - guidance.atmosphere_m[now]
            # A delay grows with its slant, as the wet delay does when a satellite sets.
            growth = np.concatenate([np.ones(len(others)), new.slant[now] / old.slant[before]])
            state = Gaussian(growth * state.mean, state.covariance * np.outer(growth, growth))
            state.mean[kept] += step_m
            prior = Gaussian(step_m, old.covariance_m2[np.ix_(before, before)] * np.outer(growth[kept], growth[kept]))
            expected = Likelihood.between(prior, state.select(kept)).applied(expected, now)
            gain[:, now] = regression(state, kept)[: len(others)]
            state = with_marginal(state, kept, expected.select(now))
        rest, cross = state.select(np.arange(len(others))), gain @ expected.covariance
        joint = Gaussian(
            np.concatenate([rest.mean, expected.mean]),
            np.block([[rest.covariance, cross], [cross.T, expected.covariance]]),
        )
        order = np.insert(np.arange(len(others)), MOTION, len(others) + np.arange(len(expected.mean)))
        self.state, self.expectation = joint.select(order), new

    def _rearrange(self, data: SingleDifferences, elapsed_s: float) -> Bools:
        """Gives which phases were there before."""
        surviving, signals = self.surviving(data, elapsed_s), data.signals[data.phased]
        old = np.isin(signals, self.signals[surviving])
        if old.all() and surviving.all():
            return old
        first, sources = MOTION + len(self.atmosphere), self.ambiguities[surviving]
        kept = self.state.select(np.concatenate([np.arange(first), sources, sources + len(self.signals)]))
        places = np.flatnonzero(np.concatenate([np.ones(first, bool), old, old]))
        size = first + 2 * len(signals)
        self.state = Gaussian(np.zeros(size), np.zeros((size, size)))
        self.state.mean[places], self.state.covariance[np.ix_(places, places)] = kept.mean, kept.covariance
        whole_m, born_ns = np.zeros(len(signals)), np.zeros(len(signals), np.int64)
        whole_m[old], born_ns[old] = self.whole_m[surviving], self.born_ns[surviving]
        self.signals, self._arcs, self.whole_m, self.born_ns = signals, data.arcs[data.phased], whole_m, born_ns
        self._restart(data, ~old)
        return old

    def _restart(self, data: SingleDifferences, which: Bools) -> None:
        """A new arc takes on what the others' phases differ by from their codes, such as a jump of one clock."""
        ahead_m, wavelength_m = (data.phase_m - data.code_m)[data.phased], data.wavelength_m[data.phased]
        places, state = self.ambiguities[which], self.state
        going_m = (ahead_m - self.whole_m - state.mean[self.ambiguities] * wavelength_m)[~which]
        shared_m = np.median(going_m) if len(going_m) else 0.0
        self.whole_m = np.where(which, np.round((ahead_m - shared_m) / wavelength_m) * wavelength_m, self.whole_m)
        self.born_ns = np.where(which, data.time.ns, self.born_ns)
        deviation_m = np.where(is_glonass(self.signals // CARRIERS), _NEW_GLONASS_AMBIGUITY_M, _NEW_AMBIGUITY_M)
        state.mean[places] = state.covariance[places] = state.covariance[:, places] = 0
        state.covariance[places, places] = (deviation_m / wavelength_m)[which] ** 2

    def _design(self, data: SingleDifferences) -> Floats:
        """Of the phases, then the codes."""
        rows, satellites = np.arange(len(data.signals)), self.expectation.satellites
        ionosphere = MOTION + np.searchsorted(satellites, data.satellites)
        code = np.zeros((len(rows), len(self.state.mean)))
        code[:, POSITION] = data.gradient
        for places, slant in zip((ionosphere, ionosphere + len(satellites)), data.slants, strict=True):
            code[rows, places] = slant / self.expectation.slant[places - MOTION]
        code[rows, ionosphere] *= data.dispersion
        phase, rows = code[data.phased], np.arange(len(data.phased))
        phase[rows, ionosphere[data.phased]] *= -1
        phase[rows, self.ambiguities], phase[rows, self.ambiguities + len(rows)] = data.wavelength_m[data.phased], 1
        return np.vstack([phase, code])

    def _values_m(self, data: SingleDifferences, guidance: Guidance) -> Floats:
        phase_m, code_m = _corrected_m(data, guidance)
        return np.concatenate([phase_m[data.phased] - self.whole_m, code_m])


def _corrected_m(data: SingleDifferences, guidance: Guidance) -> tuple[Floats, Floats]:
    """The phases and the codes."""
    columns = np.searchsorted(guidance.expectation.satellites, data.satellites)
    ionosphere_m, path_m = guidance.atmosphere_m.reshape(2, -1)[:, columns]
    phase_m = data.phase_m + guidance.master_noise_m[columns, data.signals % CARRIERS]
    return phase_m - path_m + data.dispersion * ionosphere_m, data.code_m - path_m - data.dispersion * ionosphere_m


def _differencing(data: SingleDifferences) -> Floats:
    """The matrix that makes double differences of the phases, then the codes."""
    clocks = np.concatenate([2 * data.phase_clocks[data.phased], 2 * data.code_clocks + 1])
    return double_differences(clocks, np.concatenate([data.sin_elevation[data.phased], data.sin_elevation]))[1]


def _worst_jump(columns: Floats, weighted: Floats, signals: Ints, spared: list[int]) -> tuple[int, float]:
    """The satellite whose phases, by jumping, would explain most of the misfit; and how much that is."""
    if not len(signals):
        return 0, 0.0
    satellites, owner = np.unique(signals // CARRIERS, return_inverse=True)
    blocks, own = np.zeros((len(satellites), CARRIERS, len(columns))), np.zeros((len(satellites), CARRIERS, 1))
    blocks[owner, signals % CARRIERS], own[owner, signals % CARRIERS, 0] = columns.T, weighted
    chi2 = (own * np.linalg.solve(blocks @ blocks.transpose(0, 2, 1) + 1e-2 * np.eye(CARRIERS), own)).sum(axis=(1, 2))
    chi2[np.isin(satellites, spared)] = 0
    return int(satellites[chi2.argmax()]), float(chi2.max())
