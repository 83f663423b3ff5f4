"""The corrections for one place, epoch after epoch, and the decision which of them to trust."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.easing import Easing
from netrtk.corrections.masters import choose_master
from netrtk.corrections.plane import fit_plane
from netrtk.corrections.prediction import DISPERSIVE, NOISE, NON_DISPERSIVE, Weights, collocate
from netrtk.errors import InputError
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.observations import find
from netrtk.gnss.ranges import Sites
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import SATELLITES, carrier_hz, wavelengths_m
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState

# A rover fixes the wrong integer when an error passes half a cycle. Two deviations must stay inside that.
_WIDEST_CYCLES = 0.25
# A satellite that is served may grow this much wider before it is dropped, so that it does not flicker.
_HYSTERESIS = 1.2


class Method(StrEnum):
    COLLOCATION = "collocation"
    PLANE = "plane"
    NEAREST = "nearest"


@dataclass(frozen=True, slots=True)
class Estimate:
    """A correction, with the details that making observations of it takes."""

    reception: Reception
    weights: Weights
    parts_m: Floats  # (2, satellite)
    master_noise_m: Floats  # (satellite, carrier)
    held_back_m: Floats  # (2, satellite), already subtracted from the parts
    trusted: Bools  # (satellite,)

    @property
    def satellites(self) -> Ints:
        return self.weights.satellites

    def phase_covariance_m2(self, carrier: int) -> Floats:
        """(satellite, satellite), of the master's phase once it is corrected."""
        factor = dispersion(carrier_hz(self.satellites)[:, carrier])
        lag_m = self.held_back_m[NON_DISPERSIVE] - factor * self.held_back_m[DISPERSIVE]
        covariance_m2: Floats = self.weights.phase_covariance_m2(carrier, factor) + np.outer(lag_m, lag_m)
        return covariance_m2


class Follower:
    """Predicts the errors at one place. Give it the engine's states in order, since it filters them in time."""

    def __init__(self, position_m: ArrayLike, method: Method) -> None:
        position = np.asarray(position_m, float)
        if position.shape != (3,) or not is_near_surface(position):
            raise InputError(f"{position.tolist()} is not a place on the Earth. Give ECEF X, Y and Z in metres.")
        self.place, self.method = Sites(position[None]), method
        self._master: int | None = None
        self._weights: Weights | None = None
        self._matrix, self._width_cycles = np.zeros(0), np.zeros(0)
        self._easing = Easing()
        self._trusted = np.zeros(SATELLITES, bool)

    def master(self, state: NetworkState) -> Reception | None:
        reception = choose_master(state, self.place.positions_m[0], self._master)
        if reception and reception.station != self._master:
            self._master, self._easing = reception.station, Easing()
        return reception

    def estimate(self, state: NetworkState, reception: Reception) -> Estimate:
        cell, earlier = state.layout.cell(reception.station), self._weights
        if self._weights is None or self._weights.cell is not cell:
            sky = cell.screened.sky
            columns, known = find(reception.sky.satellites[reception.columns], sky.satellites)
            self._weights = collocate(cell, self.place, sky.select(columns[known]))
            self._matrix, self._width_cycles = self._weights.matrix, _width_cycles(self._weights)
            if self.method is Method.PLANE:  # It has no error estimate of its own, and borrows collocation's.
                self._matrix, has_plane = fit_plane(cell, self.place, self._weights.satellites)
                self._width_cycles[~has_plane] = np.inf
        weights, satellites = self._weights, self._weights.satellites
        targets_m = self._matrix @ cell.residuals.values_m(state.screened)
        held_back_m = self._easing.held_back_m(state.time, satellites, targets_m[:NOISE], weights is not earlier)
        lag_cycles = _lag_cycles(satellites, held_back_m)
        limit = _WIDEST_CYCLES * np.where(self._trusted[satellites], _HYSTERESIS, 1.0)
        trusted = np.hypot(self._width_cycles, lag_cycles) < limit
        self._trusted[:] = False
        self._trusted[satellites] = trusted
        self._easing.forget(satellites[~trusted])
        return Estimate(reception, weights, targets_m[:NOISE] - held_back_m, targets_m[NOISE:].T, held_back_m, trusted)


def _width_cycles(weights: Weights) -> Floats:
    """Each satellite's deviation against the best one, on the worse of the first two carriers.

    The master's noise counts only as far as a rover would not have it from the master itself.
    """
    satellites = weights.satellites
    factors, wavelength_m = dispersion(carrier_hz(satellites)), wavelengths_m(satellites)
    variances = np.zeros((len(satellites),) * 2)
    for carrier in (0, 1):
        both = [weights.phase_covariance_m2(noise, factors[:, carrier]) for noise in (carrier, None)]
        double_m2 = np.minimum(*(np.add.outer(c.diagonal(), c.diagonal()) - 2 * c for c in both))
        variances = np.maximum(variances, double_m2 / wavelength_m[:, carrier] ** 2)
    widths: Floats = np.sqrt(variances)
    return widths[int(np.minimum(widths, 2 * _WIDEST_CYCLES).sum(axis=1).argmin())] if len(widths) else np.zeros(0)


def _lag_cycles(satellites: Ints, held_back_m: Floats) -> Floats:
    factors, wavelength_m = dispersion(carrier_hz(satellites)[:, :2]), wavelengths_m(satellites)[:, :2]
    lag_m = held_back_m[NON_DISPERSIVE, :, None] - factors * held_back_m[DISPERSIVE, :, None]
    worst: Floats = np.abs(lag_m / wavelength_m).max(axis=1)
    return worst
