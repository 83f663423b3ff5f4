"""Conversions between Earth-fixed, geodetic and local coordinates, on the WGS 84 ellipsoid."""

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.constants import EQUATORIAL_RADIUS_M, FLATTENING

_ECCENTRICITY2 = FLATTENING * (2 - FLATTENING)
# Lower than any shore and higher than any drone.
_HEIGHT_RANGE_M = (-1_000.0, 12_000.0)


def to_ecef_m(latitude_rad: Floats | float, longitude_rad: Floats | float, height_m: Floats | float) -> Floats:
    """Positions of shape (..., 3)."""
    normal_m = EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude_rad) ** 2)
    from_axis_m = (normal_m + height_m) * np.cos(latitude_rad)
    z_m = (normal_m * (1 - _ECCENTRICITY2) + height_m) * np.sin(latitude_rad)
    return np.stack([from_axis_m * np.cos(longitude_rad), from_axis_m * np.sin(longitude_rad), z_m], axis=-1)


def to_geodetic(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in radians and ellipsoidal height in metres, by Bowring's formula."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    a, b = EQUATORIAL_RADIUS_M, EQUATORIAL_RADIUS_M * (1 - FLATTENING)
    p = np.hypot(x, y)
    reduced = np.arctan2(z * a, p * b)
    latitude = np.arctan2(z + (a * a / b - b) * np.sin(reduced) ** 3, p - _ECCENTRICITY2 * a * np.cos(reduced) ** 3)
    height = p * np.cos(latitude) + z * np.sin(latitude) - a * np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude) ** 2)
    return latitude, np.arctan2(y, x), height


def local_axes(position_m: Floats) -> Floats:
    """Shape (..., 3, 3): the rows are the unit vectors east, north and up."""
    latitude, longitude, _ = to_geodetic(position_m)
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    up = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def is_near_surface(position_m: Floats) -> bool:
    """Whether a receiver could be at this position."""
    if not np.all(np.abs(position_m) < 2 * EQUATORIAL_RADIUS_M):
        return False
    return bool(_HEIGHT_RANGE_M[0] <= to_geodetic(position_m)[2] <= _HEIGHT_RANGE_M[1])
