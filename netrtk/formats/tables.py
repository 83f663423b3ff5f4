"""Lines of cells, as people and spreadsheets save them."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from netrtk.errors import InputError

_BLANK = " "
_DELIMITERS = (",", ";", "\t", "|", _BLANK)
_INVISIBLE = "\ufeff\u200b\x1a"
# Far more than any title, and few enough to try every delimiter on.
_LINES_BEFORE_HEADING = 1000
# A cell that runs over lines, and has as many delimiters as the shortest row, has swallowed rows.
_ROW_DELIMITERS = 3

_Line = tuple[int, list[str]]  # with its number


@dataclass(frozen=True, slots=True)
class Table:
    headings: list[str]
    lines: Iterator[_Line]  # those below, without blank ones, rules, # comments and repeats of the headings
    is_spaced: bool  # Blanks separate the cells, so none can be empty.


def find_table(path: Path, text: str, is_heading: Callable[[list[str]], bool]) -> Table | None:
    """What stands under the first heading line. One that is written as a comment counts only if there is no other."""
    for in_comment in (False, True):
        for delimiter in _DELIMITERS:
            lines = _lines(path, text, delimiter)
            for number, cells in lines:
                if number > _LINES_BEFORE_HEADING:
                    break
                if _is_comment(cells) == in_comment and is_heading(headings := _uncommented(cells, delimiter)):
                    return Table(headings, _rows(path, lines, cells, delimiter), delimiter == _BLANK)
    return None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#")


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    first = cells[0].lstrip("# ")
    return [first, *cells[1:]] if first or delimiter != _BLANK else cells[1:]


def _lines(path: Path, text: str, delimiter: str) -> Iterator[_Line]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == _BLANK:
        lines = (_BLANK.join(line.split()) + "\n" for line in lines)
    # A quotation mark in a comment opens nothing.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if any(map(str.isalnum, "".join(cells))):
                yield number, [cell.strip().strip(_INVISIBLE) for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise _open_quote(path, number) from None


def _rows(path: Path, lines: Iterator[_Line], headings: list[str], delimiter: str) -> Iterator[_Line]:
    for number, cells in lines:
        if any("\n" in cell and cell.count(delimiter) >= _ROW_DELIMITERS for cell in cells):
            raise _open_quote(path, number)
        if cells != headings and not _is_comment(cells):
            yield number, cells


def _open_quote(path: Path, number: int) -> InputError:
    return InputError(f"{path}, line {number}: a quotation mark is not closed on its line. Close it, or remove it.")
