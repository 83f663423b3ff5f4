"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from numbers import Real

from netrtk.formats.printable import printable

# A spreadsheet takes a cell that starts with one of these for a formula, even in quotes.
_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_lines(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """UTF-8, a line at a time. Give numbers as numbers: text that could pass for a formula gets an apostrophe.

    None, NaN and infinity are empty cells.
    """
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\n")
    for row in chain([headings], rows):
        writer.writerow(map(_cell, row))
        yield line.getvalue().encode(errors="backslashreplace")
        line.seek(0)
        line.truncate()


def _cell(value: object) -> object:
    if isinstance(value, float | int | Real):
        return value if math.isfinite(value) else ""
    text = "" if value is None else printable(str(value))
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
