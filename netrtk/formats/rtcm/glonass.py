"""The codec of GLONASS's ephemeris, 1020."""

from datetime import date

from netrtk.formats.broadcast import GLONASS_CHANNELS, glonass_frame_time, is_glonass_orbit
from netrtk.formats.rtcm.fields import MalformedMessageError, decode_message, encode_message
from netrtk.formats.rtcm.msm import CHANNEL_ZERO
from netrtk.formats.rtcm.times import GLONASS_MINUS_UTC_S, resolve
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.satellites import PER_SYSTEM, System
from netrtk.gnss.time import DAY_S, GpsTime

GLONASS_MESSAGE = 1020

# Position, velocity and acceleration along x, y and z, in kilometres.
_STATE_FIELDS = (("DF112", "DF115", "DF118"), ("DF111", "DF114", "DF117"), ("DF113", "DF116", "DF119"))
_TOE_STEP_S, _FRAME_S = 900, 30
# pyrtcm's table leaves these two fields unscaled.
_CLOCK_STEP_S, _CLOCK_RATE_STEP = 2**-30, 2**-40


def decode_glonass(payload: bytes, near: GpsTime, leap_seconds: int | None) -> GlonassEphemeris:
    """The reference time is the one within half a day of `near`."""
    numbers, _ = decode_message(GLONASS_MESSAGE, payload)
    slot, channel, toe_s = (
        int(numbers["DF038"]),
        int(numbers["DF040"]) - CHANNEL_ZERO,
        int(numbers["DF110"]) * _TOE_STEP_S,
    )
    position_m, velocity_m_s, acceleration_m_s2 = (
        (1e3 * numbers[x], 1e3 * numbers[y], 1e3 * numbers[z]) for x, y, z in _STATE_FIELDS
    )
    if not (slot and channel in GLONASS_CHANNELS and toe_s <= DAY_S and is_glonass_orbit(position_m)):
        raise MalformedMessageError("the values are not those of an orbit")
    toe = resolve(System.GLONASS, 1000 * toe_s, near, leap_seconds)
    hours, frames = divmod(int(numbers["DF107"]), 128)
    return GlonassEphemeris(
        System.GLONASS * PER_SYSTEM + slot,
        toe,
        channel,
        position_m,
        velocity_m_s,
        acceleration_m_s2,
        clock_offset_s=-numbers["DF124"] * _CLOCK_STEP_S,
        clock_rate=numbers["DF121"] * _CLOCK_RATE_STEP,
        healthy=not numbers["DF108"],
        age_days=int(numbers["DF126"]),
        transmitted=glonass_frame_time(toe, 3600 * hours + _FRAME_S * frames - toe_s),
    )


def encode_glonass(e: GlonassEphemeris) -> bytes:
    """Raises ValueError for a value that does not fit."""
    toe, sent = (time + (GLONASS_MINUS_UTC_S - e.toe.leap_seconds) for time in (e.toe, e.transmitted or e.toe))
    steps, rest_s = divmod(toe.seconds_of_week % DAY_S, _TOE_STEP_S)
    if rest_s:
        raise ValueError(f"{e.toe} is not on a quarter of an hour of UTC")
    hours, of_hour_s = divmod(int(sent.seconds_of_week) % DAY_S, 3600)
    day = sent.calendar.date()
    values = {
        "DF038": e.satellite % PER_SYSTEM,
        "DF040": e.channel + CHANNEL_ZERO,
        "DF107": 128 * hours + of_hour_s // _FRAME_S,
        "DF108": not e.healthy,
        "DF109": steps % 2,
        "DF110": steps,
        "DF121": e.clock_rate / _CLOCK_RATE_STEP,
        "DF124": -e.clock_offset_s / _CLOCK_STEP_S,
        "DF126": e.age_days,
        "DF129": (day - date(day.year // 4 * 4, 1, 1)).days + 1,  # the day within four years, from a leap year
        "DF130": 1,  # GLONASS-M, which has that day
    }
    for fields, vector in zip(_STATE_FIELDS, (e.position_m, e.velocity_m_s, e.acceleration_m_s2), strict=True):
        values |= {field: value / 1e3 for field, value in zip(fields, vector, strict=True)}
    return encode_message(GLONASS_MESSAGE, values)
