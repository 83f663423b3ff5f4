"""Least-squares collocation on double differences (Alves 2004, Chapter 4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular

from covariance.arrays import Floats, Ints
from covariance.differences import double_differences, propagate

# Stands for an unknown bias where a finite number is needed; a hundred metres, squared.
UNKNOWN_M2 = 1e4


@dataclass(frozen=True, slots=True)
class Predictor:
    """Holds for any values of the samples, as long as their geometry does."""

    weights: Floats  # (target, sample)
    covariance_m2: Floats  # (target, target), of the prediction's error


class Collocation:
    """The factorised covariance of samples that carry unknown receiver and satellite biases.

    With B the double differences and Cll the samples' covariance, M = B Cll B'. Float ambiguities enter Cll with their
    covariance, which widens the error of the prediction as the last term of Eq. 4.35 does.
    """

    def __init__(self, covariance_m2: Floats, receiver_bias: Ints, satellite_bias: Ints) -> None:
        self.differences = double_differences(receiver_bias, satellite_bias)
        self.redundancy = self.differences.shape[0]
        among_m2 = propagate(self.differences, covariance_m2)
        self._root = cholesky(among_m2.T, lower=True, overwrite_a=True, check_finite=False)

    def predictor(self, cross_m2: Floats, targets_m2: Floats) -> Predictor:
        """For targets with the covariances Cls (sample, target) and Css: Eqs 4.24 and 4.70."""
        if not self.redundancy:
            return Predictor(np.zeros_like(cross_m2.T), targets_m2)
        whitened = solve_triangular(self._root, self.differences @ cross_m2, lower=True, check_finite=False)
        solved = solve_triangular(self._root, whitened, lower=True, trans="T", check_finite=False)
        return Predictor((self.differences.T @ solved).T, targets_m2 - whitened.T @ whitened)

    def weights(self, cross_m2: Floats) -> Floats:
        """Those of `predictor` alone."""
        return self.predictor(cross_m2, np.zeros((cross_m2.shape[1],) * 2)).weights

    def inverse(self) -> Floats:
        """That of M."""
        if not self.redundancy:
            return np.zeros((0, 0))
        lower, _ = lapack.dpotri(self._root, lower=True)
        lower.flat[:: len(lower) + 1] /= 2
        whole: Floats = np.add(lower, lower.T, order="C")
        return whole

    @cached_property
    def precision(self) -> Floats:
        """P = B' inv(M) B, which is the same whichever double differences are chosen."""
        return propagate(self.differences.T, self.inverse())

    def forget_precision(self) -> None:
        """To free its memory."""
        vars(self).pop("precision", None)

    def leave_out(self, samples: Ints, values_m: Floats) -> tuple[Floats, Floats]:
        """What these samples are less their prediction from all others, and the covariance of that.

        In closed form: the block of P that belongs to them is the inverse of that covariance. Whatever the others say
        nothing about, such as the receiver's own bias, comes out with a variance of UNKNOWN_M2.
        """
        block = self.precision[np.ix_(samples, samples)]
        covariance_m2: Floats = np.linalg.inv(block + np.eye(len(samples)) / UNKNOWN_M2).astype(float)
        return covariance_m2 @ (self.precision[samples] @ values_m), covariance_m2
