"""The system's clock as GPS time, to the second."""

from datetime import UTC, datetime

from netrtk.gnss.time import GpsTime, from_utc


def system_time(now: datetime | None = None) -> GpsTime:
    """`now` is a reading of the clock, in UTC, that has been taken already."""
    return from_utc(GpsTime.from_calendar(*(now or datetime.now(UTC)).timetuple()[:6]))
