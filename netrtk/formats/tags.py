"""A date and a time of day, as RINEX and SP3 write them."""

from functools import lru_cache

from netrtk.gnss.time import GpsTime

# From the start of GPS time to well before its nanoseconds overflow.
_YEARS = range(1980, 2200)


def parse_tag(text: str) -> GpsTime:
    """From year, month, day, hour, minute and second between blanks. Raises ValueError for anything else."""
    minute, second = text.rsplit(None, 1)
    if not 0 <= float(second) < 61:
        raise ValueError(text)
    return _minute(minute) + float(second)


@lru_cache(maxsize=256)
def _minute(text: str) -> GpsTime:
    """Many epochs share it, and so do the stations that are read side by side."""
    year, month, day, hour, minute = map(int, text.split())
    if 0 <= year < 100:  # RINEX 2 writes 80 to 99 for the last century.
        year += 1900 if year >= 80 else 2000
    if year not in _YEARS or max(map(abs, (month, day, hour, minute))) > 60:
        raise ValueError(text)
    return GpsTime.from_calendar(year, month, day, hour, minute)
