"""Keeps corrections from stepping when a satellite fixes, rises or sets, or a station drops out."""

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.ledger import Ledger, Page
from netrtk.network.medians import median

# A step is let through over about this time: slowly for a rover's filter, yet soon enough to serve the better value.
EASE_S = 10.0
# A change counts as a step beyond this many times the usual change between epochs.
_USUAL_CHANGES = 2.0
_LEAST_STEP_M = 0.002
# Slow data leave no time to ease a step. One of this size, a third of a cycle, could pass for a slip.
_LEAP_M = 0.065
# The usual change is a running mean with this gain.
_GAIN = 0.2
# Steps are judged on L1 and L2, as a rover feels them. In the two parts they would hide in three times the noise.
_TO_PHASES = np.array([[-1.0, 1.0], [-((154 / 120) ** 2), 1.0]])
_TO_PARTS: Floats = np.linalg.inv(_TO_PHASES).astype(float)


class Easing:
    """While the weights stay the same, corrections pass untouched, so the atmosphere is followed without lag."""

    def __init__(self) -> None:
        self._ledger = Ledger(last_m=np.nan, held_m=0.0, usual_m2=0.0)

    def hold_back(
        self, slots: Ints, elapsed_s: Floats, satellites: Ints, parts_m: Floats, reweighted: Bools
    ) -> tuple[Floats, Bools]:
        """What to subtract from the parts (place, 2, satellite) now, and which (place, satellite) leap even so.

        The time that has passed, and whether the weights are new, are by place. What is held back is an error, and adds
        to their variance.
        """
        page, phases_m = self._page(slots, satellites), _TO_PHASES @ parts_m
        last_m, held_m, usual_m2 = (page[name].reshape(parts_m.shape) for name in ("last_m", "held_m", "usual_m2"))
        change_m = phases_m - last_m
        unknown = np.isnan(change_m)
        # What all satellites share goes into a rover's clock.
        change_m -= np.where(len(satellites) - unknown.sum(axis=2) > 2, median(change_m), 0)[..., None]
        held_m[unknown] = change_m[unknown] = 0
        if reweighted.any():
            limit_m = np.where(reweighted[:, None, None], _LEAST_STEP_M + _USUAL_CHANGES * np.sqrt(usual_m2), np.inf)
            held_m += change_m - np.clip(change_m, -limit_m, limit_m)
            change_m = np.clip(change_m, -limit_m, limit_m)
        left = np.exp(-elapsed_s / EASE_S)[:, None, None]
        leaps = (np.abs(held_m) * (1 - left) > _LEAP_M).any(axis=1)
        held_m *= left
        usual_m2 += _GAIN * (change_m**2 - usual_m2)
        self._ledger.clear(slots, "last_m")
        page["last_m"], page["held_m"], page["usual_m2"] = (
            v.reshape(len(slots), -1) for v in (phases_m, held_m, usual_m2)
        )
        return _TO_PARTS @ held_m, leaps

    def forget(self, slots: Ints, satellites: Ints, which: Bools) -> None:
        """No rover has the last corrections of these (place, satellite), so their next ones may step."""
        if which.any():
            page = self._page(slots, satellites)
            page["last_m"] = np.where(np.hstack([which, which]), np.nan, page["last_m"])

    def clear(self, slots: Ints) -> None:
        self._ledger.clear(slots)

    def _page(self, slots: Ints, satellites: Ints) -> Page:
        return self._ledger.page(slots, np.concatenate([2 * satellites, 2 * satellites + 1]))
