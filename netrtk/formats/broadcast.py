"""What a broadcast ephemeris can hold, whichever format carries it."""

import math

from netrtk.gnss.satellites import System
from netrtk.gnss.station import Vector
from netrtk.gnss.time import DAY_S, GpsTime

GLONASS_CHANNELS = range(-7, 14)
# No set is on the air further from its reference time than this.
ON_AIR_S, _GLONASS_ON_AIR_S = 4 * 3600, 3600
# From below the lowest navigation orbit to above the geostationary one.
_SQRT_A_RANGE = (4_000.0, 7_000.0)
_HIGHEST_ECCENTRICITY = 0.5  # what the messages can hold
# The orbits are circles of 25,510 km.
_GLONASS_RADIUS_RANGE_M = (20e6, 30e6)
# QZSS sends either L1C/A or L1C/B and marks the other unhealthy; L1C/B's bit used to be L6's (IS-QZSS-PNT).
_QZSS_L1CA, _QZSS_L1CB = 1 << 4, 1 << 0


def is_healthy(system: System, health: int) -> bool:
    return health == 0 or (system is System.QZSS and health in (_QZSS_L1CA, _QZSS_L1CB))


def is_orbit(sqrt_a: float, eccentricity: float) -> bool:
    return _SQRT_A_RANGE[0] < sqrt_a < _SQRT_A_RANGE[1] and 0 <= eccentricity < _HIGHEST_ECCENTRICITY


def is_glonass_orbit(position_m: Vector) -> bool:
    return _GLONASS_RADIUS_RANGE_M[0] < math.hypot(*position_m) < _GLONASS_RADIUS_RANGE_M[1]


def glonass_frame_time(toe: GpsTime, after_toe_s: float) -> GpsTime | None:
    """When a set was sent, from an offset that may be out by whole days. None if that is not plausible."""
    offset_s = math.remainder(after_toe_s, DAY_S)
    return toe + offset_s if abs(offset_s) <= _GLONASS_ON_AIR_S else None
