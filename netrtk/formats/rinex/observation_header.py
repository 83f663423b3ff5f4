"""What the header of a RINEX 2, 3 or 4 observation file says."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from netrtk.errors import InputError
from netrtk.formats.broadcast import GLONASS_CHANNELS
from netrtk.formats.labels import LabelledLine
from netrtk.formats.limits import OBSERVATION_TYPES
from netrtk.formats.rinex.header_reader import version_of
from netrtk.formats.tags import parse_tag
from netrtk.gnss.antennas import antenna_name
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.satellites import SYSTEM_LETTERS, satellite_number
from netrtk.gnss.station import GLONASS_BIAS_SIGNALS, NO_BIASES, CodePhaseBiases, Station, Vector
from netrtk.gnss.time import GPS_MINUS_BEIDOU_S, GpsTime, from_utc

# The key of RINEX 2's one list of observation types, and of a scale factor that names no type.
ALL = ""
# GPS time minus each time system, in seconds.
_TIME_SYSTEMS = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": GPS_MINUS_BEIDOU_S, "BDS": GPS_MINUS_BEIDOU_S}
_UTC_SYSTEMS = ("GLO", "UTC")
_CHANNEL = re.compile(r"(R[ \d]\d) +([-+]?\d+)")
_DEFAULT_TIME_SYSTEMS = {"R": "GLO", "C": "BDT"}
# What message 1230 can hold. Real biases are tens of metres.
_LARGEST_BIAS_M = 655.34
# The columns that are blank on the continuation lines of a record.
_CONTINUED = {"# / TYPES OF OBSERV": 6, "SYS / # / OBS TYPES": 6, "SYS / SCALE FACTOR": 10}

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ObservationHeader:
    """What holds for the epochs that follow. Event records within a file amend it."""

    version: float
    time_system: str = "GPS"
    marker: str = ""
    position_m: Vector | None = None
    antenna: str = ""
    antenna_offset_m: Vector = (0.0, 0.0, 0.0)  # east, north, up
    has_antenna_offset: bool = False
    receiver: str = ""
    glonass_biases_m: CodePhaseBiases = NO_BIASES
    moving: bool = False
    leap_seconds: int | None = None
    last_tag: GpsTime | None = None  # in the file's time system
    types: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by system letter
    scales: Mapping[tuple[str, str], float] = field(default_factory=dict)  # by system letter and type
    channels: Mapping[int, int] = field(default_factory=dict)  # GLONASS, by satellite
    # RINEX 2: whether L1 and L2 have half wavelengths, by satellite; None stands for all other GPS satellites.
    squaring: Mapping[int | None, tuple[bool, bool]] = field(default_factory=dict)

    @property
    def end(self) -> GpsTime | None:
        return self.last_tag and self.gps_time(self.last_tag)

    def station(self) -> Station | None:
        """None unless the header puts it on the Earth."""
        if self.position_m is None or not is_near_surface(np.array(self.position_m)):
            return None
        equipment = self.antenna, self.antenna_offset_m, self.receiver, self.glonass_biases_m
        station = Station(self.marker, self.position_m, *equipment)
        return station if is_near_surface(station.reference_point_m) else None

    def gps_time(self, tag: GpsTime) -> GpsTime:
        """The instant that a date and time in the file's time system stand for."""
        if self.time_system == "GPS":
            return tag
        if self.time_system not in _UTC_SYSTEMS:
            return tag + _TIME_SYSTEMS[self.time_system]
        return tag + self.leap_seconds if self.leap_seconds else from_utc(tag)


def observation_header(lines: Sequence[LabelledLine]) -> ObservationHeader:
    first = lines[0]
    if first.content[20].upper() != "O":
        raise InputError(f"{first.path} holds no observations. Give a RINEX observation file.")
    header = amended(ObservationHeader(version_of(first), _DEFAULT_TIME_SYSTEMS.get(first.content[40], "GPS")), lines)
    if not header.types:
        raise InputError(f"{first.path} lists no observation types in its header. Fetch or convert the file again.")
    return header


def amended(header: ObservationHeader, lines: Iterable[LabelledLine]) -> ObservationHeader:
    for line, content in _records(lines):
        try:
            header = _with_format(_with_station(header, line), line, content)
        except (ValueError, IndexError, OverflowError):
            raise line.error() from None
    return header


def _records(lines: Iterable[LabelledLine]) -> list[tuple[LabelledLine, str]]:
    """The first line of each record, and its content with that of the continuation lines."""
    records: list[tuple[LabelledLine, str]] = []
    for line in lines:
        continues = line.label in _CONTINUED and line.content[: _CONTINUED[line.label]].isspace()
        if continues and records and records[-1][0].label == line.label:
            records[-1] = records[-1][0], records[-1][1] + line.content
        elif line.label != "COMMENT":
            records.append((line, line.content))
    return records


