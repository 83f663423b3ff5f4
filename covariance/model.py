"""An error model: the terms, each with its own size, that add up to what a carrier phase suffers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import repeat
from typing import Literal

import numpy as np

from covariance.arrays import Floats, Ints
from covariance.functions import Function
from covariance.pairs import Feature, Pairs
from covariance.rays import Rays, Samples

# Keeps the covariance positive definite even when two stations send the very same data.
LEAST_NOISE_M2 = 0.0001**2


class Cause(Enum):
    """Where a term comes from. A filter in time gives each cause its own kind of state."""

    IONOSPHERE = auto()  # the only dispersive one
    ZENITH_DELAY = auto()  # alike for all of a station's satellites, apart from the mapping
    TURBULENCE = auto()  # the troposphere of single rays
    ORBIT = auto()
    COORDINATES = auto()


@dataclass(frozen=True, slots=True, kw_only=True)
class Level:
    """The size of an error: one variance, times a factor for each satellite or station that differs from the rest."""

    name: str
    variance_m2: float
    varies_by: Literal["satellite", "station"] | None = None
    factors: Mapping[int, float] = field(default_factory=dict)

    @property
    def typical_variance_m2(self) -> float:
        """For the average of the satellites or stations that have a factor."""
        return self.variance_m2 * float(np.mean([*self.factors.values()] or 1.0))

    def labels(self, rays: Rays) -> Ints:
        return rays.station if self.varies_by == "station" else rays.satellite

    def variances_m2(self, rays: Rays) -> Floats:
        if not self.factors:
            return np.full(len(rays), self.variance_m2)
        factors = map(self.factors.get, self.labels(rays).tolist(), repeat(1.0))
        variances_m2: Floats = self.variance_m2 * np.fromiter(factors, float, len(rays))
        return variances_m2


@dataclass(frozen=True, slots=True, kw_only=True)
class Term(Level):
    """An error that is correlated between rays. If it varies by a label, its function must separate the labels."""

    cause: Cause
    function: Function
    lifetime_s: float = 3600.0  # of the Gauss-Markov process that changes as fast

    def __call__(self, first: Rays, second: Rays) -> Floats:
        pairs = Pairs(first, second)
        if not (pairs.are_many and self.function.label):
            return self._on(pairs)
        total_m2 = pairs.full(0.0)
        self.add_to(total_m2, pairs)
        return total_m2

    def add_to(self, total_m2: Floats, pairs: Pairs) -> None:
        """To a contiguous matrix over these pairs."""
        if pairs.are_many and (label := self.function.label):
            matches = pairs.matching(label)
            total_m2.reshape(-1)[matches.places] += self._on(matches)
        else:
            total_m2 += self._on(pairs)

    def _on(self, pairs: Pairs) -> Floats:
        scale_m2 = pairs.of_first(self.variances_m2(pairs.first)) if self.factors else self.variance_m2
        return self.function.on(pairs) * scale_m2

    def renewal(self, elapsed_s: float) -> float:
        """Variance of the change over a time, as a multiple of the term's own."""
        return -2 * float(np.expm1(-elapsed_s / self.lifetime_s))


@dataclass(frozen=True, slots=True, kw_only=True)
class Noise(Level):
    """An error that each sample has for itself."""

    growth: Feature  # of the variance

    def __call__(self, rays: Rays) -> Floats:
        return self.growth(rays) * self.variances_m2(rays)


@dataclass(frozen=True, slots=True)
class ErrorModel:
    terms: tuple[Term, ...]
    noises: tuple[Noise, ...]

    def caused_by(self, causes: set[Cause], first: Rays, second: Rays) -> Floats:
        total_m2, pairs = np.zeros((len(first), len(second))), Pairs(first, second)
        for term in self.terms:
            if term.cause in causes:
                term.add_to(total_m2, pairs)
        return total_m2

    def dispersive_m2(self, first: Rays, second: Rays) -> Floats:
        return self.caused_by({Cause.IONOSPHERE}, first, second)

    def non_dispersive_m2(self, first: Rays, second: Rays) -> Floats:
        return self.caused_by(set(Cause) - {Cause.IONOSPHERE}, first, second)

    def parts_m2(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """The dispersive and the non-dispersive one."""
        parts_m2 = pairs.full(0.0), pairs.full(0.0)
        for term in self.terms:
            term.add_to(parts_m2[int(term.cause is not Cause.IONOSPHERE)], pairs)
        return parts_m2

    def noise_m2(self, rays: Rays) -> Floats:
        return sum((noise(rays) for noise in self.noises), np.full(len(rays), LEAST_NOISE_M2))

    def among(self, samples: Samples) -> Floats:
        rays = samples.rays
        return spread(samples, self.dispersive_m2(rays, rays), self.non_dispersive_m2(rays, rays), self.noise_m2(rays))


def spread(samples: Samples, dispersive_m2: Floats, non_dispersive_m2: Floats, noise_m2: Floats) -> Floats:
    """The covariance among samples, from that among their rays."""
    ray, dispersion = samples.ray, samples.dispersion
    # Columns are gathered while there are few rows, since whole rows are much quicker to gather.
    covariance_m2 = (dispersive_m2.take(ray, axis=1) * dispersion).take(ray, axis=0)
    covariance_m2 *= dispersion[:, None]
    covariance_m2 += non_dispersive_m2.take(ray, axis=1).take(ray, axis=0)
    covariance_m2.flat[:: len(ray) + 1] += noise_m2[ray]
    return covariance_m2
