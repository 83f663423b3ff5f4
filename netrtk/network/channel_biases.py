"""GLONASS's inter-frequency biases.

Two receivers' GLONASS phases differ by a slope over the channels, of up to 5 cm a channel between makes. Its cause is a
delay of the phases against the codes that is the same in metres on all channels. That is the same as adding one real
number of cycles, the datum, to every ambiguity of a carrier. So a filter of single-difference ambiguities estimates the
bias with them, and finds it precisely once a few of their differences are fixed.
"""

from collections.abc import Sequence

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import System
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import Gaussian, differences
from netrtk.network.topology import Edge

_GLONASS_CARRIERS = 2
GLONASS_GROUPS = System.GLONASS * CARRIERS + np.arange(_GLONASS_CARRIERS)

# An arc starts with its phase at its code. So its ambiguity is the delay between makes, plus what that differs by
# between the carriers, plus twice the ionosphere and the code's bias on that channel.
_DELAY_M, _BETWEEN_CARRIERS_M, _OWN_M = 100.0, 5.0, 20.0
# Of a station's datum before any baseline has spoken: twice the largest delay.
_UNKNOWN_CYCLES2 = 1500.0**2
# Neighbouring baselines share their stations' errors, though they are adjusted as independent.
_SHARED_ERRORS = 3.0


def expected_ambiguities(carriers: Ints, wavelength_m: Floats) -> Gaussian:
    """What is known of a baseline's GLONASS ambiguities beforehand, in cycles."""
    covariance_m2 = _DELAY_M**2 + _BETWEEN_CARRIERS_M**2 * np.equal.outer(carriers, carriers)
    covariance_m2 += _OWN_M**2 * np.eye(len(carriers))
    return Gaussian(np.zeros(len(carriers)), covariance_m2 / np.outer(wavelength_m, wavelength_m))


def station_datums(count: int, measured: Sequence[tuple[Edge, float, float]]) -> Gaussian:
    """Each station's datum on one carrier, from the differences along edges and their variances."""
    if not measured:
        return Gaussian(np.zeros(count), _UNKNOWN_CYCLES2 * np.eye(count))
    edges, cycles, variances = (np.array(column) for column in zip(*measured, strict=True))
    design = differences(edges[:, 1], edges[:, 0], count)
    weighted = design.T / (_SHARED_ERRORS * variances)
    covariance = np.linalg.inv(weighted @ design + np.eye(count) / _UNKNOWN_CYCLES2).astype(float)
    return Gaussian(covariance @ (weighted @ cycles), covariance)


def widened_datums(datums: Gaussian, count: int) -> Gaussian:
    """With those of stations that have joined since."""
    known, widened = len(datums.mean), station_datums(count, [])
    widened.mean[:known], widened.covariance[:known, :known] = datums.mean, datums.covariance
    return widened
