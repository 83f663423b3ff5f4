"""Between whole times and the times of week and of day that messages carry."""

from functools import lru_cache

from netrtk.gnss.satellites import System
from netrtk.gnss.time import DAY_S, GPS_MINUS_BEIDOU_S, SECOND_NS, WEEK_S, GpsTime, from_utc

MILLISECOND_NS = 1_000_000
DAY_MS, WEEK_MS = 1000 * DAY_S, 1000 * WEEK_S
GLONASS_MINUS_UTC_S = 3 * 3600
GPS_ORIGIN_MJD = 44_244
# Every station asks for the same instant.
_from_utc = lru_cache(maxsize=16)(from_utc)


def nearest(of_period_ms: int, period_ms: int, near: GpsTime) -> GpsTime:
    """The nearest instant that lies this far into a GPS week or day."""
    near_ms, half_ms = near.ns // MILLISECOND_NS, period_ms // 2
    return GpsTime((near_ms + (of_period_ms - near_ms + half_ms) % period_ms - half_ms) * MILLISECOND_NS)


def resolve(system: System, tag_ms: int, near: GpsTime, leap_seconds: int | None) -> GpsTime:
    """The GPS time of a tag on a system's own scale. Without `leap_seconds`, the built-in table applies."""
    if system is not System.GLONASS:
        return nearest(tag_ms + (1000 * GPS_MINUS_BEIDOU_S if system is System.BEIDOU else 0), WEEK_MS, near)
    utc = nearest(tag_ms - 1000 * GLONASS_MINUS_UTC_S, DAY_MS, near)
    return _from_utc(utc) if leap_seconds is None else utc + leap_seconds


def on_own_scale_ms(system: System, time: GpsTime) -> int:
    """Since the start of 1980-01-06 by the system's clock."""
    if system is System.GLONASS:
        return time.ns // MILLISECOND_NS + 1000 * (GLONASS_MINUS_UTC_S - time.leap_seconds)
    return time.ns // MILLISECOND_NS - (1000 * GPS_MINUS_BEIDOU_S if system is System.BEIDOU else 0)


def tag_ms(system: System, time: GpsTime) -> int:
    """Of the week on the system's own scale; for GLONASS, of the day."""
    return on_own_scale_ms(system, time) % (DAY_MS if system is System.GLONASS else WEEK_MS)


def utc_day_and_second(time: GpsTime) -> tuple[int, int]:
    """The Modified Julian Day, and the second within it."""
    days, of_day_s = divmod(time.ns // SECOND_NS - time.leap_seconds, DAY_S)
    return GPS_ORIGIN_MJD + days, of_day_s
