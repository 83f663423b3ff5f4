"""Double differences of samples with gaps."""

import numpy as np
from scipy.sparse import csc_array, csr_array

from covariance.arrays import Floats, Ints

Operator = Floats | csr_array | csc_array
# Below this many entries, setting up a sparse matrix costs more than it saves.
_SMALL = 20_000


def as_operator(matrix: np.ndarray) -> Operator:
    """A matrix of mostly zeros, in the form that multiplies fastest."""
    if matrix.size < _SMALL:
        return matrix.astype(float)
    places = np.flatnonzero(matrix != 0)
    starts = places.searchsorted(matrix.shape[1] * np.arange(len(matrix) + 1))
    return csr_array((matrix.take(places).astype(float), places % matrix.shape[1], starts), matrix.shape)


def double_differences(receiver_bias: Ints, satellite_bias: Ints) -> Operator:
    """A full set (difference, sample) of independent combinations that are free of both kinds of bias.

    Samples with the same label share an unknown bias. Seen as a graph, the biases are nodes and each sample joins two.
    A spanning forest expresses every bias in samples, and each sample outside the forest closes one loop.
    """
    count = len(receiver_bias)
    receiver = np.unique(receiver_bias, return_inverse=True)[1]
    satellite = np.unique(satellite_bias, return_inverse=True)[1] + receiver.max(initial=-1) + 1
    in_samples = np.zeros((satellite.max(initial=-1) + 1, count), np.int8)
    reached, in_forest = np.zeros(len(in_samples), bool), np.zeros(count, bool)
    while not reached.all():
        leaving = np.flatnonzero(reached[receiver] != reached[satellite])
        if not len(leaving):
            reached[_roots(receiver, satellite, reached)] = True
            continue
        ends = np.where(reached[receiver[leaving]], satellite[leaving], receiver[leaving])
        new, first = np.unique(ends, return_index=True)
        through = leaving[first]
        in_samples[new] = -in_samples[receiver[through] + satellite[through] - new]
        in_samples[new, through] += 1
        reached[new] = in_forest[through] = True
    closing = np.flatnonzero(~in_forest)
    loops = -in_samples[receiver[closing]] - in_samples[satellite[closing]]
    loops[np.arange(len(closing)), closing] += 1
    return as_operator(loops)


def _roots(receiver: Ints, satellite: Ints, reached: np.ndarray) -> Ints:
    """The lowest node of each connected part."""
    lowest = np.arange(len(reached))
    while not np.array_equal(lowest[receiver], lowest[satellite]):
        joined = np.minimum(lowest[receiver], lowest[satellite])
        np.minimum.at(lowest, receiver, joined)
        np.minimum.at(lowest, satellite, joined)
    return np.unique(lowest)


def propagate(operator: Operator, covariance: Floats) -> Floats:
    """The covariance of combinations."""
    propagated: Floats = operator @ np.ascontiguousarray((operator @ covariance).T)
    return propagated
