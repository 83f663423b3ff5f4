"""An estimate with its covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from netrtk.gnss.arrays import Floats, Ints

# The variance of a constraint that is meant to be exact: a thousandth of a cycle, squared.
EXACT = 1e-6


@dataclass(slots=True)
class Gaussian:
    mean: Floats
    covariance: Floats

    def select(self, places: Ints) -> "Gaussian":
        return Gaussian(self.mean[places], self.covariance[places].take(places, axis=1))

    def transform(self, matrix: Floats) -> "Gaussian":
        return Gaussian(matrix @ self.mean, matrix @ self.covariance @ matrix.T)

    def given(self, design: Floats, values: Floats, noise: Floats) -> "Gaussian":
        """The Kalman update for `values` = `design` times the state, plus noise of this covariance."""
        if not len(values):
            return self
        cross = design @ self.covariance
        whitening = inverse_root(cross @ design.T + noise)
        return self.updated(whitening @ cross, whitening @ (values - design @ self.mean))

    def updated(self, whitened_cross: Floats, whitened_innovations: Floats) -> "Gaussian":
        mean = self.mean + whitened_innovations @ whitened_cross
        return Gaussian(mean, self.covariance - whitened_cross.T @ whitened_cross)


def inverse_root(covariance: Floats) -> Floats:
    """W such that W' W is the inverse. Raises LinAlgError unless the covariance is positive definite."""
    root, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    inverse: Floats = lapack.dtrtri(root, lower=True)[0]
    return inverse


def add_to_diagonal(matrix: Floats, values: Floats | float) -> None:
    matrix.flat[:: len(matrix) + 1] += values


def differences(members: Ints, pivots: Ints, count: int) -> Floats:
    """The matrix (member, count) that takes each member less its pivot."""
    matrix, rows = np.zeros((len(members), count)), np.arange(len(members))
    matrix[rows, members] = 1
    matrix[rows, pivots] -= 1
    return matrix


def best_of_groups(groups: Ints, merit: Floats) -> Ints:
    """For each element, the place of the element with most merit in its group."""
    best, order = np.zeros(groups.max(initial=0) + 1, np.int64), merit.argsort(kind="stable")
    best[groups[order]] = order
    return best[groups]


def double_differences(groups: Ints, merit: Floats) -> tuple[Ints, Floats]:
    """The elements that are not the best of their groups, and the matrix that takes each less that best one."""
    pivots = best_of_groups(groups, merit)
    members = np.flatnonzero(pivots != np.arange(len(pivots)))
    return members, differences(members, pivots[members], len(pivots))
