"""covariance.json: the size of each term of the error model, in the form in which the engine saves a region."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from covariance.default import DEFAULT_MODEL
from covariance.estimator import Coefficient
from covariance.likelihood import LikelihoodEstimator
from covariance.model import ErrorModel
from netrtk.errors import InputError
from netrtk.gnss.arrays import Floats
from netrtk.network.saved import Document, from_document, is_sound, to_document

LEVELS = (*DEFAULT_MODEL.terms, *DEFAULT_MODEL.noises)
# A document takes a few kilobytes.
_LARGEST_BYTES = 1 << 24
# A mean over a short or steady span is still not known better than this variance of its logarithm.
_LEAST_VARIANCE = 0.05


def typical_variances_m2(model: ErrorModel) -> Floats:
    """(level,), for the average satellite and station."""
    levels = (*model.terms, *model.noises)
    return np.array([level.typical_variance_m2 for level in levels])


def _model_of(variances_m2: Floats) -> ErrorModel:
    terms_m2, noises_m2 = (part.tolist() for part in np.split(variances_m2, [len(DEFAULT_MODEL.terms)]))
    return ErrorModel(
        tuple(replace(term, variance_m2=v) for term, v in zip(DEFAULT_MODEL.terms, terms_m2, strict=True)),
        tuple(replace(noise, variance_m2=v) for noise, v in zip(DEFAULT_MODEL.noises, noises_m2, strict=True)),
    )


def mean_document(variances_m2: Floats, stations: Sequence[str]) -> Document:
    """From the typical variances (moment, level) of a span."""
    factors = variances_m2 / typical_variances_m2(DEFAULT_MODEL)
    means, spreads = np.log(factors.mean(axis=0)).tolist(), (np.log(factors).var(axis=0) + _LEAST_VARIANCE).tolist()
    coefficients = [Coefficient(level.name, *each) for level, *each in zip(LEVELS, means, spreads, strict=True)]
    return to_document(coefficients, range(len(stations)), dict(enumerate(stations)))


def read_model(path: Path) -> ErrorModel:
    """From one region's document, or from an object of them by region, whose mean is then taken."""
    advice = "Give the covariance.json that `netrtk evaluate` writes."
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_LARGEST_BYTES))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). {advice}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). {advice}") from error
    regions = {path.name: content} if not isinstance(content, dict) or "coefficients" in content else content
    if not regions or not all(isinstance(each, dict) and "coefficients" in each for each in regions.values()):
        raise InputError(f"{path} is not a saved covariance function. {advice}")
    if not all(is_sound(region, document) and _names_a_level(document) for region, document in regions.items()):
        raise InputError(f"{path} is damaged, or of another release. {advice}")
    return _model_of(np.mean([typical_variances_m2(_resumed(document)) for document in regions.values()], axis=0))


def _names_a_level(document: Document) -> bool:
    return any(entry["name"] == level.name for entry in document["coefficients"] for level in LEVELS)


def _resumed(document: Document) -> ErrorModel:
    estimator = LikelihoodEstimator(DEFAULT_MODEL)
    estimator.resume(from_document(document, {name: index for index, name in enumerate(document["stations"])}))
    return estimator.model
