"""What is measured once a minute. A figure that is not known is None."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from math import isfinite

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime

Pair = tuple[str, str]  # the stations of a baseline


class Band(StrEnum):
    """Of the I95 index."""

    NORMAL = "normal"
    MODERATE = "moderate"
    HIGH = "high"
    SEVERE = "severe"


BAND_LIMITS_PPM = 2.0, 4.0, 8.0


@dataclass(frozen=True, slots=True)
class StationFigures:
    completeness: float | None = None  # share of its epochs that came in the last ten minutes
    latency_s: float | None = None
    data_age_s: float | None = None  # behind the network's epoch
    tracked: int = 0  # satellites above 10 degrees that are usable
    expected: int = 0  # those that any station tracks, of this one's systems
    strength_dbhz: float | None = None  # mean, on the first carrier
    slips_per_hour: float | None = None  # over the last ten minutes; a satellite counts once a minute
    code_multipath_m: float | None = None  # RMS of code against phase, at the zenith
    phase_noise_m: float | None = None  # at the zenith, as the error model has it
    network_error_m: float | None = None  # leave-one-out, RMS
    predicted_error_m: float | None = None  # what the error model expects of that
    nearest_error_m: float | None = None  # against the nearest station without corrections
    north_m: float | None = None  # where the last ten minutes put the antenna, less where it is configured
    east_m: float | None = None
    up_m: float | None = None
    horizontal_deviation_m: float | None = None  # of north and of east
    up_deviation_m: float | None = None


@dataclass(frozen=True, slots=True)
class BaselineFigures:
    length_m: float
    fixed_share: float | None  # of the double differences above 15 degrees, without GLONASS
    closed_share: float | None  # of the fixed satellites, those that a triangle confirms; None outside any triangle
    misclosures: int  # satellites released in the last minute because a triangle failed
    residual_m: float | None  # RMS of the fixed ionosphere-free single differences, after the fit
    ionosphere_ppm: float | None  # RMS of the fixed double differences on L1


@dataclass(frozen=True, slots=True)
class NetworkFigures:
    stations_in_use: int
    fixed_share: float | None  # mean of the baselines in use
    i95_ppm: float | None  # over the last hour
    network_error_m: float | None  # leave-one-out, RMS of the stations in use
    predicted_error_m: float | None
    nearest_error_m: float | None

    @property
    def i95_band(self) -> Band | None:
        if self.i95_ppm is None:
            return None
        return list(Band)[sum(self.i95_ppm >= limit for limit in BAND_LIMITS_PPM)]


@dataclass(frozen=True, slots=True)
class RegionFigures:
    stations: tuple[str, ...]  # that it speaks for
    deviations_m: Mapping[str, float]  # the covariance coefficients: the root of each term's variance
    calibration: float  # the factor on predicted variances


@dataclass(frozen=True, slots=True)
class Figures:
    time: GpsTime
    setups: Mapping[str, Station]
    stations: Mapping[str, StationFigures]
    baselines: Mapping[Pair, BaselineFigures]
    network: NetworkFigures
    regions: tuple[RegionFigures, ...]


def known(value: float) -> float | None:
    return float(value) if isfinite(value) else None


def ratio(part: Floats | Ints, whole: Floats | Ints) -> Floats:
    """NaN where the whole is nothing."""
    return part / np.where(whole > 0, whole, np.nan)
