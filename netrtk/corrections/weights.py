"""How a cell's features combine into the corrections at many places, and how uncertain those are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covariance.model import Level
from covariance.rays import NO_STATION, Rays
from netrtk.corrections.prediction import DISPERSIVE, NOISE, NON_DISPERSIVE
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import CARRIERS, carrier_hz
from netrtk.network.dual import DualCell, Reading

# Single precision halves the memory and the time of an epoch, and costs a correction under a tenth of a millimetre.
Singles = NDArray[np.float32]

# The errors whose double differences are kept: the two parts, and the phases of the first two carriers, first without
# and then with the master's noise.
CLEAN_PHASES, NOISY_PHASES = slice(2, 4), slice(4, 6)
_JUDGED = 2  # carriers
_TARGETS = NOISE + _JUDGED
# Places that are weighed at once. More would not fit in a processor's cache.
_CHUNK = 4


@dataclass(frozen=True, slots=True)
class Weights:
    """They hold for as long as the cell does."""

    cell: DualCell
    sin_elevation: Floats  # (place, satellite)
    cross_m2: Singles  # (place, part, satellite, ray): the covariance of the place less the master with each ray
    double_m2: Singles  # (place, error, satellite, satellite): the variance of each double difference

    @classmethod
    def of(cls, cell: DualCell, positions_m: Floats) -> "Weights":
        places = Sites(positions_m)
        direction, count = places.sight(cell.sky).direction, len(cell.sky.satellites)
        weights = cls(
            cell,
            np.empty((len(positions_m), count)),
            np.empty((len(positions_m), 2, count, len(cell.rays)), np.float32),
            np.empty((len(positions_m), NOISY_PHASES.stop, count, count), np.float32),
        )
        shared = _Shared.of(cell)
        for start in range(0, len(positions_m), _CHUNK):
            own = slice(start, start + _CHUNK)
            rays = _rays(cell.sky, positions_m[own], places.height_m[own], direction[own])
            weights.sin_elevation[own] = rays.sin_elevation.reshape(direction[own].shape[:2])
            weights.cross_m2[own], covariance_m2 = _collocate(cell, shared, rays, len(direction[own]))
            weights.double_m2[own] = _doubles_m2(covariance_m2, cell.sky)
        return weights

    @classmethod
    def joined(cls, each: Sequence["Weights"]) -> "Weights":
        fields = zip(*((w.sin_elevation, w.cross_m2, w.double_m2) for w in each), strict=True)
        return cls(each[0].cell, *map(np.concatenate, fields))

    def select(self, places: Ints) -> "Weights":
        return Weights(self.cell, self.sin_elevation[places], self.cross_m2[places], self.double_m2[places])

    def parts_m(self, reading: Reading) -> Floats:
        """(place, part, satellite)."""
        return self._apply(reading.features[:, None])[..., 0]

    def doubles_m2(self, reading: Reading) -> Singles:
        """Without the samples that have been lost."""
        if not len(reading.lost):
            return self.double_m2
        doubles_m2: Singles = self.double_m2 + _doubles_m2(self._loss_m2(reading), self.cell.sky).astype(np.float32)
        return doubles_m2

    def covariance_m2(self, reading: Reading, place: int, position_m: Floats) -> Floats:
        """(target, satellite, target, satellite) at one place, which is computed anew."""
        rays = place_rays(self.cell.sky, position_m)
        covariance_m2 = _collocate(self.cell, _Shared.of(self.cell), rays, 1)[1]
        total_m2: Floats = (covariance_m2 + self.select(np.array([place]))._loss_m2(reading))[0]
        return total_m2

    def _apply(self, features: Floats) -> Floats:
        count = len(self.cell.rays)
        by_ray = features[: 2 * count].reshape(2, count, features.shape[1]).astype(np.float32)
        return (self.cross_m2 @ by_ray).astype(float)

    def _loss_m2(self, reading: Reading) -> Floats:
        (places, count), lost = self.sin_elevation.shape, len(reading.lost)
        roots_m = np.empty((places, _TARGETS, count, lost))
        roots_m[:, :NOISE], roots_m[:, NOISE:] = (
            self._apply(reading.loss),
            master_noise(self.cell, reading.loss)[:_JUDGED],
        )
        flat_m = roots_m.reshape(places, _TARGETS * count, lost)
        loss_m2: Floats = self.cell.climate.calibration * flat_m @ flat_m.transpose(0, 2, 1)
        return loss_m2.reshape(places, _TARGETS, count, _TARGETS, count)


def master_noise(cell: DualCell, features: Floats) -> Floats:
    """The features (carrier, satellite, ...) that are the master's noise."""
    return features[2 * len(cell.rays) :].reshape(CARRIERS, len(cell.sky.satellites), *features.shape[1:])


def place_rays(sky: Sky, position_m: Floats) -> Rays:
    place = Sites(position_m[None])
    return _rays(sky, place.positions_m, place.height_m, place.sight(sky).direction)


