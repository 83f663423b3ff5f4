"""Delimited text as people and spreadsheets save it."""

import codecs
import csv
import io
import logging
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from netrtk.errors import InputError

_DELIMITERS = ",;\t|"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r"[(\[]m[)\]]$|[ _]m$")

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Row:
    place: str  # the file and the line
    cells: dict[str, str]  # by heading, as `heading_key` spells it

    def number(self, heading: str) -> float | None:
        """None for an empty cell. A decimal comma is taken; thousands separators are not."""
        if not (text := self.cells.get(heading, "")):
            return None
        plain = text.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise InputError(f"{self.place}: {heading} is {text!r}. Write a plain number, such as 1234.567.")
        return float(plain)


def heading_key(heading: str) -> str:
    """Lower case, without the unit, and with underscores between the words."""
    return "_".join(re.split(r"[\s_-]+", _UNIT.sub("", heading.strip().lower()).strip(" #")))


def read_table(path: Path, required: Collection[str]) -> list[Row]:
    """The rows under the first line that has the required headings. Blank rows and # comments are passed over."""
    text = _read_text(path)
    for delimiter in _DELIMITERS:
        lines = _split(path, text, delimiter)
        for place, (_, cells) in enumerate(lines):
            headings = [heading_key(cell) for cell in cells]
            if set(required) <= set(headings):
                if twice := [heading for heading in headings if heading and headings.count(heading) > 1]:
                    raise InputError(f"{path} has two columns called {twice[0]!r}. Remove one.")
                rows = [(n, row) for n, row in lines[place + 1 :] if row != cells and not row[0].startswith("#")]
                return [_row(f"{path}, line {number}", headings, row) for number, row in rows]
    raise InputError(f"{path} has no heading line with the columns {','.join(required)}. Put one first.")


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the file and its permissions.") from error
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, and is read as Windows-1252. Save it as UTF-8 if names come out wrong.", path)
        return data.decode("cp1252", "replace")


def _split(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the file as CSV.") from error
    return [(number, cells) for number, cells in lines if any(cells)]


def _row(place: str, headings: list[str], cells: list[str]) -> Row:
    if any(cells[len(headings) :]):
        raise InputError(f"{place} has more values than there are headings. Write decimals with a point.")
    return Row(place, {heading: cell for heading, cell in zip(headings, cells, strict=False) if heading})
