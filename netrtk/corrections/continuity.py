"""The phase arcs of virtual stations, which outlive their masters."""

import numpy as np

from netrtk.corrections.easing import EASE_S
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ledger import Ledger
from netrtk.gnss.observations import Bundle
from netrtk.gnss.satellites import is_glonass, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.network.tracks import LONGEST_GAP_S

# Two masters' corrected phases differ by whole cycles and a bias, to within this, if both are sound. Unless most
# phases do, one of the masters was wrong, and those that seem to fit do so by chance.
_FIT_CYCLES = 0.15
_FITTING_SHARE = 0.6
_LONGEST_HANDOVER_S = 35.0
_UNSENT = -1


class Continuity:
    def __init__(self) -> None:
        # By track: the master's arc and the level that were sent last, the whole cycles that were added, and what was
        # left of a handover's step.
        self._sent = Ledger(arc_ns=_UNSENT, level_m=0.0, whole_m=0.0, fading_m=0.0, since_ns=0)
        self._biases = Ledger(bias_m=0.0)  # of the present master against the first, by kind of signal

    def restart(self, slots: Ints) -> None:
        self._sent.clear(slots, "arc_ns")

    def forget(self, slots: Ints) -> None:
        self._sent.clear(slots)
        self._biases.clear(slots)

    def extend(
        self,
        slots: Ints,
        source: Bundle,
        served: Bools,
        breaks: Bools,
        level_m: Floats,
        elapsed_s: Floats,
        new_master: bool,
    ) -> tuple[Floats, Ints]:
        """What to add to each phase (place, row), and since when it has been unbroken.

        `level_m` is each phase less all that makes it change, so that it is constant along an arc; NaN if unknown.
        `elapsed_s` is (place, 1).
        """
        kinds = systems_of(source.satellites) * SIGNAL_COUNT + source.signals
        sent, biases = self._sent.page(slots, source.tracks), self._biases.page(slots, kinds)
        if new_master:
            # Each master has its own biases between GLONASS's channels.
            goes_on = (sent["arc_ns"] != _UNSENT) & served & ~is_glonass(source.satellites)
            step_m = np.where(goes_on & (elapsed_s <= _LONGEST_HANDOVER_S), sent["level_m"] - level_m, np.nan)
            biases["bias_m"], whole_m, fading_m, goes_on = _hand_over(step_m, source.frequency_hz, kinds)
        else:
            goes_on = (sent["arc_ns"] == source.locked_since_ns) & ~breaks & (elapsed_s <= LONGEST_GAP_S)
            whole_m, fading_m = sent["whole_m"], sent["fading_m"]
        whole_m, fading_m = (
            np.where(goes_on, whole_m, 0.0),
            np.where(goes_on, fading_m, 0.0) * np.exp(-elapsed_s / EASE_S),
        )
        since_ns = np.where(goes_on, sent["since_ns"], source.time.ns)
        added_m = biases["bias_m"] + whole_m + fading_m
        self.restart(slots)
        sent["arc_ns"], sent["level_m"] = np.where(served, source.locked_since_ns, _UNSENT), level_m + added_m
        sent["whole_m"], sent["fading_m"], sent["since_ns"] = whole_m, fading_m, since_ns
        return added_m, since_ns


def _hand_over(step_m: Floats, frequency_hz: Floats, kinds: Ints) -> tuple[Floats, Floats, Floats, Bools]:
    """Splits each step into a bias for each kind of signal, whole cycles, and a remainder. Says which fit."""
    known, wavelength_m = np.isfinite(step_m), SPEED_OF_LIGHT_M_S / frequency_hz
    turns = np.exp(2j * np.pi * np.nan_to_num(step_m) / wavelength_m) * known
    bias_cycles = np.angle(turns @ np.equal.outer(kinds, kinds)) / (2 * np.pi)
    cycles = step_m / wavelength_m - bias_cycles
    remainder = cycles - np.round(cycles)
    fits = np.abs(remainder) < _FIT_CYCLES
    fits &= fits.sum(axis=1, keepdims=True) >= _FITTING_SHARE * known.sum(axis=1, keepdims=True)
    return bias_cycles * wavelength_m, np.round(cycles) * wavelength_m, remainder * wavelength_m, fits
