"""The default error model. Its lengths are fixed: the estimator shapes it by shifting variance between the terms."""

from typing import Literal

import numpy as np

from covariance.arrays import Floats
from covariance.functions import (
    Decay,
    Function,
    Linear,
    SameSatellite,
    SameStation,
    Shape,
    exponential,
    matern_3_2,
    matern_5_2,
)
from covariance.model import Cause, ErrorModel, Noise, Term
from covariance.rays import Rays

_SHELL_HEIGHT_M = 350e3
_VAPOUR_HEIGHT_M = 2e3


def wet_mapping(rays: Rays) -> Floats:
    return 1 / rays.sin_elevation_at(_VAPOUR_HEIGHT_M)


def ionosphere_mapping(rays: Rays) -> Floats:
    return 1 / rays.sin_elevation_at(_SHELL_HEIGHT_M)


def shell_points_m(rays: Rays) -> Floats:
    return rays.pierce_points_m(_SHELL_HEIGHT_M)


def ground_points_m(rays: Rays) -> Floats:
    return rays.position_m


def _vapour_points_m(rays: Rays) -> Floats:
    return rays.pierce_points_m(_VAPOUR_HEIGHT_M)


def _shell(length_m: float, shape: Shape) -> Function:
    return Decay(shell_points_m, length_m, shape) * Linear(ionosphere_mapping)


def _vapour(length_m: float, shape: Shape) -> Function:
    return Decay(_vapour_points_m, length_m, shape) * Linear(wet_mapping)


def _vapour_above(rays: Rays) -> Floats:
    return wet_mapping(rays) * np.exp(-rays.height_m / _VAPOUR_HEIGHT_M)


def _ionosphere(name: str, deviation_m: float, function: Function, lifetime_s: float) -> Term:
    return Term(name=name, cause=Cause.IONOSPHERE, variance_m2=deviation_m**2, function=function, lifetime_s=lifetime_s)


def _of_one_satellite(name: str, cause: Cause, deviation_m: float, function: Function, lifetime_s: float) -> Term:
    function = function * SameSatellite()
    return Term(
        name=name,
        cause=cause,
        variance_m2=deviation_m**2,
        function=function,
        lifetime_s=lifetime_s,
        varies_by="satellite",
    )


def _zenith(name: str, deviation_m: float, function: Function, lifetime_s: float) -> Term:
    return Term(
        name=name, cause=Cause.ZENITH_DELAY, variance_m2=deviation_m**2, function=function, lifetime_s=lifetime_s
    )


def _coordinates(
    name: str, deviation_m: float, function: Function, varies_by: Literal["station"] | None = None
) -> Term:
    return Term(name=name, cause=Cause.COORDINATES, variance_m2=deviation_m**2, function=function, varies_by=varies_by)


_UP = Linear(lambda rays: rays.sin_elevation)
_LEVEL = Linear(lambda rays: rays.direction - rays.sin_elevation[:, None] * rays.up)
_REGION = Decay(ground_points_m, 60e3, matern_3_2)

RECEIVER_NOISES = (
    Noise(name="phase noise", variance_m2=0.0015**2, varies_by="station", growth=lambda rays: np.ones(len(rays))),
    Noise(name="low multipath", variance_m2=0.001**2, varies_by="station", growth=lambda rays: wet_mapping(rays) ** 2),
)

# The sizes are those of a middling day at middle latitudes, about 1.5 ppm in all. Estimation starts from them.
DEFAULT_MODEL = ErrorModel(
    (
        _ionosphere("ionosphere gradient", 1.5, _shell(800e3, matern_5_2), 40_000),
        _ionosphere("ionosphere waves", 0.05, _shell(100e3, matern_5_2), 5000),
        _ionosphere("ionosphere eddies", 0.02, _shell(60e3, matern_3_2), 3000),
        # A thick ionosphere ties satellites together less than a shell does, so each has a share of its own.
        _of_one_satellite("ionosphere slope", Cause.IONOSPHERE, 0.10, _shell(150e3, matern_5_2), 10_000),
        _of_one_satellite("ionosphere ripples", Cause.IONOSPHERE, 0.01, _shell(25e3, matern_3_2), 2000),
        _of_one_satellite("ionosphere roughness", Cause.IONOSPHERE, 0.006, _shell(100e3, exponential), 1000),
        _zenith("wet level", 0.06, Linear(_vapour_above), 200_000),
        _zenith("wet layers", 0.01, Decay(lambda rays: rays.height_m, 1500, matern_3_2) * Linear(wet_mapping), 50_000),
        _zenith("weather", 0.025, _vapour(120e3, matern_3_2), 30_000),
        _zenith("local weather", 0.005, Decay(ground_points_m, 50e3, exponential) * Linear(wet_mapping), 5000),
        Term(
            name="turbulence",
            cause=Cause.TURBULENCE,
            variance_m2=0.002**2,
            function=_vapour(10e3, exponential),
            lifetime_s=600,
        ),
        _of_one_satellite("orbit", Cause.ORBIT, 1.2, Linear(lambda rays: rays.direction), 7200),
        _coordinates("station height", 0.006, _UP * SameStation(), "station"),
        _coordinates("station position", 0.003, _LEVEL * SameStation(), "station"),
        # Ocean loading and the distortions of a frame are shared by neighbours, and so by the rovers between them.
        _coordinates("regional height", 0.012, _UP * _REGION),
        _coordinates("regional position", 0.005, _LEVEL * _REGION),
    ),
    RECEIVER_NOISES,
)
