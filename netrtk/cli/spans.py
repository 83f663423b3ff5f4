"""Dates and times on the command line."""

import re
from datetime import date, time, timedelta
from typing import Annotated

import typer

from netrtk.analysis.span import Span
from netrtk.errors import InputError
from netrtk.gnss.time import GpsTime

Start = Annotated[str | None, typer.Option(metavar="TIME", help="The first epoch, in GPS time: 2025-03-03T10:00.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="The last epoch, in GPS time.")]

# From the start of GPS time to well before its nanoseconds overflow.
_FIRST_DAY, _LAST_DAY = date(1980, 1, 6), date(2200, 1, 1)
# The year comes first, since 03/04/2025 is two days. A day of the year has three digits.
_DAY = r"(?P<year>\d{4})(?:[-/.: ](?P<ordinal>\d{3})|(?P<month>[-/. ]\d\d?[-/. ]|\d\d(?=\d\d))(?P<day>\d\d?))"
_CLOCK = r"(?P<hour>\d\d?(?=[: ]|$)|\d\d)(?:[: ]?(?P<minute>\d\d)(?:[: ]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
_TIME = re.compile(rf"{_DAY}(?:[T _]{_CLOCK})?(?: ?GPST?)?", re.IGNORECASE)


def parse_span(start: str | None, end: str | None) -> Span:
    first = None if start is None else parse_time("--start", start)
    last = None if end is None else parse_time("--end", end)
    if first and last and last < first:
        raise InputError(f"--end {end} lies before --start {start}. Swap them.")
    return Span(first, last)


def parse_time(option: str, text: str) -> GpsTime:
    problem = "must be a GPS time with the year first and without a zone, such as 2025-03-03T10:00"
    try:
        day, match = _day(option, text, _TIME)
        clock = time(int(match["hour"] or 0), int(match["minute"] or 0))
    except ValueError:
        raise InputError(f"{option} is {text!r}, but {problem}.") from None
    second = float((match["second"] or "0").replace(",", "."))
    return GpsTime.from_calendar(day.year, day.month, day.day, clock.hour, clock.minute, second)


def parse_day(option: str, text: str) -> GpsTime:
    """Its noon."""
    try:
        day, _ = _day(option, text, re.compile(_DAY))
    except ValueError:
        raise InputError(f"{option} {text!r} is not a date. Write it as YYYY-MM-DD.") from None
    return GpsTime.from_calendar(day.year, day.month, day.day, 12)


def _day(option: str, text: str, pattern: re.Pattern[str]) -> tuple[date, re.Match[str]]:
    if not (match := pattern.fullmatch(" ".join(text.split()))):
        raise ValueError(text)
    year = int(match["year"])
    if not match["ordinal"]:
        day = date(year, int(match["month"].strip("-/. ")), int(match["day"]))
    elif 1 <= int(match["ordinal"]) <= date(year, 12, 31).timetuple().tm_yday:
        day = date(year, 1, 1) + timedelta(int(match["ordinal"]) - 1)
    else:
        raise ValueError(text)
    if not _FIRST_DAY <= day < _LAST_DAY:
        raise InputError(f"{option} {text} is not between {_FIRST_DAY} and {_LAST_DAY}. Check the year.")
    return day, match
