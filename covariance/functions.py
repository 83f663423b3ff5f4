"""Covariance functions between rays. Sums, products and positive multiples of them are covariance functions too.

Every distance is a chord, since not every shape is positive definite over great circles.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from covariance.arrays import Floats
from covariance.rays import NO_STATION, Rays

Feature = Callable[[Rays], Floats]  # gives (ray,) or (ray, coordinate)
Shape = Callable[[Floats], Floats]  # correlation at a distance in units of the length


class Function(ABC):
    @abstractmethod
    def __call__(self, first: Rays, second: Rays) -> Floats:
        """The matrix (first, second)."""

    def __add__(self, other: "Function") -> "Function":
        return Sum(self, other)

    def __mul__(self, other: "Function | float") -> "Function":
        return Product(self, other if isinstance(other, Function) else Constant(other))

    __rmul__ = __mul__


@dataclass(frozen=True)
class Sum(Function):
    """Of two independent errors."""

    left: Function
    right: Function

    def __call__(self, first: Rays, second: Rays) -> Floats:
        return self.left(first, second) + self.right(first, second)


@dataclass(frozen=True)
class Product(Function):
    """Correlated only as far as both factors are."""

    left: Function
    right: Function

    def __call__(self, first: Rays, second: Rays) -> Floats:
        return self.left(first, second) * self.right(first, second)


@dataclass(frozen=True)
class Constant(Function):
    """One error that all rays share."""

    variance: float

    def __post_init__(self) -> None:
        if not self.variance >= 0:
            raise ValueError(f"a variance cannot be {self.variance}")

    def __call__(self, first: Rays, second: Rays) -> Floats:
        return np.full((len(first), len(second)), self.variance)


@dataclass(frozen=True)
class Decay(Function):
    """A correlation that falls with the distance between one point of each ray."""

    points: Feature
    length: float
    shape: Shape

    def __post_init__(self) -> None:
        if not self.length > 0:
            raise ValueError(f"a correlation length cannot be {self.length}")

    def __call__(self, first: Rays, second: Rays) -> Floats:
        return self.shape(_pairwise(cdist, self.points, first, second) / self.length)


@dataclass(frozen=True)
class Linear(Function):
    """An error that is a feature of the ray times coefficients of unit variance. As a factor: a mapping function."""

    feature: Feature

    def __call__(self, first: Rays, second: Rays) -> Floats:
        return _pairwise(_dot, self.feature, first, second)


class SameSatellite(Function):
    def __call__(self, first: Rays, second: Rays) -> Floats:
        return _pairwise(_equal, _satellites, first, second)


class SameStation(Function):
    """An error of reference stations, which other places do not have."""

    def __call__(self, first: Rays, second: Rays) -> Floats:
        return _pairwise(_equal, _stations, first, second)


def exponential(distance: Floats) -> Floats:
    return np.exp(-distance)


def gaussian(distance: Floats) -> Floats:
    return np.exp(-distance * distance)


def matern_3_2(distance: Floats) -> Floats:
    """A field with slopes, but no curvature."""
    return (1 + distance) * np.exp(-distance)


def matern_5_2(distance: Floats) -> Floats:
    """A field with slopes and curvature."""
    return (1 + distance * (1 + distance / 3)) * np.exp(-distance)


def _pairwise(combine: Callable[[Floats, Floats], Floats], feature: Feature, first: Rays, second: Rays) -> Floats:
    """Kept with the second rays, which in a prediction are the short-lived ones."""

    def columns(rays: Rays) -> Floats:
        return rays.remember(feature, lambda: np.column_stack([feature(rays)]))

    key = combine, feature, None if first is second else first
    return second.remember(key, lambda: combine(columns(first), columns(second)))


def _dot(left: Floats, right: Floats) -> Floats:
    return left * right.T if left.shape[1] == 1 else left @ right.T


def _equal(left: Floats, right: Floats) -> Floats:
    same: Floats = (left == right.T).astype(float)
    return same


def _satellites(rays: Rays) -> Floats:
    return rays.satellite.astype(float)


def _stations(rays: Rays) -> Floats:
    return np.where(rays.station == NO_STATION, np.nan, rays.station)
