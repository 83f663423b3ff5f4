"""The pairs of rays on which a covariance function is evaluated."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from covariance.arrays import Floats, Ints
from covariance.rays import Rays

Feature = Callable[[Rays], Floats]  # gives (ray,) or (ray, coordinate)

# Among fewer pairs, finding a short cut costs more than it saves.
_MANY = 8000


class Pairs:
    """Each of the first rays with each of the second. Values are (first, second).

    What the terms of a model share is kept with the second rays, which in a prediction are the short-lived ones.
    """

    def __init__(self, first: Rays, second: Rays) -> None:
        self.first, self.second = first, second
        self.are_many = len(first) * len(second) > _MANY
        self._key: Hashable = None if first is second else first

    def remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        return self.second.remember((self._key, key), compute)

    def full(self, value: float) -> Floats:
        return np.full((len(self.first), len(self.second)), value)

    def of_first(self, values: Floats) -> Floats:
        """One value for each first ray, so that it broadcasts over the pairs."""
        return values[:, None]

    def product(self, feature: Feature) -> Floats:
        def compute() -> Floats:
            left, right = self._columns(feature)
            return left * right.mT if left.shape[-1] == 1 else left @ right.mT

        product: Floats = self.remember(("product", feature), compute)
        return product

    def equal(self, label: Feature) -> Floats:
        def compute() -> Floats:
            left, right = self._columns(label)
            return np.equal(left, right.mT).astype(float)

        same: Floats = self.remember(("equal", label), compute)
        return same

    def of_distance(self, points: Feature, function: Callable[[Floats], Floats]) -> Floats:
        """The rays of one station share their point on the ground, so runs of equal points are evaluated once."""
        if self.are_many:
            (left, rows), (right, columns) = (_runs(rays, points) for rays in (self.first, self.second))
            if 2 * len(left) * len(right) < len(self.first) * len(self.second):
                return function(cdist(left, right)).repeat(columns, axis=1).repeat(rows, axis=0)
        return function(self.remember(("distance", points), lambda: self._distances(*self._columns(points))))

    def matching(self, label: Feature) -> "Matches":
        def compute() -> Ints:
            left, right = self._columns(label)
            return np.flatnonzero(left == right.T)

        return Matches(self, label, self.remember(("matching", label), compute))

    def _columns(self, feature: Feature) -> tuple[Floats, Floats]:
        return _columns(self.first, feature), _columns(self.second, feature)

    def _distances(self, left: Floats, right: Floats) -> Floats:
        return cdist(left, right)


class Matches(Pairs):
    """Only the pairs whose rays have the same label. Values are (pair,)."""

    def __init__(self, pairs: Pairs, label: Feature, places: Ints) -> None:
        super().__init__(pairs.first, pairs.second)
        self.places = places  # in the flattened matrix of all pairs
        self._key = self._key, label
        self._rows, self._others = self.remember("ends", lambda: np.array(np.divmod(places, len(pairs.second))))

    def full(self, value: float) -> Floats:
        return np.full(len(self.places), value)

    def of_first(self, values: Floats) -> Floats:
        ends: Floats = values.take(self._rows)
        return ends

    def product(self, feature: Feature) -> Floats:
        product: Floats = self.remember(("product", feature), lambda: np.einsum("ij,ij->i", *self._columns(feature)))
        return product

    def equal(self, label: Feature) -> Floats:
        same: Floats = self.remember(("equal", label), lambda: np.equal(*self._columns(label))[:, 0].astype(float))
        return same

    def of_distance(self, points: Feature, function: Callable[[Floats], Floats]) -> Floats:
        def compute() -> Floats:
            apart = np.subtract(*self._columns(points))
            distance: Floats = np.sqrt(np.einsum("ij,ij->i", apart, apart))
            return distance

        return function(self.remember(("distance", points), compute))

    def _columns(self, feature: Feature) -> tuple[Floats, Floats]:
        left, right = super()._columns(feature)
        return left.take(self._rows, axis=0), right.take(self._others, axis=0)


class Blocks(Pairs):
    """The pairs within each of so many equal runs of the same rays. Values are (block, ray, ray)."""

    def __init__(self, rays: Rays, count: int) -> None:
        super().__init__(rays, rays)
        self.are_many, self._key, self._shape = False, count, (count, len(rays) // count)

    def full(self, value: float) -> Floats:
        return np.full((*self._shape, self._shape[1]), value)

    def of_first(self, values: Floats) -> Floats:
        return values.reshape(*self._shape, 1)

    def _columns(self, feature: Feature) -> tuple[Floats, Floats]:
        values = _columns(self.first, feature)
        return (values.reshape(*self._shape, values.shape[1]),) * 2

    def _distances(self, left: Floats, right: Floats) -> Floats:
        return np.array([cdist(own, other) for own, other in zip(left, right, strict=True)])


def _columns(rays: Rays, feature: Feature) -> Floats:
    """(ray, coordinate)."""

    def compute() -> Floats:
        values = feature(rays)
        return values[:, None] if values.ndim == 1 else values.view()

    return rays.remember(feature, compute)


def _runs(rays: Rays, points: Feature) -> tuple[Floats, Ints]:
    """The point of each run, and its length."""

    def borders() -> Any:
        is_first = np.ones(len(rays) + 1, bool)
        is_first[1:-1] = (values[1:] != values[:-1]).any(axis=1)
        return np.flatnonzero(is_first)

    values = _columns(rays, points)
    found: Any = rays.remember(("runs", points), borders)
    return values.take(found[:-1], axis=0), found[1:] - found[:-1]
