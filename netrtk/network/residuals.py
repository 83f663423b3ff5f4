"""The levelled residuals of some stations, in the form that collocation takes."""

from dataclasses import dataclass

import numpy as np

from covariance.rays import Samples
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import is_glonass
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import CARRIERS, GROUPS, carrier_hz, groups_of, wavelengths_m
from netrtk.network.gaussian import Gaussian
from netrtk.network.levelling import Levels
from netrtk.network.screening import Screened

# A float ambiguity leans on the same error model that collocation will apply again, so its variance is doubled.
_FLOAT_INFLATION = 2.0
# How fast differences of the atmosphere drift at the zenith on a lively day.
_AGEING_M_S = 0.0005


@dataclass(frozen=True, slots=True)
class Residuals:
    """Which phases to take, and what to subtract from them. It holds until an arc, a fix or the satellites change."""

    samples: Samples
    station: Ints  # (sample,)
    column: Ints  # (sample,)
    carrier: Ints  # (sample,)
    ambiguity_m: Floats  # (sample,)
    receiver_bias: Ints  # (sample,), a label
    satellite_bias: Ints  # (sample,), a label
    doubt_m2: Floats  # (sample, sample), from float ambiguities, GLONASS's channel biases, and age
    unsettled_m2: Floats  # (sample,), the variance from float ambiguities and from age alone

    def values_m(self, screened: Screened) -> Floats:
        return screened.phase_m[self.station, self.column, self.carrier] - self.ambiguity_m


def gather(stations: Ints, screened: Screened, levels: Levels, *, floats: bool, glonass: bool = True) -> Residuals:
    """Every phase of these stations that can be differenced with another of them."""
    cycles, island = levels.cycles[stations], levels.island[stations]
    errors = _join_islands(stations, levels, cycles, island) if floats else []
    present = np.isfinite(screened.phase_m[stations]).reshape(len(stations), -1)
    present &= np.repeat(glonass | ~is_glonass(screened.satellites), CARRIERS)
    labels = island * present.shape[1] + np.arange(present.shape[1])
    member, signal = where = np.nonzero(
        present & (np.bincount(labels[present], minlength=labels.max(initial=0) + 1)[labels] > 1)
    )
    station, (column, carrier) = stations[member], np.divmod(signal, CARRIERS)
    samples = phase_samples(screened, station, column, carrier)
    wavelength_m = wavelengths_m(screened.sky)[column, carrier]

    doubt_m2 = np.diag((_AGEING_M_S * screened.staleness_s[station]) ** 2 / samples.rays.sin_elevation[samples.ray])
    for shares, places, covariance in errors:
        touched = np.flatnonzero(shares[where])
        scale_m, place = (shares[where] * wavelength_m)[touched], places[signal[touched]]
        doubt_m2[np.ix_(touched, touched)] += (
            _FLOAT_INFLATION * np.outer(scale_m, scale_m) * covariance[place][:, place]
        )
    unsettled_m2, ambiguity_m = doubt_m2.diagonal().copy(), cycles[where] * wavelength_m
    for own, datums in enumerate(levels.datums):
        if len(rows := np.flatnonzero(is_glonass(screened.satellites)[column] & (carrier == own))):
            bias_m = _channel_biases_m(datums.select(station[rows]), wavelength_m[rows])
            ambiguity_m[rows] += bias_m.mean
            doubt_m2[np.ix_(rows, rows)] += bias_m.covariance
    return Residuals(
        samples=samples,
        station=station,
        column=column,
        carrier=carrier,
        ambiguity_m=ambiguity_m,
        receiver_bias=station * GROUPS + groups_of(screened.satellites)[column, carrier],
        satellite_bias=labels[where],
        doubt_m2=doubt_m2,
        unsettled_m2=unsettled_m2,
    )


def phase_samples(screened: Screened, station: Ints, column: Ints, carrier: Ints) -> Samples:
    _, first, ray = np.unique(station * len(screened.satellites) + column, return_index=True, return_inverse=True)
    factor = -dispersion(carrier_hz(screened.sky)[column, carrier])
    return Samples(screened.rays(station[first], column[first]), ray, factor)


def _channel_biases_m(datums: Gaussian, wavelength_m: Floats) -> Gaussian:
    """What the channels share of a datum goes into the receiver's bias."""
    lever_m = wavelength_m - wavelength_m.mean()
    return Gaussian(lever_m * datums.mean, np.outer(lever_m, lever_m) * datums.covariance)


def _join_islands(stations: Ints, levels: Levels, cycles: Floats, island: Ints) -> list[tuple[Floats, Ints, Floats]]:
    """Bridges islands with float ambiguities, in place.

    Gives for each link used: how its errors enter (member, signal), each signal's place in it, and its covariance.
    """
    members = {station: member for member, station in enumerate(stations.tolist())}
    links = [link for link in levels.links if link.edge[0] in members and link.edge[1] in members]
    shares, errors = np.zeros((len(links), *cycles.shape)), []
    for index, link in enumerate(links):
        a, b = members[link.edge[0]], members[link.edge[1]]
        apart = island[a, link.signals] != island[b, link.signals]
        if not apart.any():
            continue
        signals = link.signals[apart]
        moved = island[:, signals] == island[b, signals]
        cycles[:, signals] += moved * (link.cycles[apart] + cycles[a, signals] - cycles[b, signals])
        island[:, signals] = np.where(moved, island[a, signals], island[:, signals])
        inherited = shares[:, a, signals] - shares[:, b, signals]
        inherited[index] += 1
        shares[:, :, signals] += moved * inherited[:, None]
        places = np.zeros(cycles.shape[1], np.int64)
        places[link.signals] = np.arange(len(link.signals))
        errors.append((shares[index], places, link.covariance))
    return errors
