"""Keeps corrections from stepping when a satellite fixes, rises or sets, or a station drops out."""

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import SATELLITES
from netrtk.network.medians import median

# A step is let through over about this time: slowly for a rover's filter, yet soon enough to serve the better value.
EASE_S = 10.0
# A change counts as a step beyond this many times the usual change between epochs.
_USUAL_CHANGES = 2.0
_LEAST_STEP_M = 0.002
# The usual change is a running mean with this gain.
_GAIN = 0.2
# Steps are judged on L1 and L2, as a rover feels them. In the two parts they would hide in three times the noise.
_TO_PHASES = np.array([[-1.0, 1.0], [-((154 / 120) ** 2), 1.0]])


class Easing:
    """While the weights stay the same, corrections pass untouched, so the atmosphere is followed without lag."""

    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._last_m = np.full((2, SATELLITES), np.nan)
        self._held_back_m, self._usual_m2 = np.zeros((2, 2, SATELLITES))

    def held_back_m(self, time: GpsTime, satellites: Ints, parts_m: Floats, reweighted: bool) -> Floats:
        """What to subtract from the two parts (2, satellite) now. It is an error, and adds to their variance."""
        elapsed_s, self._time = time - (self._time or time), time
        phases_m = _TO_PHASES @ parts_m
        change_m = phases_m - self._last_m[:, satellites]
        if len(satellites) > 2:  # What all satellites share goes into a rover's clock.
            change_m -= median(change_m)[:, None]
        change_m = np.nan_to_num(change_m)
        held_m, usual_m2 = self._held_back_m[:, satellites], self._usual_m2[:, satellites]
        if reweighted:
            limit_m = _LEAST_STEP_M + _USUAL_CHANGES * np.sqrt(usual_m2)
            held_m += change_m - np.clip(change_m, -limit_m, limit_m)
            change_m = np.clip(change_m, -limit_m, limit_m)
        held_m *= np.exp(-elapsed_s / EASE_S)
        self._last_m[:], self._held_back_m[:] = np.nan, 0
        self._last_m[:, satellites], self._held_back_m[:, satellites] = phases_m, held_m
        self._usual_m2[:, satellites] = usual_m2 + _GAIN * (change_m**2 - usual_m2)
        return np.linalg.solve(_TO_PHASES, held_m).astype(float)

    def forget(self, satellites: Ints) -> None:
        """No rover has these satellites' last corrections, so their next ones may step."""
        self._last_m[:, satellites], self._held_back_m[:, satellites] = np.nan, 0
