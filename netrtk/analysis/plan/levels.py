"""An error model from levels of the ionosphere and the troposphere, which mean what the simulator's do."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from covariance.default import DEFAULT_MODEL
from covariance.model import Cause, ErrorModel, Term
from netrtk.analysis.differences import double_deviations_m
from netrtk.analysis.predicted_error import local_directions, phases
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes
from netrtk.gnss.ranges import Sky

IONOSPHERE = frozenset({Cause.IONOSPHERE})
TROPOSPHERE = frozenset({Cause.ZENITH_DELAY, Cause.TURBULENCE})
# A level is the RMS of double differences over this baseline, above this mask, against the highest satellite.
_BASELINE_M = 10e3
_SIN_MASK = float(np.sin(np.radians(10.0)))
# A level says nothing of how much of it lies in waves too short to interpolate, so it comes with the simulator's
# spectrum. These factors on the default variances give that ionosphere's first and second differences over 10 to 150 km
# to about a tenth. The default model's own shape is smoother, and would promise errors a third too small.
_SPECTRUM = {"ionosphere gradient": 0.2, "ionosphere eddies": 1.8, "ionosphere ripples": 2.8}


def model_at_levels(ionosphere_ppm: float, troposphere_ppm: float, skies: Sequence[Sky], place_m: Floats) -> ErrorModel:
    """The default model with its atmosphere scaled, for stations whose coordinates are exact."""
    model = _scaled(DEFAULT_MODEL, lambda term: _SPECTRUM.get(term.name, 0.0) if term.cause in IONOSPHERE else 1.0)
    factors = {Cause.COORDINATES: 0.0}
    for causes, ppm in (IONOSPHERE, ionosphere_ppm), (TROPOSPHERE, troposphere_ppm):
        factors |= dict.fromkeys(causes, (ppm / level_ppm(model, causes, skies, place_m)) ** 2)
    return _scaled(model, lambda term: factors.get(term.cause, 1.0))


def _scaled(model: ErrorModel, factor: Callable[[Term], float]) -> ErrorModel:
    terms = (replace(term, variance_m2=term.variance_m2 * factor(term)) for term in model.terms if factor(term))
    return replace(model, terms=tuple(terms))


def level_ppm(model: ErrorModel, causes: frozenset[Cause], skies: Sequence[Sky], place_m: Floats) -> float:
    """Over a baseline to the east and one to the north."""
    deviations_m, level_axes = [], local_axes(place_m)[:2]
    for sky in skies:
        sin_elevation = local_directions(sky, place_m)[:, 2]
        seen = np.flatnonzero(sin_elevation > _SIN_MASK)
        count, pivot = len(seen), int(sin_elevation[seen].argmax())
        single = np.eye(count, 2 * count, count) - np.eye(count, 2 * count)
        for axis in level_axes:
            rays = phases(sky.select(seen), place_m + np.outer([-0.5, 0.5], _BASELINE_M * axis), np.arange(2), 1).rays
            single_m2 = single @ model.caused_by(set(causes), rays, rays) @ single.T
            deviations_m.append(np.delete(double_deviations_m(single_m2, np.full(count, pivot)), pivot))
    return 1e6 * float(np.sqrt(np.mean(np.concatenate(deviations_m) ** 2))) / _BASELINE_M
