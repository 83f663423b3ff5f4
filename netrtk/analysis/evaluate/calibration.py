"""Predicted against actual errors (Alves 2004, section 3.4)."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats

# The RMS of so many errors is good to 4 % if they are independent.
_LEAST_IN_A_BIN, _MOST_BINS = 300, 20


@dataclass(frozen=True, slots=True)
class Calibration:
    predicted_rms_m: float
    actual_rms_m: float
    within_two_sigma_share: float  # 0.95 if the predictions are right
    slope: float  # of actual against predicted over the bins, through the origin; above 1 is too optimistic
    bins_predicted_m: Floats  # the RMS in each bin of like predictions
    bins_actual_m: Floats


def calibrate(errors_m: Floats, sigmas_m: Floats) -> Calibration | None:
    """None if nothing was predicted."""
    order = np.argsort(sigmas_m)[: np.isfinite(sigmas_m).sum()]
    if not len(order):
        return None
    squares_m2 = np.column_stack([sigmas_m[order], errors_m[order]]).astype(float) ** 2
    bins = np.array_split(squares_m2, min(max(len(order) // _LEAST_IN_A_BIN, 1), _MOST_BINS))
    predicted_m, actual_m = np.sqrt([each.mean(axis=0) for each in bins]).T
    within = float(np.mean(squares_m2[:, 1] < 4 * squares_m2[:, 0]))
    slope = float(predicted_m @ actual_m / (predicted_m @ predicted_m))
    predicted_rms_m, actual_rms_m = np.sqrt(squares_m2.mean(axis=0)).tolist()
    return Calibration(predicted_rms_m, actual_rms_m, within, slope, predicted_m, actual_m)
