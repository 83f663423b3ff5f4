"""GPS time, held exactly in nanoseconds."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

SECOND_NS = 1_000_000_000
DAY_S = 86_400
WEEK_S = 604_800
GPS_MINUS_BEIDOU_S = 14
BEIDOU_FIRST_GPS_WEEK = 1356

_ORIGIN = datetime(1980, 1, 6)
# The months at whose start GPS minus UTC grew by one second (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


@dataclass(frozen=True, slots=True, order=True)
class GpsTime:
    """An instant on the GPS time scale. Adding takes seconds; subtracting two instants gives seconds."""

    ns: int  # since 1980-01-06 00:00:00

    @classmethod
    def from_calendar(cls, year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0) -> Self:
        whole_s = (datetime(year, month, day, hour, minute) - _ORIGIN) // timedelta(seconds=1)
        return cls(whole_s * SECOND_NS + round(second * SECOND_NS))

    @classmethod
    def from_week(cls, week: int, seconds_of_week: float) -> Self:
        return cls(week * WEEK_S * SECOND_NS + round(seconds_of_week * SECOND_NS))

    @property
    def week(self) -> int:
        return self.ns // (WEEK_S * SECOND_NS)

    @property
    def seconds_of_week(self) -> float:
        return self.ns % (WEEK_S * SECOND_NS) / SECOND_NS

    @property
    def calendar(self) -> datetime:
        """Date and time of day on the GPS scale, cut to microseconds."""
        return _ORIGIN + timedelta(microseconds=self.ns // 1000)

    @property
    def leap_seconds(self) -> int:
        """GPS minus UTC by the built-in table."""
        now = self.calendar
        starts = (datetime(year, month, 1) for year, month in _LEAP_MONTHS)
        return sum(now >= start + timedelta(seconds=count) for count, start in enumerate(starts, 1))

    def rounded(self, step_s: float) -> "GpsTime":
        step_ns = round(step_s * SECOND_NS)
        return GpsTime((self.ns + step_ns // 2) // step_ns * step_ns)

    def slot(self, length_s: float) -> int:
        """Which of the consecutive spans of this length holds the instant. Work is scheduled by these."""
        return self.ns // round(length_s * SECOND_NS)

    def __add__(self, seconds: float) -> "GpsTime":
        return GpsTime(self.ns + round(seconds * SECOND_NS))

    def __sub__(self, earlier: "GpsTime") -> float:
        return (self.ns - earlier.ns) / SECOND_NS

    def __str__(self) -> str:
        now = self.calendar
        return now.isoformat(" ", "milliseconds" if now.microsecond else "seconds")


def from_utc(utc: GpsTime) -> GpsTime:
    """The instant of a date and time of day that were given in UTC, by the built-in table."""
    return utc + (utc + utc.leap_seconds).leap_seconds
