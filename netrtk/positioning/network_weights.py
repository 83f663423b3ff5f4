"""Collocation's weights for one rover, with its errors divided by cause so that they can be followed in time."""

from dataclasses import dataclass, replace

import numpy as np

from covariance.model import Cause
from covariance.rays import Rays
from netrtk.corrections.prediction import NOISE, NON_DISPERSIVE, TARGETS, collocate
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ranges import Sky
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import CARRIERS, carrier_hz
from netrtk.network.layout import Cell
from netrtk.positioning.guidance import Blend, Expectation, baseline_blend, position_fit
from netrtk.positioning.single_differences import SingleDifferences

# The stations' past is summed up as a running mean over this time. It is long against their noise, and short against
# the atmosphere.
MEMORY_S = 60.0
# The share of a station's noise that differs from that mean: all the white part, and some of the multipath.
_FAST_NOISE = 0.5


@dataclass(frozen=True, slots=True)
class NetworkWeights:
    cell: Cell
    position_m: Floats
    matrix: Floats  # (target * satellite, sample)
    frame: Floats  # (3, sample): the part of the prediction that is put down to coordinates, as a move
    recall: Floats  # (atmosphere, atmosphere): what to add to the prediction, given its excess over its running mean
    error: Blend  # of the predicted atmosphere
    expectation: Expectation


def weigh(cell: Cell, data: SingleDifferences, sky: Sky, remember: bool) -> NetworkWeights:
    """For the satellites of a sky at the cell's time. With `remember`, the stations' recent past is used too."""
    count, model, residuals = len(sky.satellites), cell.climate.model, cell.residuals
    size, samples = NOISE * count, residuals.samples
    matrix = collocate(cell, data.place, sky).reshape(TARGETS * count, -1)
    baseline = baseline_blend(data.place, data.master, cell.screened.sites, sky.satellites)
    both = _error_and_prediction(baseline, cell, matrix[:size])
    covariance_m2, rate_m2_s, coordinates_m2 = both.moments(model, both)
    atmosphere_m2 = covariance_m2[:size, :size] + matrix[:size] @ residuals.doubt_m2 @ matrix[:size].T
    sample_m2 = model.noise_m2(samples.rays)[samples.ray]
    master_m2, rover_m2 = model.noise_m2(baseline.rays)[count:], _typical_noise_m2(cell, baseline.rays)[:count]
    noise_m2 = _corrected_noise_m2(cell, sky, matrix, sample_m2, master_m2)
    recall, changing = np.zeros((size, size)), np.eye(size, 2 * size)
    if remember:
        fast_m2 = rate_m2_s * (MEMORY_S / 2)
        recall = _recall(fast_m2, _FAST_NOISE * (matrix[:size] * sample_m2) @ matrix[:size].T)
        changing[:, size:] = -recall
        atmosphere_m2 += changing @ fast_m2 @ changing.T - fast_m2[:size, :size]
        fast = np.vstack([matrix[:size] + recall @ matrix[:size], matrix[size:]])
        noise_m2 += _FAST_NOISE * (_corrected_noise_m2(cell, sky, fast, sample_m2, master_m2) - noise_m2)
    noise_m2 += np.diag(np.repeat(rover_m2, CARRIERS))
    moments = np.array([atmosphere_m2, changing @ rate_m2_s @ changing.T, coordinates_m2[:size, :size]])
    expectation = Expectation.of(baseline, cell.climate.calibration * moments, noise_m2)
    error = Blend(both.rays, both.dispersive[:size], both.non_dispersive[:size])
    frame = position_fit(baseline) @ collocate(_of_coordinates(cell), data.place, sky)[NON_DISPERSIVE]
    return NetworkWeights(cell, data.position_m, matrix, frame, recall, error, expectation)


def _of_coordinates(cell: Cell) -> Cell:
    """For predicting only the errors of the stations' coordinates."""
    model = cell.climate.model
    terms = tuple(term for term in model.terms if term.cause is Cause.COORDINATES)
    return replace(cell, climate=replace(cell.climate, model=replace(model, terms=terms)))


def _recall(fast_m2: Floats, fast_noise_m2: Floats) -> Floats:
    """The regression of the prediction's error on the prediction's excess over its running mean.

    A Gauss-Markov process of lifetime t is the sum of its running mean over T and an excess that is uncorrelated with
    that mean and holds the share T / (T + t) of the variance. `fast_m2` is the atmosphere's such share, for the error
    followed by the prediction.
    """
    size = len(fast_noise_m2)
    excess_m2 = fast_m2[size:, size:] + fast_noise_m2 + 1e-9 * np.eye(size)
    return np.linalg.solve(excess_m2, fast_m2[size:, :size] - fast_noise_m2).T.astype(float)


def _error_and_prediction(baseline: Blend, cell: Cell, weights: Floats) -> Blend:
    """Over the baseline's rays followed by the cell's."""
    samples = cell.residuals.samples
    rays = Rays.joined(baseline.rays, samples.rays)
    to_rays = np.equal.outer(samples.ray, np.arange(len(samples.rays))).astype(float)
    parts = (
        (baseline.dispersive, (weights * samples.dispersion) @ to_rays),
        (baseline.non_dispersive, weights @ to_rays),
    )
    return Blend(rays, *(np.block([[truth, -predicted], [0 * truth, predicted]]) for truth, predicted in parts))


def _corrected_noise_m2(cell: Cell, sky: Sky, matrix: Floats, sample_m2: Floats, master_m2: Floats) -> Floats:
    """What the stations' noise leaves in the master's corrected phases, by satellite and carrier."""
    count, residuals = len(sky.satellites), cell.residuals
    by_target, factor = matrix.reshape(TARGETS, count, -1), np.nan_to_num(dispersion(carrier_hz(sky)))
    weights = by_target[1, :, None] - factor[..., None] * by_target[0, :, None] - by_target[NOISE:].transpose(1, 0, 2)
    of_master = np.flatnonzero(residuals.station == cell.master)
    satellites: Ints = cell.screened.satellites[residuals.column[of_master]]
    sample, column = np.nonzero(np.equal.outer(satellites, sky.satellites))
    carrier = residuals.carrier[of_master[sample]]
    weights[column, carrier, of_master[sample]] += 1
    unsampled_m2 = np.repeat(master_m2, CARRIERS)
    unsampled_m2[column * CARRIERS + carrier] = 0
    weights = weights.reshape(count * CARRIERS, -1)
    noise_m2: Floats = (weights * sample_m2) @ weights.T + np.diag(unsampled_m2)
    return noise_m2


def _typical_noise_m2(cell: Cell, rays: Rays) -> Floats:
    noises = cell.climate.model.noises
    levels_m2 = [noise.typical_variance_m2 for noise in noises]
    noise_m2: Floats = np.array(levels_m2) @ np.array([noise.growth(rays) for noise in noises])
    return noise_m2
