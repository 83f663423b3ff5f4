"""A station list in the form of a table: its rows, with the values in metres and degrees."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.numbers import parse_degrees, parse_number
from netrtk.formats.station_columns import (
    CARTESIAN,
    GEODETIC,
    OPTIONAL,
    Column,
    columns_of,
    is_plain_unit,
    joined_words,
    near_misses,
    repeated,
    units_in,
)
from netrtk.formats.tables import Table, find_table
from netrtk.formats.text import read_text

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_RADOME = re.compile(r"[A-Z]{4}")
_EXPONENT = re.compile(r"[-+]?\d[.,]?(\d*)[eE]\+?(\d{1,3})")

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Row:
    place: str  # the file and the line
    columns: dict[str, Column]
    cells: list[str]

    def text(self, name: str) -> str:
        column = self.columns.get(name)
        return self.cells[column.place] if column and column.place < len(self.cells) else ""

    def number(self, name: str) -> float | None:
        """None for an empty cell."""
        if not (text := self.text(name)):
            return None
        try:
            value = parse_degrees(text, _HEMISPHERES[name]) if name in _HEMISPHERES else parse_number(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value := value * (self.columns[name].factor or math.nan)):
            raise InputError(f"{self.place}: {name} is {text!r}. Write a plain number, such as 12.345.")
        if (match := _EXPONENT.fullmatch(text)) and len(match[1]) <= int(match[2]) > 0:
            raise InputError(f"{self.place}: {name} is {text!r}, as a spreadsheet rounds it. Save it with all digits.")
        return value


def is_station_table(path: Path) -> bool:
    try:
        return find_table(path, read_text(path)[0], _is_heading) is not None
    except InputError:
        return False


def station_rows(path: Path) -> Iterator[Row]:
    text, is_guessed = read_text(path)
    if not (table := find_table(path, text, _is_heading)):
        raise InputError(
            f"{path} has no heading line with the columns name,x,y,z or name,latitude,longitude,height. Put one first."
        )
    headings = joined_words(table.headings) if table.is_spaced else table.headings
    columns = columns_of(headings)
    _check_headings(path, headings, columns)
    for row in _rows(path, table, len(headings), columns):
        if is_guessed and not row.text("name").isascii():
            is_guessed = False
            log.warning(
                "%s is not UTF-8. As Windows-1252 the name is %r: if that is wrong, save the file as UTF-8.",
                *(row.place, row.text("name")),
            )
        yield row


def _is_heading(cells: list[str]) -> bool:
    names = columns_of(cells).keys()
    return "name" in names and (names >= set(CARTESIAN) or names >= set(GEODETIC[:2]))


def _check_headings(path: Path, headings: list[str], columns: dict[str, Column]) -> None:
    if twice := repeated(headings, columns):
        raise InputError(f"{path} has two columns called {twice[0]!r}. Remove one.")
    if not any(columns.keys() >= {"name", *names} for names in (CARTESIAN, GEODETIC)):
        raise InputError(
            f"{path} has no column called height. Give heights above the ellipsoid under that heading: an elevation "
            "above sea level differs from them by up to 100 m."
        )
    if unknown := [column.heading for column in columns.values() if column.factor is None]:
        raise InputError(f"{path}: the unit of {unknown[0]!r} is not known. Give metres (m), or degrees (deg).")
    for heading, meant in near_misses(headings, columns):
        log.warning("%s: the column %r is not used. If it means %s, call it that.", path, heading, meant)


def _rows(path: Path, table: Table, count: int, columns: dict[str, Column]) -> Iterator[Row]:
    # Between blanks, a missing value shifts those after it. Unused headings may have more words than their values.
    spaced_count = count if columns.keys() & set(OPTIONAL) else None
    for number, cells in table.lines:
        place = f"{path}, line {number}"
        if units := units_in(cells):
            if other := [unit for unit in units if not is_plain_unit(unit)]:
                raise InputError(f"{place} gives the unit {other[0]}. Put it into its heading, as in x (km).")
            continue
        if table.is_spaced:
            cells = _with_whole_antenna(cells, columns)
            spaced_count = spaced_count or min(len(cells), count)
            if len(cells) != spaced_count:
                raise InputError(
                    f"{place} has {len(cells)} values between blanks, where {spaced_count} are expected. Fill every "
                    "column and put text with blanks in quotes, or separate the values by commas."
                )
        elif any(cells[count:]):
            raise InputError(f"{place} has more values than there are headings. Write decimals with a point.")
        yield Row(place, columns, cells)


def _with_whole_antenna(cells: list[str], columns: dict[str, Column]) -> list[str]:
    """An antenna's name has a blank before its radome."""
    if "antenna" not in columns or "radome" in columns:
        return cells
    place = columns["antenna"].place
    if not _RADOME.fullmatch("".join(cells[place + 1 : place + 2])):
        return cells
    return [*cells[:place], " ".join(cells[place : place + 2]), *cells[place + 2 :]]
