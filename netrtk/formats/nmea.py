"""A solution as NMEA 0183 sentences. Their time is UTC, by the built-in leap seconds unless others are given."""

from functools import reduce
from operator import xor

import numpy as np

from netrtk.formats.solution import Quality, Solution

_QUALITIES = {Quality.STANDALONE: 1, Quality.DIFFERENTIAL: 2, Quality.FIXED: 4, Quality.FLOAT: 5}
_MINUTE_PARTS = 10**7


def gga(solution: Solution, leap_seconds: int | None = None) -> bytes:
    """There is no geoid here: the altitude is the ellipsoidal height, and the separation is zero."""
    latitude_deg, longitude_deg, height_m = solution.geodetic
    hdop = "" if solution.hdop is None else f"{min(solution.hdop, 99.9):.1f}"
    age = "" if solution.quality is Quality.STANDALONE else f"{abs(solution.age_s):.1f}"
    return sentence(
        f"GNGGA,{_utc(solution, leap_seconds)},{_angle(latitude_deg, 2, 'NS')},{_angle(longitude_deg, 3, 'EW')},"
        f"{_QUALITIES[solution.quality]},{solution.satellites:02d},{hdop},{height_m:.4f},M,0.0,M,{age},"
    )


def gst(solution: Solution, leap_seconds: int | None = None) -> bytes:
    """The error ellipse with its azimuth, then the deviations of latitude, longitude and height. No RMS of ranges."""
    covariance_m2 = solution.local_covariance_m2
    variances_m2, axes = np.linalg.eigh(covariance_m2[:2, :2])
    (minor_m, major_m), (east_m, north_m, up_m) = np.sqrt(abs(variances_m2)), np.sqrt(abs(covariance_m2.diagonal()))
    azimuth_deg = np.degrees(np.arctan2(axes[0, 1], axes[1, 1])) % 180
    return sentence(
        f"GNGST,{_utc(solution, leap_seconds)},,{major_m:.4f},{minor_m:.4f},{azimuth_deg:.1f},"
        f"{north_m:.4f},{east_m:.4f},{up_m:.4f}"
    )


def _utc(solution: Solution, leap_seconds: int | None) -> str:
    utc = (solution.time + -(solution.time.leap_seconds if leap_seconds is None else leap_seconds)).calendar
    return f"{utc:%H%M%S}.{utc.microsecond // 10_000:02d}"


def _angle(angle_deg: float, digits: int, sides: str) -> str:
    degrees, parts = divmod(round(abs(angle_deg) * 60 * _MINUTE_PARTS), 60 * _MINUTE_PARTS)
    return f"{degrees:0{digits}d}{parts / _MINUTE_PARTS:010.7f},{sides[angle_deg < 0]}"


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()
