"""What the two ends of a MAC or FKP stream must agree on: time tags, issues of data, and what a range is."""

import numpy as np

from netrtk.formats.rtcm import times
from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.times import DAY_MS, WEEK_MS, resolve
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.orbits import AnyEphemeris, Ephemeris
from netrtk.gnss.ranges import Sight, Sites
from netrtk.gnss.satellites import System
from netrtk.gnss.tides import solid_tide_m
from netrtk.gnss.time import DAY_S, GpsTime
from netrtk.gnss.troposphere import Troposphere

# The standard has network messages for these alone, and for their bands 1 and 2.
NETWORK_SYSTEMS = (System.GPS, System.GLONASS)
_GLONASS_ISSUE_STEP_S = 900


def encode_tag(system: System, time: GpsTime, step_ms: int) -> int:
    """The nearest step of the GPS week, or of the GLONASS day."""
    return times.tag_ms(system, time.rounded(step_ms / 1000)) // step_ms


def decode_tag(system: System, tag_ms: int, near: GpsTime, leap_seconds: int | None) -> GpsTime:
    if tag_ms >= (DAY_MS + 1000 if system is System.GLONASS else WEEK_MS):
        raise MalformedMessageError("the time is out of range")
    return resolve(system, tag_ms, near, leap_seconds)


def issue_of_data(ephemeris: AnyEphemeris) -> int:
    """GPS's IODE, or GLONASS's t_b: the quarter of an hour of its day."""
    if isinstance(ephemeris, Ephemeris):
        return ephemeris.issue
    of_day_s = encode_tag(System.GLONASS, ephemeris.toe, 1000)
    return round(of_day_s / _GLONASS_ISSUE_STEP_S) % (DAY_S // _GLONASS_ISSUE_STEP_S)


def beyond_geometry_m(sites: Sites, sight: Sight, time: GpsTime) -> Floats:
    """(site, satellite): the troposphere and the tide in `sight.range_m`, which MAC's geometric range leaves out."""
    troposphere = Troposphere(to_geodetic(sites.positions_m)[0], sites.height_m)
    tide_m: Floats = np.einsum("psk,pk->ps", sight.direction, solid_tide_m(time, sites.positions_m))
    return troposphere.delay_m(time, sight.sin_elevation) - tide_m
