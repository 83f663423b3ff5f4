"""stations.csv, written so that both our reader and a spreadsheet take it as it is meant."""

import csv
import io
import re
from collections.abc import Sequence

from netrtk.formats.station_list import ListedStation
from netrtk.gnss.station import Vector

_HEADINGS = ("name", "x", "y", "z", "antenna", "antenna_height", "frame", "epoch")
_DEVIATIONS = ("sigma_east_m", "sigma_north_m", "sigma_up_m")
# What a spreadsheet may take for a formula, a number or a date.
_NOT_TEXT = re.compile(
    r"[-+=@.,\d$].*|true|false|(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)\W?\d+", re.IGNORECASE
)
_DATE_OR_YEAR = re.compile(r"\d[-\d.]*")


def station_list_bytes(stations: Sequence[ListedStation]) -> bytes:
    """UTF-8, marked as such where that matters. Positions are to a tenth of a millimetre."""
    rows = [list(_HEADINGS), *map(_cells, stations)]
    if any(station.deviations_m for station in stations):
        more = [_DEVIATIONS, *(_metres(station.deviations_m) for station in stations)]
        rows = [[*row, *cells] for row, cells in zip(rows, more, strict=True)]
    if any(station.name.startswith("#") for station in stations):  # At the start of a line it would be a comment.
        rows = [[*row[1:4], row[0], *row[4:]] for row in rows]
    text = io.StringIO()
    for row in rows:
        # Unquoted, a tab or a semicolon is a separator to some spreadsheets.
        risky = any(re.search("[\t;]", cell) for cell in row)
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(row)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _cells(station: ListedStation) -> list[str]:
    position = _metres(station.marker_m)
    height = "" if station.antenna_height_m is None else f"{station.antenna_height_m:.4f}"
    epoch = station.epoch if _DATE_OR_YEAR.fullmatch(station.epoch) else _as_text(station.epoch)
    return [_as_text(station.name), *position, _as_text(station.antenna), height, _as_text(station.frame), epoch]


def _metres(vector_m: Vector | None) -> list[str]:
    return [f"{metres:.4f}" for metres in vector_m] if vector_m else ["", "", ""]


def _as_text(text: str) -> str:
    """A tab in front keeps a cell text in a spreadsheet, and the reader trims it."""
    return f"\t{text}" if _NOT_TEXT.fullmatch(text) else text
