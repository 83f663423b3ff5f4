"""The header lines that all our RINEX 3.04 files have in common."""

import textwrap
from collections.abc import Iterable

from netrtk.formats.labels import LABEL_COLUMN
from netrtk.gnss.time import GpsTime


def header_line(content: str, label: str) -> str:
    return f"{text_field(content, LABEL_COLUMN)}{label:20}\n"


def text_field(text: str, columns: int) -> str:
    """Exactly this many columns of printable ASCII, so that no text can shift a field or start a line."""
    return "".join(c if " " <= c <= "~" else "?" for c in text[:columns]).ljust(columns)


def opening_lines(file_type: str, system_letter: str, date: GpsTime, comments: Iterable[str]) -> list[str]:
    """The file's date is taken from its data, so that the same input gives the same bytes."""
    wrapped = [line for comment in comments for line in textwrap.wrap(comment, LABEL_COLUMN)]
    return [
        header_line(f"{'3.04':>9}{'':11}{file_type:20}{system_letter}", "RINEX VERSION / TYPE"),
        header_line(f"{'netrtk':40}{date.calendar:%Y%m%d %H%M%S} GPS", "PGM / RUN BY / DATE"),
        *(header_line(line, "COMMENT") for line in wrapped),
    ]
