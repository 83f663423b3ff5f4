"""The logarithmic factors by which an estimated error model differs from the one it started with.

There is one for the whole ionosphere and one for the whole weather, one for each term, and one for each satellite or
station that a term varies by. Each is a Gauss-Markov process around zero, so a factor that the data say little about
stays near its parent.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from covariance.arrays import Floats
from covariance.estimator import Coefficient
from covariance.model import Cause, ErrorModel, Level, Term

# A satellite or station that has been away for this long starts afresh.
_FORGOTTEN_S = 3600.0
# No variance changes by more than this logarithm at once, since a likelihood is quadratic only near its peak.
_LARGEST_STEP = 1.0
# Only the causes that reach centimetres are widened by doubt, and by no more than this. The others are too small to
# give a wrong integer, but widened they would keep any from being fixed.
_DOUBTED = Cause.IONOSPHERE, Cause.ZENITH_DELAY, Cause.COORDINATES
_MOST_DOUBT = 4.0

_LevelT = TypeVar("_LevelT", bound=Level)


class Factor(NamedTuple):
    """With the deviation and the lifetime that it has in the absence of data."""

    name: str
    deviation: float
    lifetime_s: float
    satellite: int | None = None
    station: int | None = None


# The ionosphere's variance spans four powers of ten between a quiet night and a storm, and can do so within an hour.
_IONOSPHERE = Factor("ionosphere", 2.5, 14_400)
_WEATHER = Factor("all weather", 1.5, 43_200)
_WEATHER_CAUSES = Cause.ZENITH_DELAY, Cause.TURBULENCE
# How much faster the ionosphere changes than the starting model has it.
_TEMPO = Factor("tempo", 0.7, 14_400)


def common_factors(level: Level) -> list[Factor]:
    """The most general first."""
    cause = level.cause if isinstance(level, Term) else None
    if cause is Cause.IONOSPHERE:
        return [_IONOSPHERE, Factor(level.name, 1.5, 14_400)]
    own = Factor(level.name, 1.5, 43_200)
    return [_WEATHER, own] if cause in _WEATHER_CAUSES else [own]


def own_factor(level: Level, label: int) -> Factor:
    if isinstance(level, Term) and level.cause is Cause.IONOSPHERE:
        return Factor("activity", 0.8, 1800, satellite=label)
    if level.varies_by == "satellite":
        return Factor(level.name, 1.0, 14_400, satellite=label)
    return Factor(level.name, 1.0, 14_400, station=label)


def changing_factor(noise: Level) -> Factor:
    """Multipath is smooth, so only a part of a noise shows in changes of phase."""
    return Factor(f"changes of {noise.name}", 1.5, 43_200)


def tempo_factors(term: Term) -> list[Factor]:
    """None for orbits and coordinates, whose errors hardly change."""
    own = Factor(f"tempo of {term.name}", 0.7, 14_400)
    return [_TEMPO, own] if term.cause is Cause.IONOSPHERE else [own] if term.cause in _WEATHER_CAUSES else []


class Factors:
    """A Kalman filter whose states come and go."""

    def __init__(self, start: ErrorModel) -> None:
        self._start = start
        self._places: dict[Factor, int] = {}
        self._values, self._covariance, self._unseen_s = np.zeros(0), np.zeros((0, 0)), np.zeros(0)
        self._levels = [*start.terms, *start.noises]
        self._lasting = [factor for level in self._levels for factor in common_factors(level)]
        self._lasting += map(changing_factor, start.noises)
        self._lasting += [factor for term in start.terms for factor in tempo_factors(term)]
        self.loading([self._lasting])
        self._lasting_count = len(self._values)

    def advance(self, elapsed_s: float) -> None:
        self._unseen_s[: self._lasting_count] = 0
        kept = self._unseen_s < _FORGOTTEN_S
        factors = [factor for factor, keep in zip(self._places, kept, strict=True) if keep]
        self._places = {factor: place for place, factor in enumerate(factors)}
        decay = np.exp([-elapsed_s / factor.lifetime_s for factor in factors])
        renewed = (1 - decay**2) * np.array([factor.deviation**2 for factor in factors])
        self._values = self._values[kept] * decay
        self._covariance = self._covariance[np.ix_(kept, kept)] * np.outer(decay, decay) + np.diag(renewed)
        self._unseen_s = self._unseen_s[kept] + elapsed_s

    def loading(self, sums: list[list[Factor]]) -> Floats:
        """The matrix (sum, state) that adds up each list of factors. New ones join the states."""
        places = [[self._place(factor) for factor in factors] for factors in sums]
        loading = np.zeros((len(sums), len(self._values)))
        for row, columns in enumerate(places):
            loading[row, columns] = 1
        return loading

    def update(self, loading: Floats, score: Floats, information: Floats) -> None:
        """One step of Newton's method, given the gradient and the curvature of a log-likelihood of these sums."""
        self._unseen_s[loading.any(axis=0)] = 0
        gained = self._covariance @ loading.T @ information @ loading
        covariance = np.linalg.solve(np.eye(len(gained)) + gained, self._covariance)
        self._covariance = (covariance + covariance.T) / 2
        step = self._covariance @ (score @ loading)
        self._values = self._values + step / max(1.0, np.abs(loading @ step).max() / _LARGEST_STEP)

    def product(self, factors: list[Factor]) -> float:
        return float(np.exp(sum(self._values[self._places[factor]] for factor in factors)))

    def models(self) -> tuple[ErrorModel, ErrorModel]:
        """The likeliest model, and the one with the expected variances: exp(m + s² / 2) for a log-normal factor."""
        own: dict[str, dict[int, float]] = {}
        for factor, value in zip(self._places, np.exp(self._values).tolist(), strict=True):
            if (label := factor.station if factor.satellite is None else factor.satellite) is not None:
                own.setdefault(factor.name, {})[label] = value
        terms = [
            replace(self._scaled(t, own), lifetime_s=t.lifetime_s / self.product(tempo_factors(t)))
            for t in self._start.terms
        ]
        noises = tuple(self._scaled(noise, own) for noise in self._start.noises)
        loading = self.loading([common_factors(term) for term in terms])
        doubts = np.minimum(np.exp((loading @ self._covariance * loading).sum(axis=1) / 2), _MOST_DOUBT)
        doubts = np.where([term.cause in _DOUBTED for term in terms], doubts, 1.0).tolist()
        widened = (replace(t, variance_m2=t.variance_m2 * doubt) for t, doubt in zip(terms, doubts, strict=True))
        return ErrorModel(tuple(terms), noises), ErrorModel(tuple(widened), noises)

    def coefficients(self) -> list[Coefficient]:
        each = zip(self._places, self._values.tolist(), self._covariance.diagonal().tolist(), strict=True)
        return [Coefficient(f.name, value, variance, f.satellite, f.station) for f, value, variance in each]

    def resume(self, coefficients: Iterable[Coefficient]) -> None:
        for saved in coefficients:
            label = saved.station if saved.satellite is None else saved.satellite
            known = self._lasting if label is None else [own_factor(x, label) for x in self._levels if x.varies_by]
            for factor in known:
                if (factor.name, factor.satellite, factor.station) == (saved.name, saved.satellite, saved.station):
                    place = self._place(factor)
                    self._values[place], self._covariance[place, place] = saved.value, saved.variance

    def _scaled(self, level: _LevelT, own: Mapping[str, Mapping[int, float]]) -> _LevelT:
        factors = own.get(own_factor(level, 0).name, {}) if level.varies_by else {}
        return replace(level, variance_m2=level.variance_m2 * self.product(common_factors(level)), factors=factors)

    def _place(self, factor: Factor) -> int:
        if factor not in self._places:
            self._places[factor] = len(self._values)
            self._values, self._unseen_s = np.append(self._values, 0.0), np.append(self._unseen_s, 0.0)
            self._covariance = np.pad(self._covariance, (0, 1))
            self._covariance[-1, -1] = factor.deviation**2
        return self._places[factor]
