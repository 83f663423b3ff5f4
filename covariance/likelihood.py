"""Online estimation of an error model's variances, by restricted maximum likelihood.

A Kalman filter of logarithmic factors is updated with the score of each epoch,

    s_k = (y' P C_k P y - trace(P C_k)) / 2,

and its average information F_kl = (C_k P y)' P (C_l P y) / 2 (Gilmour, Thompson and Cullis 1995), where y holds the
samples, P is their precision, and C_k is the share of their covariance that factor k scales.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from covariance.arrays import Floats, Ints
from covariance.collocation import Collocation
from covariance.differences import as_operator, propagate
from covariance.estimator import Coefficient
from covariance.factors import Factor, Factors, changing_factor, common_factors, own_factor, tempo_factors
from covariance.model import LEAST_NOISE_M2, Cause, ErrorModel, Level, Noise, Term, spread
from covariance.rays import Rays, Samples

# Errors are correlated in time: it takes about this long to see a new draw of them.
_INDEPENDENT_S = 150.0
# Slow errors show the same draw for much longer. Counted anew at each epoch, a few stations that happen to agree would
# prove that no coordinate is ever wrong.
_SLOW_S = {Cause.ZENITH_DELAY: 600.0, Cause.COORDINATES: 3600.0}

_LevelT = TypeVar("_LevelT", bound=Level)


@dataclass(frozen=True, slots=True)
class _Share:
    """A part C of the samples' covariance."""

    factors: list[Factor]  # that scale it
    effect: Floats  # C P y
    trace: float  # of P C
    independent_s: float = _INDEPENDENT_S


@dataclass(frozen=True, slots=True)
class _Part(Generic[_LevelT]):
    """A term or a noise as some kind of sample feels it."""

    level: _LevelT
    gain: float
    factors: list[Factor]  # that such samples inform


class LikelihoodEstimator:
    """An `Estimator` of a model's variances, and of how fast its atmosphere changes."""

    def __init__(self, start: ErrorModel) -> None:
        self._factors = Factors(start)
        self._elapsed_s = _INDEPENDENT_S
        self.model, self.cautious_model = self._factors.models()

    def coefficients(self) -> list[Coefficient]:
        return self._factors.coefficients()

    def resume(self, coefficients: Iterable[Coefficient]) -> None:
        self._factors.resume(coefficients)
        self.model, self.cautious_model = self._factors.models()

    def advance(self, elapsed_s: float) -> None:
        self._factors.advance(elapsed_s)
        self._elapsed_s = elapsed_s

    def learn(self, samples: Samples, values_m: Floats, receiver_bias: Ints, satellite_bias: Ints) -> Collocation:
        terms = [_Part(term, 1.0, common_factors(term)) for term in self.model.terms]
        noises = [_Part(noise, 1.0, common_factors(noise)) for noise in self.model.noises]
        return self._learn(terms, noises, samples, values_m, (receiver_bias, satellite_bias))

    def learn_from_changes(
        self, samples: Samples, changes_m: Floats, receiver_bias: Ints, satellite_bias: Ints, elapsed_s: float
    ) -> None:
        # Changes tell how strong the atmosphere is. How its strength divides among the terms is left to the residuals.
        changing = [term for term in self.model.terms if tempo_factors(term)]
        terms = [_Part(t, t.renewal(elapsed_s), [common_factors(t)[0], *tempo_factors(t)]) for t in changing]
        smoothness = [[changing_factor(noise)] for noise in self.model.noises]
        noises = [_Part(n, 2 * self._factors.product(f), f) for n, f in zip(self.model.noises, smoothness, strict=True)]
        self._learn(terms, noises, samples, changes_m, (receiver_bias, satellite_bias))

    def _learn(
        self,
        terms: list[_Part[Term]],
        noises: list[_Part[Noise]],
        samples: Samples,
        values_m: Floats,
        biases: tuple[Ints, Ints],
    ) -> Collocation:
        rays, ray = samples.rays, samples.ray
        groups: list[list[tuple[_Part[Term], Floats]]] = [[], []]  # dispersive first
        for part in terms:
            groups[part.level.cause is not Cause.IONOSPHERE].append((part, part.gain * part.level(rays, rays)))
        dispersive_m2, other_m2 = (sum((m for _, m in group), np.zeros((len(rays),) * 2)) for group in groups)
        noises_m2 = [noise.gain * noise.level(rays) for noise in noises]
        noise_m2 = sum(noises_m2, np.full(len(rays), LEAST_NOISE_M2))
        collocation = Collocation(spread(samples, dispersive_m2, other_m2, noise_m2), *biases)
        precision = collocation.precision
        weighted = precision @ values_m
        shares: list[_Share] = []
        for group, scale in zip(groups, (samples.dispersion, np.ones(len(ray))), strict=True):
            ray_weighted = np.bincount(ray, scale * weighted, len(rays))
            ray_precision = propagate(as_operator(np.equal.outer(np.arange(len(rays)), ray) * scale), precision)
            for part, matrix in group:
                effect, traces = scale * (matrix @ ray_weighted)[ray], np.einsum("ij,ij->i", ray_precision, matrix)
                shares += _split(part.level, part.factors, rays, ray, effect, traces)
        for noise, variances_m2 in zip(noises, noises_m2, strict=True):
            traces = np.bincount(ray, precision.diagonal(), len(rays)) * variances_m2
            shares += _split(noise.level, noise.factors, rays, ray, variances_m2[ray] * weighted, traces)
        self._update(shares, precision, weighted)
        return collocation

    def _update(self, shares: list[_Share], precision: Floats, weighted: Floats) -> None:
        weights = np.minimum(1, [self._elapsed_s / share.independent_s for share in shares])
        effects = np.array([share.effect for share in shares])
        score = weights * (effects @ weighted - np.array([share.trace for share in shares])) / 2
        effects *= np.sqrt(weights)[:, None]
        loading = self._factors.loading([share.factors for share in shares])
        self._factors.update(loading, score, effects @ precision @ effects.T / 2)
        self.model, self.cautious_model = self._factors.models()


def _split(level: Level, factors: list[Factor], rays: Rays, ray: Ints, effect: Floats, traces: Floats) -> list[_Share]:
    """One share for a level, or one for each of its labels. `effect` is per sample and `traces` per ray."""
    independent_s = _SLOW_S.get(level.cause, _INDEPENDENT_S) if isinstance(level, Term) else _INDEPENDENT_S
    if not level.varies_by:
        return [_Share(factors, effect, float(traces.sum()), independent_s)]
    labels, places = np.unique(level.labels(rays), return_inverse=True)
    effects = np.equal.outer(np.arange(len(labels)), places[ray]) * effect
    each = zip(labels.tolist(), effects, np.bincount(places, traces).tolist(), strict=True)
    return [_Share([*factors, own_factor(level, label)], own, trace, independent_s) for label, own, trace in each]
