"""What a report says. All text is plain text, and may come from users."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real

from netrtk.analysis.report.figures import Figure
from netrtk.formats.printable import printable


@dataclass(frozen=True, slots=True)
class Column:
    heading: str  # with the unit
    decimals: int | None = None  # None for text

    def text(self, value: object) -> str:
        if value is None or (isinstance(value, Real) and not isfinite(value)):
            return "\N{EN DASH}"
        return printable(str(value)) if self.decimals is None else f"{value:z.{self.decimals}f}"


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[object]]  # None or NaN where there is no value
    note: str = ""


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    parts: Sequence[str | Table | Figure]  # a string is a paragraph


@dataclass(frozen=True, slots=True)
class Highlight:
    """A number that is shown large under the verdict."""

    value: str  # with the unit
    meaning: str


@dataclass(frozen=True, slots=True)
class Report:
    title: str
    subject: str  # which data, and which span
    verdict: Sequence[str]  # paragraphs in plain words
    sections: Sequence[Section]
    highlights: Sequence[Highlight] = ()


def centimetres(length_m: float, decimals: int = 1) -> str:
    """For running text."""
    return f"{100 * length_m:.{decimals}f} cm" if isfinite(length_m) else "\N{EN DASH}"
