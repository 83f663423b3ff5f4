"""How a cell's features combine into the corrections at many places, and how uncertain those are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covariance.pairs import Blocks, Pairs
from covariance.rays import NO_STATION, Rays
from netrtk.corrections.error_covariances import JUDGED, Errors, Singles
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ranges import Sites, Sky
from netrtk.network.carriers import CARRIERS
from netrtk.network.dual import DualCell, Reading

# Places that are weighed at once: enough to spread the cost of calls, and few enough for a processor's cache.
_CHUNK = 16


@dataclass(frozen=True, slots=True)
class Weights:
    """They hold for as long as the cell does."""

    cell: DualCell
    sin_elevation: Floats  # (place, satellite)
    cross_m2: Singles  # (place, part, satellite, ray): the covariance of the place less the master with each ray
    double_m2: Singles  # (place, error, satellite, satellite): the variance of each double difference

    @classmethod
    def of(cls, cell: DualCell, positions_m: Floats) -> "Weights":
        chunks = [_weigh(cell, positions_m[n : n + _CHUNK]) for n in range(0, len(positions_m), _CHUNK)]
        each = [cls(cell, sines, cross_m2, errors.doubles_m2(cell.sky)) for sines, cross_m2, errors in chunks]
        return each[0] if len(each) == 1 else cls.joined(each)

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
        return self.double_m2 + self._loss(reading).doubles_m2(self.cell.sky)

    def errors(self, reading: Reading, place: int, position_m: Floats) -> Errors:
        """In full, at one place, for which they are computed anew."""
        own, lost = _weigh(self.cell, position_m[None])[2], self.select(np.array([place]))._loss(reading)
        return Errors(own.parts_m2 + lost.parts_m2, own.mixed_m2 + lost.mixed_m2, own.noise_m2 + lost.noise_m2)

    def _apply(self, features: Floats) -> Floats:
        count = self.cell.ray_count
        by_ray = features[: 2 * count].reshape(2, count, features.shape[1]).astype(np.float32)
        return (self.cross_m2 @ by_ray).astype(float)

    def _loss(self, reading: Reading) -> Errors:
        """What the lost samples had explained."""
        loss = reading.loss * self.cell.climate.calibration**0.5
        parts_m, noise_m = self._apply(loss), master_noise(self.cell, loss)[:JUDGED]
        mixed_m2 = parts_m[:, :, None] @ noise_m.mT
        return Errors(parts_m[:, :, None] @ parts_m[:, None].mT, mixed_m2, noise_m @ noise_m.mT)


def master_noise(cell: DualCell, features: Floats) -> Floats:
    """The features (carrier, satellite, ...) that are the master's noise."""
    return features[2 * cell.ray_count :].reshape(CARRIERS, len(cell.sky.satellites), *features.shape[1:])


def typical_station_m2(cell: DualCell) -> Floats:
    """(satellite, satellite): the errors that belong to a station, at the mean of their levels among the stations."""
    model, rays = cell.climate.model, cell.master_rays
    total_m2: Floats = np.diag(np.sum([n.typical_variance_m2 * n.growth(rays) for n in model.noises], axis=0))
    for term in model.terms:
        if term.varies_by == "station":
            total_m2 += term.typical_variance_m2 * term.function(rays, rays)
    return cell.climate.calibration * total_m2


def _rays(sky: Sky, positions_m: Floats, height_m: Floats, direction: Floats) -> Rays:
    count = len(sky.satellites)
    stations, satellites = np.full(count * len(height_m), NO_STATION), np.tile(sky.satellites, len(height_m))
    return Rays(
        positions_m.repeat(count, axis=0), height_m.repeat(count), direction.reshape(-1, 3), stations, satellites
    )


def _weigh(cell: DualCell, positions_m: Floats) -> tuple[Floats, Singles, Errors]:
    """The sines of the elevations, the cross-covariances, and the errors by Alves's Eq. 4.70."""
    model, places, count, width = cell.climate.model, Sites(positions_m), len(cell.sky.satellites), cell.ray_count
    direction, shape = places.sight(cell.sky).direction, (len(positions_m), count)
    rays = _rays(cell.sky, positions_m, places.height_m, direction)
    with_places_m2 = np.array(model.parts_m2(Pairs(cell.all_rays, rays))).reshape(2, len(cell.all_rays), *shape)
    with_master_m2 = with_places_m2[:, width:].transpose(0, 2, 1, 3)
    prior_m2 = np.array(model.parts_m2(Blocks(rays, shape[0]))) + cell.with_master_m2[:, None, width:]
    prior_m2 -= with_master_m2 + with_master_m2.mT
    cross_m2 = np.subtract(
        with_places_m2[:, :width].transpose(0, 2, 3, 1), cell.with_master_m2[:, None, :width].mT, order="C"
    )
    errors = _errors(cell, cross_m2, prior_m2)
    return rays.sin_elevation.reshape(shape), cross_m2.swapaxes(0, 1).astype(np.float32, order="C"), errors


def _errors(cell: DualCell, cross_m2: Floats, prior_m2: Floats) -> Errors:
    """From the covariances (part, place, satellite, ...) of the targets with the rays, and among themselves."""
    _, places, count, width = cross_m2.shape
    precision, end = cell.feature_precision, 2 * width + JUDGED * count
    parts_m2, mixed_m2 = np.empty((places, 2, 2, count, count)), np.empty((places, 2, JUDGED, count, count))
    for part in (DISPERSIVE, NON_DISPERSIVE):
        first = part * width
        weighted = cross_m2[part].reshape(places * count, width) @ precision[first : first + width, first:end]
        weighted = weighted.reshape(places, count, end - first)
        for other in range(part, 2):
            explained_m2 = weighted[..., other * width - first : (other + 1) * width - first] @ cross_m2[other].mT
            parts_m2[:, part, other], parts_m2[:, other, part] = -explained_m2, -explained_m2.mT
        parts_m2[:, part, part] += prior_m2[part]
        mixed_m2[:, part] = -weighted[..., 2 * width - first :].reshape(places, count, JUDGED, count).swapaxes(1, 2)
    explained_m2 = np.einsum(
        "cicj->cij", precision[2 * width : end, 2 * width : end].reshape(JUDGED, count, JUDGED, count)
    )
    noise_m2 = np.diag(cell.climate.model.noise_m2(cell.master_rays)) - explained_m2
    return Errors(*(cell.climate.calibration * m2 for m2 in (parts_m2, mixed_m2, noise_m2)))