def _with_station(header: ObservationHeader, line: LabelledLine) -> ObservationHeader:
    match line.label:
        case "MARKER NAME":
            return replace(header, marker=line.content.strip())
        case "REC # / TYPE / VERS":
            return replace(header, receiver=line.content[20:40].strip())
        case "ANT # / TYPE":
            return replace(header, antenna=antenna_name(line.content[20:]))
        case "APPROX POSITION XYZ":
            x, y, z = line.numbers(3, 14)
            return replace(header, position_m=(x, y, z) if x or y or z else None)
        case "ANTENNA: DELTA H/E/N":
            up, east, north = line.numbers(3, 14)
            return replace(header, antenna_offset_m=(east, north, up), has_antenna_offset=True)
        case "GLONASS COD/PHS/BIS":
            return replace(header, glonass_biases_m=_biases_m(line))
    return header


def _biases_m(line: LabelledLine) -> CodePhaseBiases:
    """A blank is unknown. So is a line that cannot be read, since the observations are of use without it."""
    before, *parts = re.split(r"C([12][CP])", line.content)
    try:
        given = {code: float(text) for code, text in zip(parts[::2], parts[1::2], strict=True) if text.strip()}
        if before.strip() or not all(abs(bias_m) <= _LARGEST_BIAS_M for bias_m in given.values()):
            raise ValueError(line.content)
    except ValueError:
        log.warning("%s The biases are taken as unknown.", line.error())
        return NO_BIASES
    l1_civil, l1_precise, l2_civil, l2_precise = map(given.get, GLONASS_BIAS_SIGNALS)
    return l1_civil, l1_precise, l2_civil, l2_precise


def _with_format(header: ObservationHeader, line: LabelledLine, content: str) -> ObservationHeader:
    match line.label:
        case "# / TYPES OF OBSERV" if header.version < 3:
            return replace(header, types={ALL: _types(line, content)})
        case "SYS / # / OBS TYPES" if header.version >= 3:
            return replace(header, types={**header.types, content[0]: _types(line, content[1:])})
        case "SYS / SCALE FACTOR":
            return replace(header, scales={**header.scales, **_scales(content[0], content[1:6], content[10:])})
        case "OBS SCALE FACTOR":
            return replace(header, scales={**header.scales, **_scales(ALL, content[:6], content[12:])})
        case "GLONASS SLOT / FRQ #":
            return replace(header, channels={**header.channels, **_channels(line)})
        case "WAVELENGTH FACT L1/2":
            halves = content[:6].strip() == "2", content[6:12].strip() == "2"
            names = [content[i : i + 3] for i in range(21, 60, 6) if content[i : i + 3].strip()]
            satellites: list[int | None] = [satellite_number(name[0].replace(" ", "G") + name[1:]) for name in names]
            return replace(header, squaring={**header.squaring, **dict.fromkeys(satellites or [None], halves)})
        case "LEAP SECONDS" if content[:6].strip():
            return replace(header, leap_seconds=int(content[:6]) + _TIME_SYSTEMS.get(content[24:27], 0))
        case "TIME OF FIRST OBS" if system := content[43:].lstrip("0").strip():
            if system not in (*_TIME_SYSTEMS, *_UTC_SYSTEMS):
                raise line.error("names an unknown time system")
            return replace(header, time_system=system)
        case "TIME OF LAST OBS":
            return replace(header, last_tag=_last_tag(content))
    return header


def _types(line: LabelledLine, content: str) -> list[str]:
    count, *types = content.split()
    if len(types) > OBSERVATION_TYPES:
        raise line.error(f"lists more than the limit of {OBSERVATION_TYPES} types")
    if int(count) != len(types):
        raise line.error(f"announces {count} types and lists {len(types)}")
    return types


def _scales(system: str, factor: str, types: str) -> dict[tuple[str, str], float]:
    if int(factor) <= 0 or system not in SYSTEM_LETTERS:
        raise ValueError(factor)
    return {(system, name): int(factor) for name in types.split() or [ALL]}


def _channels(line: LabelledLine) -> dict[int, int]:
    given = {satellite_number(name): int(channel) for name, channel in _CHANNEL.findall(line.content) if int(name[1:])}
    possible = {satellite: channel for satellite, channel in given.items() if channel in GLONASS_CHANNELS}
    if possible != given:
        log.warning("%s That channel is taken as unknown.", line.error("has a channel that does not exist"))
    return possible


def _last_tag(content: str) -> GpsTime | None:
    """Writers that stream leave this line blank or zero."""
    try:
        return parse_tag(content[:43])
    except ValueError:
        return None
