"""The values in a GLONASS record of a navigation file, which is in UTC and kilometres."""

import math
from collections.abc import Sequence

from netrtk.formats.broadcast import GLONASS_CHANNELS, glonass_frame_time, is_glonass_orbit
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.time import GpsTime, from_utc

# Several times what the message can hold.
_FASTEST_M_S, _STRONGEST_M_S2, _CLOCK_OFFSET_S, _CLOCK_RATE = 2e4, 1e-3, 1e-2, 1e-8


def glonass_ephemeris(satellite: int, utc: GpsTime, values: Sequence[float]) -> GlonassEphemeris:
    """Raises ValueError for values that are not an orbit's."""
    clock_offset_s, clock_rate, frame_s, *rest = values
    position_m, velocity_m_s, acceleration_m_s2 = (
        (1e3 * rest[i], 1e3 * rest[i + 4], 1e3 * rest[i + 8]) for i in range(3)
    )
    health, channel, age_days = (int(value) for value in rest[3::4])
    channel = (channel + 128) % 256 - 128  # Some writers print a negative channel as an unsigned byte.
    is_sane = math.hypot(*velocity_m_s) < _FASTEST_M_S and math.hypot(*acceleration_m_s2) < _STRONGEST_M_S2
    is_sane &= abs(clock_offset_s) < _CLOCK_OFFSET_S and abs(clock_rate) < _CLOCK_RATE and math.isfinite(sum(values))
    if not (is_sane and is_glonass_orbit(position_m) and channel in GLONASS_CHANNELS):
        raise ValueError("the values are not those of an orbit")
    toe = from_utc(utc)
    # RINEX 2 counts the frame's time within the day, and RINEX 3 within the week.
    sent = glonass_frame_time(toe, frame_s - utc.seconds_of_week)
    state = position_m, velocity_m_s, acceleration_m_s2
    return GlonassEphemeris(satellite, toe, channel, *state, clock_offset_s, clock_rate, health == 0, age_days, sent)


def glonass_rows(e: GlonassEphemeris) -> tuple[GpsTime, list[tuple[float, ...]]]:
    """The record's date and its rows. The format has no mark for an unknown frame time: it gets the reference time."""
    utc, sent = (time + -e.toe.leap_seconds for time in (e.toe, e.transmitted or e.toe))
    axes = zip(e.position_m, e.velocity_m_s, e.acceleration_m_s2, (not e.healthy, e.channel, e.age_days), strict=True)
    rows = [(p / 1e3, v / 1e3, a / 1e3, float(last)) for p, v, a, last in axes]
    return utc, [(e.clock_offset_s, e.clock_rate, sent.seconds_of_week), *rows]
