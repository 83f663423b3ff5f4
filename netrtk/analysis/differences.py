"""A base's phases against those of a receiver whose position is known."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from netrtk.corrections.estimates import Estimate
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.satellites import systems_of
from netrtk.gnss.station import Station
from netrtk.network.carriers import CARRIERS, SignalChoice, carrier_hz, carriers_of
from netrtk.network.gaussian import best_of_groups
from netrtk.network.reduction import reduce

# The mask of most rovers, above which errors are scored.
MASK_DEG = 15.0
SIN_15_DEG = float(np.sin(np.radians(MASK_DEG)))


class Models(Protocol):
    """Such as a Network or a Simulation."""

    @property
    def ephemerides(self) -> Ephemerides: ...

    @property
    def antennas(self) -> Antennas: ...


@dataclass(frozen=True, slots=True)
class Differences:
    """The receiver's residuals less the base's, for the satellites above the mask whose first carrier both have."""

    sky: Sky
    sin_elevation: Floats  # (satellite,), at the receiver
    phase_m: Floats  # (satellite, carrier), with whole cycles and clocks
    code_m: Floats  # (satellite, carrier)

    @property
    def pivots(self) -> Ints:
        """For each satellite, the place of the highest one of its system."""
        return best_of_groups(systems_of(self.sky.satellites), self.sin_elevation)

    def first_carrier_errors_m(self, expected_m: Floats | float = 0.0) -> Floats:
        """Double differences, less the whole cycles that bring each nearest to that of `expected_m` (satellite,).

        One epoch cannot show an error that is over half a cycle from the expected one, nor GLONASS's channel bias.
        """
        pivots, wavelength_m = self.pivots, SPEED_OF_LIGHT_M_S / carrier_hz(self.sky)[:, 0]
        # A pivot's own whole cycles would not cancel between GLONASS's wavelengths, so each phase starts at its code.
        whole = np.round(np.nan_to_num(self.phase_m[:, 0] - self.code_m[:, 0]) / wavelength_m)
        single_m = self.phase_m[:, 0] - whole * wavelength_m
        unexpected_m = single_m - expected_m
        cycles = np.round((unexpected_m - unexpected_m[pivots]) / wavelength_m)
        errors_m: Floats = single_m - single_m[pivots] - cycles * wavelength_m
        return errors_m


class Differencer:
    """For the epochs of one receiver in turn. Each of the two keeps to one tracking mode on each carrier."""

    def __init__(self, receiver: Station, models: Models) -> None:
        self._receiver, self._models = receiver, models
        self._base: Station | None = None
        self._sites = Sites(np.zeros((0, 3)))
        self._choice = SignalChoice()

    def between(self, base: Station, sent: Observations, own: Observations) -> Differences:
        if base != self._base:
            self._base, self._sites = base, Sites(np.array([base.reference_point_m, self._receiver.reference_point_m]))
            self._choice.renew(2, [0])
        time = own.time.rounded(EPOCH_GRID_S)
        sky = Sky.of(self._models.ephemerides.at(time).orbits, time)
        sight = self._sites.sight(sky)
        rows = reduce({0: sent, 1: own}, [base, self._receiver], self._models.antennas, sky, sight)
        satellites = sky.satellites[rows.column]
        used = self._choice.choose(rows.station, satellites, rows.signal, np.isfinite(rows.phase_m) & ~rows.half_cycle)
        values_m = np.full((2, len(sky.satellites), CARRIERS, 2), np.nan)
        where = rows.station[used], rows.column[used], carriers_of(satellites, rows.signal)[used]
        values_m[where] = np.column_stack([rows.phase_m[used], rows.code_m[used]])
        single_m, sin_elevation = values_m[1] - values_m[0], sight.sin_elevation[1]
        kept = np.flatnonzero(np.isfinite(single_m[:, 0, 0]) & (sin_elevation > SIN_15_DEG))
        return Differences(sky.select(kept), sin_elevation[kept], single_m[kept, :, 0], single_m[kept, :, 1])


def double_deviations_m(covariance_m2: Floats, pivots: Ints) -> Floats:
    """Of each satellite less its pivot."""
    variances_m2 = covariance_m2.diagonal()
    double_m2 = variances_m2 + variances_m2[pivots] - 2 * covariance_m2[np.arange(len(pivots)), pivots]
    deviations_m: Floats = np.sqrt(np.maximum(double_m2, 0))
    return deviations_m


def predicted_deviations_m(estimate: Estimate, differences: Differences) -> Floats:
    """Of the first carrier's double differences of a corrected base, with a typical station's own errors."""
    places = np.searchsorted(estimate.satellites, differences.sky.satellites)
    total_m2 = estimate.phase_covariance_m2(0) + estimate.among.outlook.station_noise_m2
    return double_deviations_m(total_m2[np.ix_(places, places)], differences.pivots)
