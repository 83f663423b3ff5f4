"""The covariance function and the adaptive filter of Alves (2004, Chapter 3), which the default is measured against."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from typing import Literal

import numpy as np

from covariance.arrays import Floats, Ints
from covariance.collocation import Collocation
from covariance.default import RECEIVER_NOISES, ground_points_m, ionosphere_mapping, shell_points_m, wet_mapping
from covariance.differences import double_differences, propagate
from covariance.estimator import Coefficient
from covariance.functions import Decay, Linear, exponential, gaussian
from covariance.model import Cause, ErrorModel, Term
from covariance.rays import Samples

# Per epoch, in the order of the coefficients: how much each one's variance grows, and its largest relative step.
_INFLATION = np.array([1.01, 1.001, 1.001, 1.01, 1.001])
_LARGEST_STEP = np.array([0.2, 0.05, 0.05, 0.2, 0.05])
# The filter is called less often than data arrive, so both of the above compound over epochs of this length.
_EPOCH_S = 10.0
# A variance and its length can run off together, since only their ratio shows. This keeps them finite.
_RANGE = 1e4
_NUDGE = 1e-4
# A length far below the stations' spacing has no effect left, which would make the normal equations singular.
_RIDGE = 1e-10


@dataclass(frozen=True, slots=True)
class Parameters:
    troposphere_m2: float
    per_metre: float  # between stations
    per_radian: float  # between rays, measured along the chord
    ionosphere_m2: float
    per_pierce_metre: float


# Each gives double differences of about 1.5 ppm over 50 km.
_STARTS = {
    1: Parameters(0.01**2, 1 / 100e3, 1.0, 0.15**2, 1 / 1000e3),
    2: Parameters(0.01**2, 1 / 60e3, 1.0, 0.15**2, 1 / 200e3),
}


def thesis_model(power: Literal[1, 2], coefficients: Parameters | None = None) -> ErrorModel:
    """Eq. 3.18 for power 1, and Eq. 3.19 for power 2."""
    c, shape = coefficients or _STARTS[power], exponential if power == 1 else gaussian
    ground = Decay(ground_points_m, 1 / c.per_metre, shape)
    angle = Decay(lambda rays: rays.direction, 1 / c.per_radian, shape)
    shell = Decay(shell_points_m, 1 / c.per_pierce_metre, shape)
    troposphere, ionosphere = ground * angle * Linear(wet_mapping), shell * Linear(ionosphere_mapping)
    terms = (
        Term(name="troposphere", cause=Cause.TURBULENCE, variance_m2=c.troposphere_m2, function=troposphere),
        Term(name="ionosphere", cause=Cause.IONOSPHERE, variance_m2=c.ionosphere_m2, function=ionosphere),
    )
    return ErrorModel(terms, RECEIVER_NOISES)


class ThesisEstimator:
    """A Bayes filter whose observations, with unit weights, are products of pairs of fixed double differences."""

    def __init__(self, power: Literal[1, 2]) -> None:
        self._power: Literal[1, 2] = power
        self._values = np.array(astuple(_STARTS[power]))
        self._information = np.zeros(len(self._values))  # diagonal: correlations are dropped after each epoch
        self._epochs = 1.0
        self.model = self.cautious_model = thesis_model(power)

    def coefficients(self) -> list[Coefficient]:
        logs = np.log(self._values / astuple(_STARTS[self._power]))
        variances = 1 / (1 + self._information * self._values**2)
        return [Coefficient(f.name, *pair) for f, *pair in zip(fields(Parameters), logs, variances, strict=True)]

    def resume(self, coefficients: Iterable[Coefficient]) -> None:
        logs = {coefficient.name: coefficient.value for coefficient in coefficients}
        self._values *= np.exp([logs.get(field.name, 0.0) for field in fields(Parameters)])
        self.model = self.cautious_model = self._model(self._values)

    def advance(self, elapsed_s: float) -> None:
        self._epochs = elapsed_s / _EPOCH_S
        self._information /= _INFLATION**self._epochs

    def learn(self, samples: Samples, values_m: Floats, receiver_bias: Ints, satellite_bias: Ints) -> Collocation:
        collocation = Collocation(self.model.among(samples), receiver_bias, satellite_bias)
        order = np.argsort(samples.ray, kind="stable")
        starts = np.flatnonzero(np.diff(samples.ray[order], prepend=-1, append=-1))
        starts = starts[:-1][np.diff(starts) > 1]
        first, second = order[starts], order[starts + 1]
        labels = (bias[first] * (bias.max() + 1) + bias[second] for bias in (receiver_bias, satellite_bias))
        differences = double_differences(*labels)
        if not differences.shape[0]:
            return collocation
        d1, d2, ray = samples.dispersion[first], samples.dispersion[second], samples.ray[first]
        noise_m2 = self.model.noise_m2(samples.rays)[ray] / (d1 - d2) ** 2
        ionosphere_m = (values_m[first] - values_m[second]) / (d1 - d2)
        parts = (
            (slice(0, 3), values_m[first] - d1 * ionosphere_m, noise_m2 * (d1**2 + d2**2)),
            (slice(3, 5), ionosphere_m, 2 * noise_m2),
        )
        for term, (own, part_m, part_noise_m2) in enumerate(parts):
            trials = self._values * np.vstack([np.ones(len(self._values)), 1 + _NUDGE * np.eye(len(self._values))[own]])
            matrices = (self._model(trial).terms[term](samples.rays, samples.rays)[ray][:, ray] for trial in trials)
            expected, *nudged = (propagate(differences, m + np.diag(part_noise_m2)).ravel() for m in matrices)
            residuals_m = differences @ part_m
            design = (np.array(nudged) - expected) / _NUDGE
            self._update(own, design, np.outer(residuals_m, residuals_m).ravel() - expected)
        self.model = self.cautious_model = self._model(self._values)
        return collocation

    def learn_from_changes(
        self, samples: Samples, changes_m: Floats, receiver_bias: Ints, satellite_bias: Ints, elapsed_s: float
    ) -> None:
        """The thesis learns from fixed residuals alone."""

    def _update(self, own: slice, design: Floats, misclosure: Floats) -> None:
        """`design` holds the partial derivatives by the relative change of each coefficient."""
        values = self._values[own]
        normal = design @ design.T + np.diag(self._information[own] * values**2)
        covariance = np.linalg.inv(normal + _RIDGE * normal.trace() * np.eye(len(normal)))
        limit = (1 + _LARGEST_STEP[own]) ** self._epochs
        self._information[own] = 1 / (covariance.diagonal() * values**2)
        self._values[own] = values * np.clip(1 + covariance @ design @ misclosure, 1 / limit, limit)
        start = np.array(astuple(_STARTS[self._power]))
        self._values = np.clip(self._values, start / _RANGE, start * _RANGE)

    def _model(self, values: Floats) -> ErrorModel:
        return thesis_model(self._power, Parameters(*values.tolist()))
