"""The ephemerides in RINEX 2, 3 and 4 navigation files: GPS, Galileo, BeiDou, QZSS and GLONASS."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.broadcast import ON_AIR_S, is_healthy, is_orbit
from netrtk.formats.packing import UnpackedFile
from netrtk.formats.rinex.header_reader import header_lines, version_of
from netrtk.formats.rinex.navigation_glonass import glonass_ephemeris
from netrtk.formats.tags import parse_tag
from netrtk.gnss.orbits import ORBIT_SYSTEMS, AnyEphemeris, Ephemeris
from netrtk.gnss.satellites import PER_SYSTEM, System, satellite_number
from netrtk.gnss.time import GPS_MINUS_BEIDOU_S, WEEK_S, GpsTime

NAVIGATION_TYPES = "NEJCLGH"  # RINEX 2 has a file type for each system
_SYSTEM_OF_TYPE = {"N": "G", "L": "E", "G": "R", "H": "S"}
_LETTERS = {system.letter for system in ORBIT_SYSTEMS}
_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
_RECORD_LINES, _WIDTH = 8, 19
_KEPT_LINES = 16  # more than any record that is read has, so that a longer one is still seen to be damaged
_GLONASS_LINES = (4, 5)  # RINEX 3.05 adds a line of flags
# The values of a record in their order; the unnamed ones are not used.
_NAMES = (
    "af0", "af1", "af2",
    "issue", "crs", "delta_n", "m0",
    "cuc", "eccentricity", "cus", "sqrt_a",
    "toe", "cic", "omega0", "cis",
    "i0", "crc", "omega", "omega_dot",
    "i_dot", "sources", "", "",
    "", "health", "group_delay", "second_group_delay",
    "transmitted",
)  # fmt: skip
# Several times what any system's message can hold, in metres, seconds and radians.
_LARGEST = {
    "af0": 1.0, "af1": 1e-6, "af2": 1e-10, "crs": 1e4, "crc": 1e4,
    **dict.fromkeys(["cuc", "cus", "cic", "cis"], 1e-3),
    **dict.fromkeys(["m0", "omega0", "i0", "omega"], 20.0),
    **dict.fromkeys(["delta_n", "omega_dot", "i_dot"], 1e-4),
}  # fmt: skip
_GALILEO_E5A_CLOCK = 1 << 8 | 1 << 1

log = logging.getLogger(__name__)


def read_navigation(path: Path) -> list[AnyEphemeris]:
    """Other systems and other kinds of record are passed over. Damaged records are left out with a warning."""
    ephemerides: list[AnyEphemeris] = []
    damaged, first_damaged = 0, 0
    with closing(UnpackedFile(path, kept=True).lines()) as lines:
        header = header_lines(path, lines)
        version, kind = version_of(header[0]), header[0].content[20].upper()
        if kind not in NAVIGATION_TYPES:
            raise InputError(f"{path} holds no ephemerides. Give a RINEX navigation file.")
        try:
            for number, record in _records(lines, len(header), version):
                try:
                    if wanted := _as_version_3(record, version, _SYSTEM_OF_TYPE.get(kind, kind)):
                        ephemerides.append(_any_ephemeris(wanted))
                except (ValueError, IndexError, OverflowError):
                    damaged, first_damaged = damaged + 1, first_damaged or number
        except InputError as error:
            log.warning("%s The ephemerides before the damage are used.", error)
    if damaged:
        log.warning(
            "%s, line %d: a damaged ephemeris is left out (%d in all). Fetch the file again if satellites are missing.",
            *(path, first_damaged, damaged),
        )
    return ephemerides


def _records(lines: Iterator[bytes], before: int, version: float) -> Iterator[tuple[int, list[str]]]:
    """Each record with the number of its first line."""
    first = 0
    record: list[str] = []
    for number, raw in enumerate(lines, before + 1):
        if not (line := raw.decode("latin-1").rstrip(" \t\r\n\x1a")):
            continue
        if record and (line[0] == ">" if version >= 4 else line[:3].strip()):
            yield first, record
            record = []
        first = first if record else number
        if len(record) < _KEPT_LINES:
            record.append(line)
    if record:
        yield first, record


def _as_version_3(record: list[str], version: float, letter: str) -> list[str] | None:
    """The record in the columns of RINEX 3, or None if it is of no use here."""
    if version >= 4:
        _, kind, *names = record[0].split()
        if kind != "EPH" or names[1] not in _MESSAGES:
            return None
        record = record[1:]
    elif version < 3 and not record[0][0].isalpha():
        record = [letter + record[0], *(" " + line for line in record[1:])]
    if not record[0][0].isalpha():
        raise ValueError(record[0])
    return record if record[0][0] in _LETTERS else None


def _any_ephemeris(record: list[str]) -> AnyEphemeris:
    satellite = satellite_number(record[0][:3])
    toc = parse_tag(record[0][3:23])
    if satellite // PER_SYSTEM != System.GLONASS:
        return _ephemeris(satellite, toc, _values(record))
    if len(record) not in _GLONASS_LINES or any((len(line) - 4) % _WIDTH for line in record[:3]):
        raise ValueError("the record is not whole")
    text = _text(record[:4])
    return glonass_ephemeris(satellite, toc, [_number(text, place) for place in range(len(text) // _WIDTH)])


def _ephemeris(satellite: int, toc: GpsTime, values: dict[str, float]) -> Ephemeris:
    system = System(satellite // PER_SYSTEM)
    # Writers disagree on week numbers, so the week is taken from the clock's date.
    toe = _nearest(values.pop("toe"), toc)
    sent_s = values.pop("transmitted")
    # Writers put 0 or 0.9999e9 for unknown.
    sent = _nearest(sent_s, toe) if sent_s and abs(sent_s) < 2 * WEEK_S else None
    shift_s = GPS_MINUS_BEIDOU_S if system == System.BEIDOU else 0
    issue, health, sources = (int(values.pop(name)) for name in ("issue", "health", "sources"))
    delay_s, second_delay_s = values.pop("group_delay"), values.pop("second_group_delay")
    return Ephemeris(
        satellite,
        toc + shift_s,
        toe + shift_s,
        issue=issue,
        healthy=is_healthy(system, health),
        group_delay_s=second_delay_s if system == System.GALILEO and not sources & _GALILEO_E5A_CLOCK else delay_s,
        transmitted=sent + shift_s if sent and abs(sent - toe) <= ON_AIR_S else None,
        **values,
    )


def _values(record: list[str]) -> dict[str, float]:
    if len(record) != _RECORD_LINES or any((len(line) - 4) % _WIDTH for line in record[:-1]):
        raise ValueError("the record is not whole")
    text = _text(record)
    values = {name: _number(text, place) for place, name in enumerate(_NAMES) if name}
    is_sane = 0 <= values["toe"] <= WEEK_S and math.isfinite(sum(values.values()))
    is_sane &= all(abs(values[name]) <= largest for name, largest in _LARGEST.items())
    if not (is_sane and is_orbit(values["sqrt_a"], values["eccentricity"])):
        raise ValueError("the values are not those of an orbit")
    return values


def _text(record: list[str]) -> str:
    """The numbers' fields, end to end."""
    return "".join(line[4:80].ljust(4 * _WIDTH) for line in record)[_WIDTH:].upper().replace("D", "E")


def _number(text: str, place: int) -> float:
    return float(text[place * _WIDTH : (place + 1) * _WIDTH].strip() or 0)


def _nearest(seconds_of_week: float, near: GpsTime) -> GpsTime:
    return GpsTime.from_week(near.week + round((near.seconds_of_week - seconds_of_week) / WEEK_S), seconds_of_week)
