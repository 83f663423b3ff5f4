"""What the headings of a station list mean."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

CARTESIAN, GEODETIC = ("x", "y", "z"), ("latitude", "longitude", "height")
OPTIONAL = ("antenna", "radome", "antenna_height", "frame", "epoch")

# Each column's headings in lower case, without blanks and punctuation. Of two in one list, the earlier counts.
_HEADINGS = {
    "name": "name stationname sitename markername station site marker stationid siteid stationcode sitecode code "
    "mountpoint pointname pointid point id",
    **{axis: f"{axis} {axis}ecef ecef{axis} {axis}coordinate {axis}coord" for axis in CARTESIAN},
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "height": "ellipsoidalheight ellipsoidheight ellheight heightellipsoidal hell ellh hae height h",
    "antenna": "antennatype antennamodel anttype antenna ant",
    "radome": "radome antennaradome",
    "antenna_height": "antennaheight antheight antennah anth arpheight",
    "frame": "frame referenceframe",
    "epoch": "epoch referenceepoch",
}
_COLUMN_OF = {heading: column for column, headings in _HEADINGS.items() for heading in headings.split()}
_METRES = {"": 1.0, "m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_DEGREES = {"": 1.0, "°": 1.0, "deg": 1.0, "degree": 1.0, "dd": 1.0, "dms": 1.0, "rad": math.degrees(1)}
_UNITS = {
    **dict.fromkeys([*CARTESIAN, "height", "antenna_height"], _METRES),
    "latitude": {**_DEGREES, "°n": 1.0},
    "longitude": {**_DEGREES, "°e": 1.0},
}
_UNIT_WORD = r"[kcm]?m|met(?:re|er)s?|ft|feet|deg(?:rees?)?|dd|dms|rad|°[a-z]?"
_WITH_UNIT = re.compile(rf"(.*?)(?:[(\[](.*)[)\]]|[\s_/](?:in[\s_])?({_UNIT_WORD}))")
_UNIT_ALONE = re.compile(rf"[(\[].*[)\]]|{_UNIT_WORD}")
# A heading this like a known one is a slip of the keys: one letter in five.
_LIKENESS = 0.8
_LONGEST_HEADING = 100


@dataclass(frozen=True, slots=True)
class Column:
    place: int
    heading: str  # as it is written
    factor: float | None  # to metres or degrees; None for a unit that is not known


def columns_of(headings: Sequence[str]) -> dict[str, Column]:
    """The columns that are used, by their names here."""
    parts = [_parts(heading) for heading in headings]
    keys, columns = [key for key, _ in parts], {}
    for key, name in _COLUMN_OF.items():
        if key in keys and name not in columns:
            place = keys.index(key)
            unit = parts[place][1]
            factor = _UNITS[name].get(unit, _UNITS[name].get(unit.removesuffix("s"))) if name in _UNITS else 1.0
            columns[name] = Column(place, headings[place], factor)
    return columns


def repeated(headings: Sequence[str], columns: dict[str, Column]) -> list[str]:
    """The used headings that stand twice."""
    keys = [_parts(heading)[0] for heading in headings]
    return [column.heading for column in columns.values() if keys.count(keys[column.place]) > 1]


def near_misses(headings: Sequence[str], columns: dict[str, Column]) -> Iterator[tuple[str, str]]:
    """Each unused heading that may be meant for an optional column that is missing, with that column."""
    missing = {key: name for key, name in _COLUMN_OF.items() if name in OPTIONAL and name not in columns}
    for heading in headings:
        key = _parts(heading)[0]
        is_height = _COLUMN_OF.get(key) == "height" and "latitude" not in columns
        if key not in _COLUMN_OF and (close := difflib.get_close_matches(key, missing, 1, _LIKENESS)):
            yield heading, missing[close[0]]
        elif "antenna_height" not in columns and (is_height or re.match(r"ant.*(h[eitgö]|off)|.*eantenne|deltah", key)):
            yield heading, "antenna_height"


def joined_words(words: Sequence[str]) -> list[str]:
    """Headings that blanks have cut apart, such as `X (m)` and `antenna height`, put together again."""
    headings = list(words[:1])
    for before, word in pairwise(words):
        is_pair = headings[-1] == before and _parts(before + word)[0] in _COLUMN_OF and _parts(word)[0]
        if is_pair or re.fullmatch(r"[(\[].*[)\]]", word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def units_in(cells: Sequence[str]) -> list[str]:
    """The units in a line that gives them under the headings; none for any other line."""
    units = [cell for cell in cells if _UNIT_ALONE.fullmatch(cell.lower())]
    return units if len(units) > 1 and not any(map(str.isdigit, "".join(cells))) else []


def is_plain_unit(unit: str) -> bool:
    word = unit.lower().strip("()[] ")
    return any(units.get(word, units.get(word.removesuffix("s"))) == 1 for units in _UNITS.values())


def _parts(heading: str) -> tuple[str, str]:
    """The heading as `_HEADINGS` spells it, and its unit."""
    text, unit = " ".join(heading.lower().split())[:_LONGEST_HEADING], ""
    if match := _WITH_UNIT.fullmatch(text):
        text, unit = match[1], (match[2] or match[3] or "").strip()
    return "".join(filter(str.isalnum, text)), unit
