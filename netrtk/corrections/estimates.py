"""Corrections, with the details that making observations of them takes."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from netrtk.corrections.error_covariances import Errors, Singles
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.corrections.trust import predicted_cycles
from netrtk.corrections.weights import Weights, typical_station_m2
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
    _errors: dict[int, Errors] = field(default_factory=dict)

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

    def errors(self, place: int) -> Errors:
        if place not in self._errors:
            whole = self.weights.errors(self.reading, place, self.places_m[place])
            each = whole.parts_m2, whole.mixed_m2, whole.noise_m2
            self._errors[place] = Errors(*(m2.take(self.columns, axis=-1).take(self.columns, axis=-2) for m2 in each))
        return self._errors[place]


@dataclass(frozen=True, slots=True)
class Estimates:
    """For the places of a group, at one epoch."""

    outlook: Outlook
    parts_m: Floats  # (place, part, satellite)
    held_back_m: Floats  # (place, part, satellite), already subtracted from the parts
    trusted: Bools  # (place, satellite)


@dataclass(frozen=True, slots=True)
class Corrections:
    """For the places of a party, and all the satellites of its masters' sky."""

    parts_m: Floats  # (place, part, satellite), NaN where there is none
    master_noise_m: Floats  # (place, carrier, satellite)
    held_back_m: Floats  # (place, part, satellite)
    trusted: Bools  # (place, satellite)
    leaps: Bools  # (place, satellite): the correction has stepped, so that the phase cannot go on
    enough: Bools  # (place,): trusted satellites for a rover
    shares: dict[int, tuple[Outlook, slice, Ints]]  # by group, if it has corrections: its places and satellites

    def of_group(self, index: int) -> Estimates:
        outlook, places, columns = self.shares[index]
        parts_m, held_back_m = (each[places].take(columns, axis=-1) for each in (self.parts_m, self.held_back_m))
        return Estimates(outlook, parts_m, held_back_m, self.trusted[places].take(columns, axis=-1))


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
        noisy_m2 = outlook.errors(self.place).phases_m2(outlook.sky)[1]
        covariance_m2: Floats = noisy_m2[0, carrier] + np.outer(lag_m, lag_m)
        return covariance_m2
