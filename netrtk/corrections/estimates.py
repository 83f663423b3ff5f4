"""Corrections, with the details that making observations of them takes."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.corrections.trust import predicted_cycles
from netrtk.corrections.weights import Singles, Weights, phase_covariance_m2, typical_station_m2
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.ranges import Sky
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import carrier_hz
from netrtk.network.dual import Reading


@dataclass(frozen=True)
class Outlook:
    """The errors to expect at some places. It holds until the cell changes, or loses a sample or a satellite."""

    weights: Weights
    reading: Reading  # the first one with these losses
    columns: Ints  # (satellite,), the places in the cell's sky of those that the master has
    places_m: Floats
    _covariances_m2: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def sky(self) -> Sky:
        return self.weights.cell.sky.select(self.columns)

    @cached_property
    def sin_elevation(self) -> Floats:
        """(place, satellite)."""
        return self.weights.sin_elevation[:, self.columns]

    @cached_property
    def double_m2(self) -> Singles:
        """As in `Weights`."""
        whole_m2 = self.weights.doubles_m2(self.reading)
        is_whole = len(self.columns) == whole_m2.shape[2]
        return whole_m2 if is_whole else whole_m2.take(self.columns, axis=2).take(self.columns, axis=3)

    @cached_property
    def width_cycles(self) -> Floats:
        return predicted_cycles(self.sky, self.double_m2)

    @cached_property
    def station_noise_m2(self) -> Floats:
        """(satellite, satellite): what a typical station would add to a phase at a place."""
        return typical_station_m2(self.weights.cell)[np.ix_(self.columns, self.columns)]

    def covariance_m2(self, place: int) -> Floats:
        """(target, satellite, target, satellite), with the master's noise on the first two carriers."""
        if place not in self._covariances_m2:
            whole_m2 = self.weights.covariance_m2(self.reading, place, self.places_m[place])
            self._covariances_m2[place] = whole_m2.take(self.columns, axis=1).take(self.columns, axis=3)
        return self._covariances_m2[place]


@dataclass(frozen=True, slots=True)
class Estimates:
    """For the places of a group, at one epoch."""

    outlook: Outlook
    parts_m: Floats  # (place, part, satellite)
    master_noise_m: Floats  # (place or 1, carrier, satellite)
    held_back_m: Floats  # (place, part, satellite), already subtracted from the parts
    trusted: Bools  # (place, satellite)
    enough: Bools  # (place,): trusted satellites for a rover


@dataclass(frozen=True, slots=True)
class Estimate:
    """For one of those places."""

    among: Estimates
    place: int

    @property
    def satellites(self) -> Ints:
        return self.among.outlook.sky.satellites

    @property
    def sin_elevation(self) -> Floats:
        return self.among.outlook.sin_elevation[self.place, :]

    @property
    def parts_m(self) -> Floats:
        return self.among.parts_m[self.place, :]

    @property
    def held_back_m(self) -> Floats:
        return self.among.held_back_m[self.place, :]

    @property
    def trusted(self) -> Bools:
        return self.among.trusted[self.place, :]

    def phase_covariance_m2(self, carrier: int) -> Floats:
        """(satellite, satellite), of the master's phase once it is corrected."""
        outlook = self.among.outlook
        factor = dispersion(carrier_hz(outlook.sky)[:, carrier])
        lag_m = self.held_back_m[NON_DISPERSIVE] - factor * self.held_back_m[DISPERSIVE]
        covariance_m2: Floats = phase_covariance_m2(outlook.covariance_m2(self.place), factor, carrier) + np.outer(
            lag_m, lag_m
        )
        return covariance_m2
