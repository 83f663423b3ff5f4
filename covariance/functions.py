"""Covariance functions between rays. Sums, products and positive multiples of them are covariance functions too.

Every distance is a chord, since not every shape is positive definite over great circles.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covariance.arrays import Floats
from covariance.pairs import Feature, Pairs
from covariance.rays import NO_STATION, Rays

Shape = Callable[[Floats], Floats]  # correlation at a distance in units of the length


class Function(ABC):
    def __call__(self, first: Rays, second: Rays) -> Floats:
        """The matrix (first, second)."""
        return self.on(Pairs(first, second))

    @abstractmethod
    def on(self, pairs: Pairs) -> Floats:
        """Others may share the result, so it is not to be changed."""

    @property
    def label(self) -> Feature | None:
        """If it has one, it is zero between rays that differ in it."""
        return None

    def __add__(self, other: "Function") -> "Function":
        return _Sum(self, other)

    def __mul__(self, other: "Function | float") -> "Function":
        return _Product(self, other if isinstance(other, Function) else Constant(other))

    __rmul__ = __mul__


@dataclass(frozen=True)
class _Sum(Function):
    """Of two independent errors."""

    left: Function
    right: Function

    def on(self, pairs: Pairs) -> Floats:
        return self.left.on(pairs) + self.right.on(pairs)


@dataclass(frozen=True)
class _Product(Function):
    """Correlated only as far as both factors are."""

    left: Function
    right: Function

    def on(self, pairs: Pairs) -> Floats:
        return self.left.on(pairs) * self.right.on(pairs)

    @property
    def label(self) -> Feature | None:
        return self.right.label or self.left.label


@dataclass(frozen=True)
class Constant(Function):
    """One error that all rays share."""

    variance: float

    def __post_init__(self) -> None:
        if not self.variance >= 0:
            raise ValueError(f"a variance cannot be {self.variance}")

    def on(self, pairs: Pairs) -> Floats:
        return pairs.full(self.variance)


@dataclass(frozen=True)
class Decay(Function):
    """A correlation that falls with the distance between one point of each ray."""

    points: Feature
    length: float
    shape: Shape

    def __post_init__(self) -> None:
        if not self.length > 0:
            raise ValueError(f"a correlation length cannot be {self.length}")

    def on(self, pairs: Pairs) -> Floats:
        return pairs.of_distance(self.points, lambda distance: self.shape(distance * (1 / self.length)))


@dataclass(frozen=True)
class Linear(Function):
    """An error that is a feature of the ray times coefficients of unit variance. As a factor: a mapping function."""

    feature: Feature

    def on(self, pairs: Pairs) -> Floats:
        return pairs.product(self.feature)


class SameSatellite(Function):
    def on(self, pairs: Pairs) -> Floats:
        return pairs.equal(_satellites)

    @property
    def label(self) -> Feature:
        return _satellites


class SameStation(Function):
    """An error of reference stations, which other places do not have."""

    def on(self, pairs: Pairs) -> Floats:
        return pairs.equal(_stations)

    @property
    def label(self) -> Feature:
        return _stations


def exponential(distance: Floats) -> Floats:
    return np.exp(-distance)


def gaussian(distance: Floats) -> Floats:
    return np.exp(-distance * distance)


def matern_3_2(distance: Floats) -> Floats:
    """A field with slopes, but no curvature."""
    return _decayed(1 + distance, distance)


def matern_5_2(distance: Floats) -> Floats:
    """A field with slopes and curvature."""
    polynomial = distance * (1 / 3)
    polynomial += 1
    polynomial *= distance
    polynomial += 1
    return _decayed(polynomial, distance)


def _decayed(values: Floats, distance: Floats) -> Floats:
    """In place, since these arrays are many and large."""
    decay = np.negative(distance)
    values *= np.exp(decay, out=decay)
    return values


def _satellites(rays: Rays) -> Floats:
    return rays.satellite.astype(float)


def _stations(rays: Rays) -> Floats:
    return np.where(rays.station == NO_STATION, np.nan, rays.station)
