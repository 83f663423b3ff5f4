"""The body of a RINEX observation file, cut into epochs."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.labels import LabelledLine
from netrtk.formats.limits import HEADER_LINES
from netrtk.formats.rinex.observation_header import ALL, ObservationHeader, amended
from netrtk.formats.tags import parse_tag
from netrtk.gnss.time import GpsTime

FIELD_WIDTH, VALUE_WIDTH, NAME_WIDTH = 16, 14, 3
FIELDS_PER_LINE = 5  # in RINEX 2
_NAMES_PER_LINE, _NAMES_COLUMN = 12, 32
_POWER_FAILURE, _STARTS_MOVING, _NEW_OCCUPATION, _REPAIRED_SLIPS = 1, 2, 3, 6
# The time, the flag and the count. Hatanaka's scheme starts a RINEX 2 epoch with an ampersand.
_EPOCH_2 = re.compile(rb"[ &]([ \d.]{25})  ([0-6 ])([ \d]{2}\d)")
_EPOCH_3 = re.compile(rb">([ \d.]{28})  ([0-6])([ \d]{2}\d| \d(?=\s))")
_FILLER = b" \t\r\n\x1a"  # with the end-of-file mark of DOS

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class EpochText:
    header: ObservationHeader
    time: GpsTime
    power_failed: bool
    first_line: int  # the number of the first of `lines`
    names: bytes  # three columns for each satellite; RINEX 3 and 4 have them in `lines`
    lines: list[bytes]  # the satellites' records


def lines_per_record(header: ObservationHeader) -> int:
    return -(-len(header.types[ALL]) // FIELDS_PER_LINE) if header.version < 3 else 1


def epoch_texts(path: Path, header: ObservationHeader, lines: Iterator[bytes], number: int) -> Iterator[EpochText]:
    """The epochs in the lines that follow line `number`. Events take effect on the way."""
    for line in lines:
        number += 1
        if not line.strip(_FILLER):
            continue
        if not line.endswith(b"\n") and not _epoch_pattern(header).match(line):
            return _warn_of_cut(path, number)
        time, flag, count = _epoch_line(path, number, header, line)
        is_event = _POWER_FAILURE < flag < _REPAIRED_SLIPS
        more_names = max(count - 1, 0) // _NAMES_PER_LINE if header.version < 3 and not is_event else 0
        length = count if is_event else more_names + count * lines_per_record(header)
        body = list(islice(lines, length))
        if len(body) < length or (body and not is_event and _ends_within_value(header, body[-1])):
            return _warn_of_cut(path, number)
        if is_event:
            header = _after_event(header, flag, [LabelledLine.of(path, number + i, b) for i, b in enumerate(body, 1)])
        elif time and flag != _REPAIRED_SLIPS:
            names = _names([line, *body[:more_names]], count) if header.version < 3 else b""
            yield EpochText(header, time, flag == _POWER_FAILURE, number + more_names + 1, names, body[more_names:])
        number += length
    return None


def first_time(path: Path, header: ObservationHeader, lines: Iterator[bytes], number: int) -> GpsTime:
    """The time of the first epoch, which TIME OF FIRST OBS often misstates. The lines may be in Hatanaka's scheme."""
    for place, line in enumerate(islice(lines, HEADER_LINES), number + 1):
        if _epoch_pattern(header).match(line) and (time := _epoch_line(path, place, header, line)[0]):
            return time
    raise InputError(f"{path} has no epoch after its header. Fetch the file again, or remove it.")


def _epoch_pattern(header: ObservationHeader) -> re.Pattern[bytes]:
    return _EPOCH_2 if header.version < 3 else _EPOCH_3


def _epoch_line(path: Path, number: int, header: ObservationHeader, line: bytes) -> tuple[GpsTime | None, int, int]:
    """The time (None for an event), the flag, and the count of satellites or of an event's lines."""
    try:
        if not (match := _epoch_pattern(header).match(line)):
            raise ValueError(line)
        flag, count = int(match[2].strip() or 0), int(match[3])
        if _POWER_FAILURE < flag < _REPAIRED_SLIPS:
            return None, flag, count
        tag = parse_tag(match[1].decode())
    except ValueError:
        found = line[:40].decode("latin-1").rstrip()
        raise InputError(
            f"{path}, line {number}: {found!r} does not start an epoch. Mend or replace the file."
        ) from None
    return header.gps_time(tag), flag, count


def _names(lines: list[bytes], count: int) -> bytes:
    width = _NAMES_PER_LINE * NAME_WIDTH
    return b"".join([line[_NAMES_COLUMN : _NAMES_COLUMN + width].ljust(width) for line in lines])[: count * NAME_WIDTH]


def _ends_within_value(header: ObservationHeader, line: bytes) -> bool:
    if line.endswith(b"\n"):
        return False
    width = len(line.rstrip(_FILLER)) - (NAME_WIDTH if header.version >= 3 else 0)
    return width < 0 or 0 < width % FIELD_WIDTH < VALUE_WIDTH


def _after_event(header: ObservationHeader, flag: int, lines: list[LabelledLine]) -> ObservationHeader:
    if flag in (_STARTS_MOVING, _NEW_OCCUPATION):
        header = replace(header, moving=flag == _STARTS_MOVING)
    return amended(header, lines)


def _warn_of_cut(path: Path, number: int) -> None:
    log.warning("%s is cut short in the epoch at line %d. The epochs before it are used.", path, number)
