"""The stations' positions in a SINEX file."""

import calendar
import logging
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.limits import LISTED_STATIONS, abridged
from netrtk.formats.packing import UnpackedFile
from netrtk.gnss.station import Vector

SINEX_START = b"%=SNX"
_AXES = ("STAX", "STAY", "STAZ")
_ESTIMATES, _SPANS = "SOLUTION/ESTIMATE", "SOLUTION/EPOCHS"

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Solution:
    """One point of a site, between two changes of its position."""

    line: int = 0
    start_year: float = 0.0  # of its data
    epoch_year: float = 0.0  # 0 if unknown
    axes_m: dict[str, float] = field(default_factory=dict)

    @property
    def marker_m(self) -> Vector:
        x_m, y_m, z_m = (self.axes_m[axis] for axis in _AXES)
        return x_m, y_m, z_m


def read_sinex(path: Path) -> dict[str, Solution]:
    """Each site's latest solution, at its reference epoch."""
    sites: dict[str, list[Solution]] = {}
    for (site, _, _), solution in _solutions(path).items():
        if 0 < len(solution.axes_m) < len(_AXES):
            raise InputError(f"{path}, line {solution.line}: {site!r} lacks STAX, STAY or STAZ. Fetch the file again.")
        if solution.axes_m:
            sites.setdefault(site, []).append(solution)
    if not sites:
        raise InputError(f"{path} has no STAX, STAY and STAZ in a {_ESTIMATES} block. Give a solution for stations.")
    if several := [site for site, solutions in sites.items() if len(solutions) > 1]:
        log.warning(
            "%s has several solutions for %s. The latest is used: for older data, remove the later ones.",
            *(path, abridged(several)),
        )
    return {site: max(solutions, key=lambda s: (s.start_year, s.line)) for site, solutions in sites.items()}


def _solutions(path: Path) -> dict[tuple[str, str, str], Solution]:
    """By site, point and solution number."""
    solutions: dict[tuple[str, str, str], Solution] = {}
    for number, block, line in _block_lines(path):
        try:
            if block == _SPANS:
                solutions.setdefault(_key(line[1:]), Solution()).start_year = _year(line[16:].split()[0])
            elif (axis := line[7:13].strip()) in _AXES:
                _add_axis(solutions.setdefault(_key(line[14:]), Solution()), number, axis, line[27:])
            elif any(axis in line for axis in _AXES):
                raise ValueError("out of its columns")
        except (ValueError, IndexError, OverflowError):
            raise InputError(f"{path}, line {number}: {line[:80]!r} cannot be read. Fetch the file again.") from None
        if len(solutions) > LISTED_STATIONS:
            raise InputError(f"{path} has more than the limit of {LISTED_STATIONS} solutions. Keep the network's.")
    return solutions


def _key(text: str) -> tuple[str, str, str]:
    return text[:4].strip(), text[5:7].strip(), text[8:12].strip().lstrip("0")


def _add_axis(solution: Solution, number: int, axis: str, text: str) -> None:
    epoch, unit, _, value, *_ = text.split()
    value_m = float(value.upper().replace("D", "E"))
    if unit.lower() != "m" or not math.isfinite(value_m) or solution.axes_m.setdefault(axis, value_m) != value_m:
        raise ValueError(text)
    solution.line, solution.epoch_year = solution.line or number, _year(epoch)


def _block_lines(path: Path) -> Iterator[tuple[int, str, str]]:
    """Up to the end of the estimates. The matrices that follow can be a hundred times as long."""
    block = ""
    with closing(UnpackedFile(path).lines()) as lines:
        for number, raw in enumerate(lines, 1):
            line = raw.decode("latin-1").rstrip()
            if line.startswith("-") and block == _ESTIMATES:
                return
            if line.startswith(("+", "-")):
                block = line[1:].strip().upper() if line[0] == "+" else ""
            elif block in (_ESTIMATES, _SPANS) and line and not line.startswith("*"):
                yield number, block, line
    if block == _ESTIMATES:
        raise InputError(f"{path} is cut short within {_ESTIMATES}. Fetch the file again.")


def _year(text: str) -> float:
    """From year:day:second, where 51 to 99 are of the last century, and all zero is unknown."""
    year, day, second = map(int, text.split(":"))
    if not (year or day):
        return 0.0
    year += 0 if year > 99 else 1900 if year > 50 else 2000
    return year + (day - 1 + second / 86_400) / (365 + calendar.isleap(year))
