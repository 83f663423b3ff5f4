"""What the headers of all RINEX files have in common: their type, version and end."""

from collections.abc import Iterator
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.labels import AS_PLAIN_TEXT, LabelledLine
from netrtk.formats.limits import HEADER_LINES
from netrtk.formats.packing import first_line

VERSION_LABEL = "RINEX VERSION / TYPE"


def rinex_type(path: Path) -> str | None:
    """The letter in a RINEX file's first line, such as O for observations. None for any other file."""
    first = LabelledLine.of(path, 1, first_line(path))
    return first.content[20].upper() if first.label == VERSION_LABEL else None


def header_lines(path: Path, lines: Iterator[bytes]) -> list[LabelledLine]:
    """Takes the header off the lines."""
    header = []
    for number, raw in enumerate(lines, 1):
        header.append(line := LabelledLine.of(path, number, raw))
        if header[0].label != VERSION_LABEL:
            raise InputError(f"{path} does not start as a RINEX file does. {AS_PLAIN_TEXT}")
        if line.label == "END OF HEADER" or line.content.strip() == "END OF HEADER":
            return header
        if number == HEADER_LINES:
            raise InputError(f"{path} has no END OF HEADER within the limit of {number} lines. Mend the header.")
    raise InputError(f"{path} {'has no END OF HEADER line' if header else 'is empty'}. Fetch the file again.")


def version_of(first: LabelledLine) -> float:
    try:
        version = float(first.content[:20])
    except ValueError:
        raise first.error() from None
    if not 2 <= version < 5:
        raise InputError(f"{first.path} is RINEX {version:g}. Convert it to RINEX 2, 3 or 4.")
    return version
