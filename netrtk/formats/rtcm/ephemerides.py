"""The codec of the Keplerian ephemerides: 1019, 1042, 1044, 1045 and 1046."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from netrtk.formats.broadcast import ON_AIR_S, is_healthy, is_orbit
from netrtk.formats.rtcm.fields import MalformedMessageError, decode_message, encode_message
from netrtk.formats.rtcm.glonass import encode_glonass
from netrtk.formats.rtcm.times import WEEK_MS, nearest
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.orbits import AnyEphemeris, Ephemeris
from netrtk.gnss.satellites import PER_SYSTEM, System
from netrtk.gnss.time import BEIDOU_FIRST_GPS_WEEK, DAY_S, GPS_MINUS_BEIDOU_S, WEEK_S, GpsTime

# The data field of each value for GPS, BeiDou, QZSS and Galileo.
_FIELDS = {
    "prn": (9, 488, 429, 252),
    "week": (76, 489, 452, 289),
    "issue": (71, 492, 434, 290),
    "toc": (81, 493, 430, 293),
    "toe": (93, 505, 442, 304),
    "af0": (84, 496, 433, 296),
    "af1": (83, 495, 432, 295),
    "af2": (82, 494, 431, 294),
    "sqrt_a": (92, 504, 441, 303),
    "eccentricity": (90, 502, 439, 301),
    "m0": (88, 500, 437, 299),
    "delta_n": (87, 499, 436, 298),
    "omega": (99, 511, 448, 310),
    "omega0": (95, 507, 444, 306),
    "omega_dot": (100, 512, 449, 311),
    "i0": (97, 509, 446, 308),
    "i_dot": (79, 491, 450, 292),
    "cuc": (89, 501, 438, 300),
    "cus": (91, 503, 440, 302),
    "crc": (98, 510, 447, 309),
    "crs": (86, 498, 435, 297),
    "cic": (94, 506, 443, 305),
    "cis": (96, 508, 445, 307),
}
_ANGLES = ("m0", "omega", "omega0", "i0")
_IN_SEMICIRCLES = (*_ANGLES, "delta_n", "omega_dot", "i_dot")
# An Ephemeris keeps no accuracy index, so Galileo's usual 3.12 m is sent. The others' index 0 is their usual one.
_GALILEO_ACCURACY = 107


@dataclass(frozen=True, slots=True)
class _Kind:
    system: System
    column: int  # in _FIELDS
    first_week: int
    week_count: int
    group_delay: str
    health: Mapping[str, int]  # the fields, each with the value that is sent for an unhealthy satellite
    clock_issue: str | None = None
    group_delay_unit_s: float = 1.0
    lag_s: int = 0  # of the system's time behind GPS time

    def units(self) -> list[tuple[str, str, float]]:
        """Each value's name, its field, and our unit in the field's."""
        units = [(n, f"DF{f[self.column]:03d}", math.pi if n in _IN_SEMICIRCLES else 1.0) for n, f in _FIELDS.items()]
        return [*units, ("group_delay_s", self.group_delay, self.group_delay_unit_s)]


_KINDS = {
    1019: _Kind(System.GPS, 0, 0, 1024, "DF101", {"DF102": 63}, "DF085"),
    1042: _Kind(
        System.BEIDOU, 1, BEIDOU_FIRST_GPS_WEEK, 8192, "DF513", {"DF515": 1}, "DF497", 1e-9, GPS_MINUS_BEIDOU_S
    ),
    1044: _Kind(System.QZSS, 2, 0, 1024, "DF455", {"DF454": 63}, "DF456"),
    1045: _Kind(System.GALILEO, 3, 1024, 4096, "DF312", {"DF314": 1, "DF315": 0}),
    1046: _Kind(System.GALILEO, 3, 1024, 4096, "DF313", {"DF316": 1, "DF317": 0, "DF287": 1, "DF288": 0}),
}
KEPLERIAN_MESSAGES = tuple(_KINDS)
# Their week numbers have not yet rolled over, so they tell the date.
DATED_MESSAGES = (1042, 1045, 1046)
_NUMBERS = {System.GPS: 1019, System.BEIDOU: 1042, System.QZSS: 1044, System.GALILEO: 1046}


def decode_keplerian(number: int, payload: bytes, near: GpsTime | None) -> Ephemeris:
    """Without `near`, the week number is taken not to have rolled over."""
    kind, (numbers, _) = _KINDS[number], decode_message(number, payload)
    values = {name: numbers[field] * unit for name, field, unit in kind.units()}
    prn, week, issue, toc_s, toe_s = (int(values.pop(name)) for name in ("prn", "week", "issue", "toc", "toe"))
    if not (prn and max(toc_s, toe_s) < WEEK_S and is_orbit(values["sqrt_a"], values["eccentricity"])):
        raise MalformedMessageError("the values are not those of an orbit")
    toe = _reference_time(kind, kind.first_week + week, toe_s, near)
    health = int(sum(numbers[field] for field in kind.health))
    return Ephemeris(
        kind.system * PER_SYSTEM + prn,
        nearest(1000 * toc_s, WEEK_MS, toe) + kind.lag_s,
        toe + kind.lag_s,
        issue=issue,
        healthy=is_healthy(kind.system, health),
        transmitted=None,
        **values,
    )


def _reference_time(kind: _Kind, week: int, toe_s: int, near: GpsTime | None) -> GpsTime:
    """The week number is trusted, so that a stale set stays stale. At a week's end it may be the week of sending."""
    if near is None:
        return GpsTime.from_week(week, toe_s)
    toe = GpsTime.from_week(week + kind.week_count * round((near.week - week) / kind.week_count), toe_s)
    across = toe + (WEEK_S if toe_s < WEEK_S / 2 else -WEEK_S)
    return across if min(toe_s, WEEK_S - toe_s) <= ON_AIR_S and abs(across - near) < DAY_S else toe


def encode_ephemeris(ephemeris: AnyEphemeris, *, fnav: bool = False) -> bytes:
    """A whole frame. Galileo goes as 1046, or with `fnav` as 1045. Raises ValueError for a value that does not fit."""
    if isinstance(ephemeris, GlonassEphemeris):
        return encode_glonass(ephemeris)
    system, prn = divmod(ephemeris.satellite, PER_SYSTEM)
    number = 1045 if fnav and system == System.GALILEO else _NUMBERS[System(system)]
    kind = _KINDS[number]
    toc, toe = ephemeris.toc + -kind.lag_s, ephemeris.toe + -kind.lag_s
    own = {"prn": prn, "week": (toe.week - kind.first_week) % kind.week_count}
    changed = {**own, "toc": toc.seconds_of_week, "toe": toe.seconds_of_week}
    changed |= {name: _wrapped_rad(getattr(ephemeris, name)) for name in _ANGLES}
    if system == System.BEIDOU:
        changed["issue"] = ephemeris.issue % 32  # Some writers put a longer issue in the place of the age of data.
    values = {"DF286": _GALILEO_ACCURACY, "DF291": _GALILEO_ACCURACY, "DF312": ephemeris.group_delay_s}
    values |= {field: (changed[n] if n in changed else getattr(ephemeris, n)) / unit for n, field, unit in kind.units()}
    if kind.clock_issue:
        values[kind.clock_issue] = changed.get("issue", ephemeris.issue)
    return encode_message(number, values if ephemeris.healthy else {**values, **kind.health})


def _wrapped_rad(angle_rad: float) -> float:
    """Within the field's range, also after rounding to its step."""
    half_step_rad = math.pi * 2**-32
    return (angle_rad + math.pi + half_step_rad) % math.tau - math.pi - half_step_rad
