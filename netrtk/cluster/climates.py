"""A climate as the sizes that it gives to the default error model, and back."""

from dataclasses import replace
from typing import TypeVar

from covariance.default import DEFAULT_MODEL
from covariance.model import ErrorModel, Level, Term
from netrtk.cluster.headers import Size, Weather
from netrtk.cluster.wire import WireError
from netrtk.network.region import Climate

_Level = TypeVar("_Level", bound=Level)


def weather_of(climate: Climate) -> Weather:
    sizes = {
        level.name: Size(
            variance_m2=level.variance_m2,
            factors=dict(level.factors),
            lifetime_s=level.lifetime_s if isinstance(level, Term) else None,
        )
        for level in (*climate.model.terms, *climate.model.noises)
    }
    return Weather(sizes=sizes, calibration=climate.calibration)


def climate_of(weather: Weather) -> Climate:
    sizes, model = weather.sizes, DEFAULT_MODEL
    if sizes.keys() != {level.name for level in (*model.terms, *model.noises)}:
        raise WireError("has the error model of another release. Run one release on all machines")
    terms = (
        replace(_sized(t, sizes[t.name]), lifetime_s=sizes[t.name].lifetime_s or t.lifetime_s) for t in model.terms
    )
    noises = (_sized(noise, sizes[noise.name]) for noise in model.noises)
    return Climate(ErrorModel(tuple(terms), tuple(noises)), weather.calibration)


def _sized(level: _Level, size: Size) -> _Level:
    return replace(level, variance_m2=size.variance_m2, factors=size.factors)
