"""Online estimation of an error model's variances, by restricted maximum likelihood.

The state is a set of logarithmic factors on the starting variances: one for the whole ionosphere, one for each term,
and one for each satellite or station that a term varies by. Each is a Gauss-Markov process around zero, so a factor
that the data say little about stays near its parent. A Kalman filter updates them with the score of each epoch,

    s_k = (y' P C_k P y - trace(P C_k)) / 2,

and its average information F_kl = (C_k P y)' P (C_l P y) / 2 (Gilmour, Thompson and Cullis 1995), where y holds the
samples, P is their precision, and C_k is the share of their covariance that factor k scales.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from covariance.arrays import Floats, Ints
from covariance.collocation import Collocation
from covariance.differences import propagate
from covariance.model import Cause, ErrorModel, Level, Term, spread
from covariance.rays import Rays, Samples

# Errors are correlated in time: it takes about this long to see a new draw of them.
_INDEPENDENT_S = 150.0
# No variance changes by more than this logarithm at once, since the likelihood is quadratic only near its peak.
_LARGEST_STEP = 1.0
# A satellite or station that has been away for this long starts afresh.
_FORGOTTEN_S = 3600.0


@dataclass(frozen=True, slots=True)
class _Factor:
    """A logarithmic factor, with the deviation and the lifetime that it has in the absence of data."""

    name: str
    deviation: float
    lifetime_s: float
    label: int | None = None


# The ionosphere's variance spans four powers of ten between a quiet night and a storm, and can do so within an hour.
_IONOSPHERE = _Factor("ionosphere", 2.5, 14_400)
# How much faster it changes than the starting model has it.
_TEMPO = _Factor("tempo", 0.7, 14_400)
# Multipath is smooth, so only a part of the noise shows in changes of phase.
_NOISE_IN_CHANGES = _Factor("noise in changes", 1.0, 86_400)

_LevelT = TypeVar("_LevelT", bound=Level)
_Shares = list[tuple[list[_Factor], Floats, float]]  # the factors that scale a share, its C P y, and its trace(P C)


def _is_ionosphere(level: Level) -> bool:
    return isinstance(level, Term) and level.cause is Cause.IONOSPHERE


def _common_factors(level: Level) -> list[_Factor]:
    if _is_ionosphere(level):
        return [_IONOSPHERE, _Factor(level.name, 1.5, 14_400)]
    return [_Factor(level.name, 1.5, 43_200)]


def _own_factor(level: Level, label: int) -> _Factor:
    if _is_ionosphere(level):
        return _Factor("activity", 0.8, 1800, label)
    return _Factor(level.name, 1.0, 14_400, label)


def _tempo_factors(term: Term) -> list[_Factor]:
    return [_TEMPO, _Factor(f"tempo of {term.name}", 0.7, 14_400)]


class LikelihoodEstimator:
    """An `Estimator` of a model's variances, and of how fast its ionosphere changes."""

    def __init__(self, start: ErrorModel) -> None:
        self._start = self.model = start
        self._places: dict[_Factor, int] = {}
        self._values, self._covariance, self._unseen_s = np.zeros(0), np.zeros((0, 0)), np.zeros(0)
        self._weight = 1.0

    def advance(self, elapsed_s: float) -> None:
        kept = self._unseen_s < _FORGOTTEN_S
        factors = [factor for factor, keep in zip(self._places, kept, strict=True) if keep]
        self._places = {factor: place for place, factor in enumerate(factors)}
        decay = np.exp([-elapsed_s / factor.lifetime_s for factor in factors])
        renewed = (1 - decay**2) * np.array([factor.deviation**2 for factor in factors])
        self._values = self._values[kept] * decay
        self._covariance = self._covariance[np.ix_(kept, kept)] * np.outer(decay, decay) + np.diag(renewed)
        self._unseen_s = self._unseen_s[kept] + elapsed_s
        self._weight = min(1.0, elapsed_s / _INDEPENDENT_S)

    def learn(self, samples: Samples, values_m: Floats, receiver_bias: Ints, satellite_bias: Ints) -> Collocation:
        rays, model = samples.rays, self.model
        matrices = [term(rays, rays) for term in model.terms]
        dispersive = [term.cause is Cause.IONOSPHERE for term in model.terms]
        parts = [
            sum((m for m, d in zip(matrices, dispersive, strict=True) if d == wanted), np.zeros_like(matrices[0]))
            for wanted in (True, False)
        ]
        covariance_m2 = spread(samples, parts[0], parts[1], model.noise_m2(rays))
        collocation = Collocation(covariance_m2, receiver_bias, satellite_bias)
        precision = collocation.precision
        weighted = precision @ values_m
        shares: _Shares = []
        for wanted, scale in ((True, samples.dispersion), (False, np.ones(len(values_m)))):
            to_rays = csr_array((scale, (samples.ray, np.arange(len(scale)))), shape=(len(rays), len(scale)))
            ray_weighted = np.bincount(samples.ray, scale * weighted, len(rays))
            ray_precision = propagate(to_rays, precision)
            for term, matrix, is_dispersive in zip(model.terms, matrices, dispersive, strict=True):
                if is_dispersive == wanted:
                    traces = np.einsum("ij,ij->i", ray_precision, matrix)
                    effect = scale * (matrix @ ray_weighted)[samples.ray]
                    shares += _split(term, [], rays, samples.ray, effect, traces)
        for noise in model.noises:
            variances_m2 = noise(rays)[samples.ray]
            traces = np.bincount(samples.ray, precision.diagonal() * variances_m2, len(rays)).astype(float)
            shares += _split(noise, [], rays, samples.ray, variances_m2 * weighted, traces)
        self._update(shares, precision, weighted)
        return collocation

    def learn_from_changes(self, rays: Rays, changes_m: Floats, noise_gain: Floats, elapsed_s: float) -> None:
        terms = [term for term in self.model.terms if term.cause is Cause.IONOSPHERE]
        matrices = [term(rays, rays) * term.renewal(elapsed_s) for term in terms]
        noise_m2 = self.model.noise_m2(rays) * noise_gain * self._product([_NOISE_IN_CHANGES])
        precision = Collocation(sum(matrices, np.diag(noise_m2)), rays.station, rays.satellite).precision
        weighted = precision @ changes_m
        shares: _Shares = [([_NOISE_IN_CHANGES], noise_m2 * weighted, float(precision.diagonal() @ noise_m2))]
        for term, matrix in zip(terms, matrices, strict=True):
            traces = np.einsum("ij,ij->i", precision, matrix)
            shares += _split(term, _tempo_factors(term), rays, np.arange(len(rays)), matrix @ weighted, traces)
        self._update(shares, precision, weighted)

    def _update(self, shares: _Shares, precision: Floats, weighted: Floats) -> None:
        places = [[self._place(factor) for factor in factors] for factors, _, _ in shares]
        loading = np.zeros((len(shares), len(self._values)))
        for row, columns in enumerate(places):
            loading[row, columns] = 1
        self._unseen_s[loading.any(axis=0)] = 0
        effects = np.array([effect for _, effect, _ in shares])
        score = loading.T @ (effects @ weighted - np.array([trace for _, _, trace in shares])) / 2
        information = loading.T @ (effects @ precision @ effects.T) @ loading / 2
        covariance = np.linalg.solve(
            np.eye(len(score)) + self._weight * self._covariance @ information, self._covariance
        )
        self._covariance = (covariance + covariance.T) / 2
        step = self._weight * self._covariance @ score
        self._values = self._values + step / max(1.0, np.abs(loading @ step).max() / _LARGEST_STEP)
        self.model = self._current_model()

    def _place(self, factor: _Factor) -> int:
        if factor not in self._places:
            self._places[factor] = len(self._values)
            self._values, self._unseen_s = np.append(self._values, 0.0), np.append(self._unseen_s, 0.0)
            self._covariance = np.pad(self._covariance, (0, 1))
            self._covariance[-1, -1] = factor.deviation**2
        return self._places[factor]

    def _product(self, factors: list[_Factor]) -> float:
        return float(np.exp(sum(self._values[self._places[f]] for f in factors if f in self._places)))

    def _current_model(self) -> ErrorModel:
        own: dict[str, dict[int, float]] = {}
        for factor, value in zip(self._places, np.exp(self._values).tolist(), strict=True):
            if factor.label is not None:
                own.setdefault(factor.name, {})[factor.label] = value

        def scaled(level: _LevelT) -> _LevelT:
            factors = own.get(_own_factor(level, 0).name, {}) if level.varies_by else {}
            return replace(
                level, variance_m2=level.variance_m2 * self._product(_common_factors(level)), factors=factors
            )

        terms = (replace(scaled(t), lifetime_s=t.lifetime_s / self._tempo(t)) for t in self._start.terms)
        return ErrorModel(tuple(terms), tuple(scaled(noise) for noise in self._start.noises))

    def _tempo(self, term: Term) -> float:
        return self._product(_tempo_factors(term)) if term.cause is Cause.IONOSPHERE else 1.0


def _split(level: Level, further: list[_Factor], rays: Rays, ray: Ints, effect: Floats, traces: Floats) -> _Shares:
    """One share for a level, or one for each of its labels. `effect` is per sample and `traces` per ray."""
    factors = _common_factors(level) + further
    if not level.varies_by:
        return [(factors, effect, float(traces.sum()))]
    labels, places = np.unique(level.labels(rays), return_inverse=True)
    effects = np.equal.outer(np.arange(len(labels)), places[ray]) * effect
    each = zip(labels.tolist(), effects, np.bincount(places, traces).tolist(), strict=True)
    return [([*factors, _own_factor(level, label)], own, trace) for label, own, trace in each]
