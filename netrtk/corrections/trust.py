"""Which satellites' corrections a rover may fix its integers on."""

import numpy as np

from netrtk.corrections.error_covariances import CLEAN_PHASES, NOISY_PHASES, Singles
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ledger import Ledger
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import System, is_glonass, systems_of
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import carrier_hz, wavelengths_m
from netrtk.network.reduction import SIN_ROVER_MASK

# A rover fixes the wrong integer when an error passes half a cycle. Two deviations must stay inside that.
_WIDEST_CYCLES = 0.25
# With fewer double differences above its mask, a rover's geometry magnifies every error and hides a wrong integer.
# That is worse than a doubtful satellite, so up to this number the best of the rest are served too, within a limit.
_LEAST_DIFFERENCES = 5
_WIDEST_IN_NEED = 1.5
# A satellite that is served may grow this much wider before it is dropped, so that it does not flicker.
_HYSTERESIS = 1.2


class Trust:
    def __init__(self) -> None:
        self._ledger = Ledger(trusted=False)

    def decide(self, slots: Ints, satellites: Ints, width_cycles: Floats, sin_elevation: Floats) -> tuple[Bools, Bools]:
        """The trusted (place, satellite), and whether each place's are enough for a rover. NaN means absent."""
        page, systems = self._ledger.page(slots, satellites), systems_of(satellites)[:, None] == np.arange(len(System))
        width = width_cycles / _WIDEST_CYCLES / np.where(page["trusted"], _HYSTERESIS, 1.0)
        # Many rovers cannot fix GLONASS against another make, so it does not count towards their geometry.
        trusted, high = width < 1, (sin_elevation > SIN_ROVER_MASK) & ~is_glonass(satellites)
        needed, spare = np.minimum(_LEAST_DIFFERENCES, _differences(high, systems)), high & (width < _WIDEST_IN_NEED)
        while True:
            enough = _differences(trusted & high, systems) >= needed
            lacking = np.flatnonzero(~enough & (spare & ~trusted).any(axis=1))
            if not len(lacking):
                break
            trusted[lacking, np.where(spare & ~trusted, width, np.inf)[lacking].argmin(axis=1)] = True
        self.clear(slots)
        page["trusted"] = trusted & enough[:, None]
        return trusted, enough & ~np.isnan(width).all(axis=1)

    def clear(self, slots: Ints) -> None:
        self._ledger.clear(slots)


def _differences(chosen: Bools, systems: Bools) -> Ints:
    counts: Ints = np.maximum(chosen.astype(float) @ systems - 1, 0).sum(axis=1).astype(int)
    return counts


def predicted_cycles(sky: Sky, double_m2: Singles) -> Floats:
    """(place, satellite): the deviation against the best satellite, on the worse of the first two carriers.

    The master's noise counts only as far as a rover would not have it from the master itself.
    """
    if not len(sky.satellites):
        return np.zeros((len(double_m2), 0))
    phases_m2 = np.minimum(double_m2[:, CLEAN_PHASES], double_m2[:, NOISY_PHASES])
    widths: Floats = np.sqrt((phases_m2 / wavelengths_m(sky).T[:2, None] ** 2).max(axis=1))
    best: Floats = widths[np.arange(len(widths)), np.minimum(widths, 2 * _WIDEST_CYCLES).sum(axis=2).argmin(axis=1)]
    return best


def held_back_cycles(sky: Sky, held_back_m: Floats) -> Floats:
    """What easing adds to the error of each (place, satellite)."""
    hz = carrier_hz(sky).T[:2]
    common_m, ionosphere_m = held_back_m[:, NON_DISPERSIVE], held_back_m[:, DISPERSIVE]
    worst: Floats = np.maximum(
        *(np.abs(common_m - dispersion(f) * ionosphere_m) * (f / SPEED_OF_LIGHT_M_S) for f in hz)
    )
    return worst