def typical_station_m2(cell: DualCell) -> Floats:
    """(satellite, satellite): the errors that belong to a station, at the mean of their levels among the stations."""

    def typical_m2(level: Level) -> float:
        return level.variance_m2 * float(np.mean([*level.factors.values()] or 1.0))

    model, rays = cell.climate.model, cell.master_rays
    total_m2: Floats = np.diag(np.sum([typical_m2(noise) * noise.growth(rays) for noise in model.noises], axis=0))
    for term in model.terms:
        if term.varies_by == "station":
            total_m2 += typical_m2(term) * term.function(rays, rays)
    return cell.climate.calibration * total_m2


def phase_covariance_m2(covariance_m2: Floats, factor: Floats, carrier: int | None) -> Floats:
    """(..., satellite, satellite) of a corrected phase, from that of the targets and each satellite's dispersion.

    For the carrier None it leaves out the master's noise.
    """

    def of_phase(m2: Floats) -> Floats:
        """Along the last two axes."""
        clean_m2 = m2[..., NON_DISPERSIVE, :] - factor * m2[..., DISPERSIVE, :]
        return clean_m2 if carrier is None else clean_m2 - m2[..., NOISE + carrier, :]

    return of_phase(np.moveaxis(of_phase(covariance_m2), -1, -3))


@dataclass(frozen=True, slots=True)
class _Shared:
    """What weighing needs for all places of a cell."""

    precision: Floats  # of the features
    master_cell_m2: Floats  # (part, satellite, ray), the covariance of the master's rays with the cell's
    master_m2: Floats  # (part, satellite, satellite), that among the master's rays

    @classmethod
    def of(cls, cell: DualCell) -> "_Shared":
        both_m2 = cell.climate.model.parts_m2(cell.master_rays, Rays.joined(cell.rays, cell.master_rays))
        return cls(cell.feature_precision(), *np.split(both_m2, [len(cell.rays)], axis=2))


def _rays(sky: Sky, positions_m: Floats, height_m: Floats, direction: Floats) -> Rays:
    count = len(sky.satellites)
    stations, satellites = np.full(count * len(height_m), NO_STATION), np.tile(sky.satellites, len(height_m))
    return Rays(
        positions_m.repeat(count, axis=0), height_m.repeat(count), direction.reshape(-1, 3), stations, satellites
    )


def _collocate(cell: DualCell, shared: _Shared, rays: Rays, places: int) -> tuple[Floats, Floats]:
    """The cross-covariances, and the covariance (place, target, satellite, target, satellite) of Alves's Eq. 4.70."""
    model, count, width = cell.climate.model, len(cell.sky.satellites), len(cell.rays)
    with_all = model.parts_m2(rays, Rays.joined(cell.rays, cell.master_rays, rays))
    with_cell, with_master, among = np.split(
        with_all.reshape(2, places, count, width + count + len(rays)), [width, width + count], axis=3
    )
    cross_m2 = with_cell - shared.master_cell_m2[:, None]
    own_m2 = np.einsum("kpipj->kpij", among.reshape(2, places, count, places, count))
    prior_m2 = own_m2 - with_master - with_master.swapaxes(2, 3) + shared.master_m2[:, None]

    size, precision = _JUDGED * count, shared.precision
    end, covariance_m2 = 2 * width + size, np.empty((places, _TARGETS * count, _TARGETS * count))
    blocks = slice(count), slice(count, 2 * count), slice(2 * count, None)
    for part in (DISPERSIVE, NON_DISPERSIVE):
        rows, first = blocks[part], part * width
        weighted = cross_m2[part].reshape(places * count, width) @ precision[first : first + width, first:end]
        weighted = weighted.reshape(places, count, end - first)
        explained = [
            weighted[..., n * width : (n + 1) * width] @ m2.swapaxes(1, 2) for n, m2 in enumerate(cross_m2[part:])
        ]
        row_m2 = -np.concatenate([*explained, weighted[..., end - first - size :]], axis=2)
        row_m2[..., :count] += prior_m2[part]
        covariance_m2[:, rows, part * count :], covariance_m2[:, part * count :, rows] = row_m2, row_m2.swapaxes(1, 2)
    noise_m2 = np.diag(np.tile(model.noise_m2(cell.master_rays), _JUDGED))
    covariance_m2[:, blocks[NOISE], blocks[NOISE]] = noise_m2 - precision[2 * width : end, 2 * width : end]
    covariance_m2 *= cell.climate.calibration
    return cross_m2.swapaxes(0, 1), covariance_m2.reshape(places, _TARGETS, count, _TARGETS, count)


def _doubles_m2(covariance_m2: Floats, sky: Sky) -> Floats:
    factors = dispersion(carrier_hz(sky))
    parts_m2 = [covariance_m2[:, part, :, part] for part in (DISPERSIVE, NON_DISPERSIVE)]
    clean_m2 = [phase_covariance_m2(covariance_m2[:, :NOISE], factors[:, n], None) for n in range(_JUDGED)]
    noisy_m2 = [phase_covariance_m2(covariance_m2, factors[:, n], n) for n in range(_JUDGED)]
    errors_m2 = np.stack([*parts_m2, *clean_m2, *noisy_m2], axis=1)
    variances_m2 = errors_m2.diagonal(axis1=2, axis2=3)
    doubles_m2: Floats = np.maximum(variances_m2[..., None] + variances_m2[..., None, :] - 2 * errors_m2, 0)
    return doubles_m2
