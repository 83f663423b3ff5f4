"""What is predicted at a place, relative to a master station, and the weight of each residual in it."""

import numpy as np

from covariance.rays import NO_STATION, Rays
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ranges import Sites, Sky
from netrtk.network.carriers import CARRIERS
from netrtk.network.layout import Cell

# The targets of a prediction, for each satellite: the place's dispersive and non-dispersive delay less the master's,
# then the master's own noise on each carrier (Alves 2004, Eq. 4.44).
DISPERSIVE, NON_DISPERSIVE, NOISE = 0, 1, 2
TARGETS = NOISE + CARRIERS


def collocate(cell: Cell, place: Sites, sky: Sky) -> Floats:
    """The weight (target, satellite, sample) of each residual, for a sky at the time of the cell's geometry."""
    model, residuals, sites = cell.climate.model, cell.residuals, cell.screened.sites
    samples, count = residuals.samples, len(sky.satellites)
    columns = np.searchsorted(cell.screened.satellites, sky.satellites)
    rays = Rays(
        np.repeat([place.positions_m[0], sites.positions_m[cell.master]], count, axis=0),
        np.repeat([place.height_m[0], sites.height_m[cell.master]], count),
        np.vstack([place.sight(sky).direction[0], cell.screened.direction[cell.master, columns]]),
        np.repeat([NO_STATION, cell.master], count),
        np.tile(sky.satellites, 2),
    )
    single = np.eye(count, 2 * count) - np.eye(count, 2 * count, count)
    cross_m2 = np.zeros((len(samples.ray), TARGETS, count))
    cross_m2[:, DISPERSIVE] = (model.dispersive_m2(samples.rays, rays) @ single.T)[samples.ray]
    cross_m2[:, DISPERSIVE] *= samples.dispersion[:, None]
    cross_m2[:, NON_DISPERSIVE] = (model.non_dispersive_m2(samples.rays, rays) @ single.T)[samples.ray]
    noise_m2 = model.noise_m2(rays)
    sample, target = np.nonzero((residuals.station == cell.master)[:, None] & np.equal.outer(residuals.column, columns))
    cross_m2[sample, NOISE + residuals.carrier[sample], target] = noise_m2[count:][target]
    weights = cell.collocation.weights(cross_m2.reshape(len(samples.ray), TARGETS * count))
    return weights.reshape(TARGETS, count, len(samples.ray))
