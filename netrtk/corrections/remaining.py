"""The errors that remain in a virtual station, in the forms that rovers can be told."""

import numpy as np

from netrtk.corrections.error_covariances import CLEAN_PHASES
from netrtk.corrections.estimates import Estimate, Estimates
from netrtk.corrections.prediction import NOISE
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.frames import to_ecef_m, to_geodetic
from netrtk.gnss.satellites import systems_of
from netrtk.network.reduction import SIN_ROVER_MASK


def remaining_errors_m(estimates: Estimates) -> Floats:
    """(place, part, satellite): standard deviations of those that are served, to be taken as independent."""
    outlook, lag_m = estimates.outlook, estimates.held_back_m
    double_m2 = outlook.double_m2[:, :NOISE] + (lag_m[..., None] - lag_m[..., None, :]) ** 2
    return np.sqrt(own_variances_m2(double_m2, outlook.sky.satellites, estimates.trusted[:, None]))


def own_variances_m2(double_m2: Floats, satellites: Ints, chosen: Bools) -> Floats:
    """A variance for each chosen (..., satellite), such that each pair's sum best fits that of their difference.

    So what a system's satellites share, which goes into the rover's clock, does not count. A satellite that is alone
    in its system gets half the mean of its differences with the others.
    """
    alike, weight = np.equal.outer(*[systems_of(satellites)] * 2).astype(float), chosen.astype(float)
    sums_m2, count = ((double_m2 * alike) @ weight[..., None])[..., 0], weight @ alike
    fitted_m2 = (sums_m2 - (sums_m2 * weight) @ alike / np.maximum(2 * count - 2, 1)) / np.maximum(count - 2, 1)
    lone_m2 = (double_m2 @ weight[..., None])[..., 0] / np.maximum(2 * weight.sum(axis=-1, keepdims=True) - 2, 1)
    variances_m2: Floats = np.maximum(np.where(count > 1, np.where(count > 2, fitted_m2, sums_m2 / 2), lone_m2), 0.0)
    return variances_m2


def matching_distance_m(estimate: Estimate, ppm: float) -> float:
    """The baseline on which a rover that reckons with `ppm` expects the error that remains on the first carrier."""
    sin_elevation, trusted = estimate.sin_elevation, estimate.trusted
    high = trusted & (sin_elevation >= min(SIN_ROVER_MASK, sin_elevation[trusted].max(initial=0)))
    double_m2 = estimate.among.outlook.double_m2[estimate.place, CLEAN_PHASES.start]
    variances_m2 = own_variances_m2(double_m2, estimate.satellites, high)[high]
    return float(np.sqrt(variances_m2.sum() / max(len(variances_m2), 1))) / (1e-6 * ppm)


def set_off_m(place_m: Floats, master_m: Floats, distance_m: float) -> Floats:
    """So far towards the master, and never past it. The height stays, so that a rover's troposphere model cancels."""
    share = distance_m / max(float(np.linalg.norm(master_m - place_m)), distance_m, 1.0)
    latitude_rad, longitude_rad, _ = to_geodetic(place_m + share * (master_m - place_m))
    return to_ecef_m(latitude_rad, longitude_rad, to_geodetic(place_m)[2])
