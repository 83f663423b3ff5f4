"""Combinations of two carriers (Leick and Blitzkow 1993). Observations are in metres, frequencies in hertz."""

from netrtk.gnss.arrays import Floats
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.signals import dispersion


def wide_lane_wavelength_m(first_hz: Floats, second_hz: Floats) -> Floats:
    """Wavelength of the difference of two carriers (Alves 2004, Eq. 2.43)."""
    return SPEED_OF_LIGHT_M_S / (first_hz - second_hz)


def ionosphere_free_m(first_m: Floats, second_m: Floats, first_hz: Floats, second_hz: Floats) -> Floats:
    """The non-dispersive part of two codes, or of two phases."""
    return (first_hz**2 * first_m - second_hz**2 * second_m) / (first_hz**2 - second_hz**2)


def phase_ionosphere_m(first_m: Floats, second_m: Floats, first_hz: Floats, second_hz: Floats) -> Floats:
    """The geometry-free combination of two phases, scaled to the delay at 1575.42 MHz."""
    return (first_m - second_m) / (dispersion(second_hz) - dispersion(first_hz))


def melbourne_wubbena_cycles(
    phases_m: tuple[Floats, Floats], codes_m: tuple[Floats, Floats], first_hz: Floats, second_hz: Floats
) -> Floats:
    """The wide-lane ambiguity, free of geometry, clocks and ionosphere (Eq. 25)."""
    wide_lane_m = (first_hz * phases_m[0] - second_hz * phases_m[1]) / (first_hz - second_hz)
    narrow_lane_m = (first_hz * codes_m[0] + second_hz * codes_m[1]) / (first_hz + second_hz)
    return (wide_lane_m - narrow_lane_m) / wide_lane_wavelength_m(first_hz, second_hz)
