from datetime import datetime, timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from netrtk.formats.rtcm.times import resolve, tag_ms
from netrtk.gnss.satellites import System
from netrtk.gnss.time import GpsTime
from tests.seeded import seeded

DATES = st.datetimes(datetime(1980, 1, 6), datetime(2200, 1, 1))
TIMES = st.integers(0, 2**62).map(GpsTime)


@seeded(100)
@given(DATES)
def test_any_date_has_the_count_that_numpy_gives_and_weeks_begin_on_sunday(date):
    time = GpsTime.from_calendar(*date.timetuple()[:5], date.second + date.microsecond / 1e6)
    assert time.ns == 1000 * int((np.datetime64(date, "us") - np.datetime64("1980-01-06", "us")).astype(np.int64))
    assert time.calendar == date and time.seconds_of_week // 86_400 == date.isoweekday() % 7
    assert GpsTime.from_week(time.week, time.seconds_of_week) == time


@seeded(100)
@given(TIMES, st.integers(-(10**14), 10**14), st.sampled_from([0.001, 0.1, 1, 30]))
def test_adding_is_exact_to_the_nanosecond_and_rounding_goes_to_the_nearest(time, step_ns, grid_s):
    assert (time + step_ns / 1e9).ns == time.ns + step_ns
    assert abs(time.rounded(grid_s) - time) <= grid_s / 2 and time.rounded(grid_s).ns % round(grid_s * 1e9) == 0


@seeded(100)
@given(st.sampled_from(System), DATES, st.floats(-0.49, 0.49))
def test_a_tag_on_any_systems_scale_gives_its_instant_from_within_half_its_period(system, date, share):
    time = GpsTime.from_calendar(*date.timetuple()[:5], 30.5)  # clear of a leap second, which has no tag of its own
    near = time + share * 86_400 * (1 if system is System.GLONASS else 7)
    assert resolve(system, tag_ms(system, time), near, None) == time


@seeded(50)
@given(st.datetimes(datetime(2017, 1, 2), datetime(2026, 1, 1)))
def test_glonass_keeps_moscow_time_and_beidou_is_fourteen_seconds_behind(date):
    time, moscow = GpsTime.from_calendar(*date.timetuple()[:6]), date + timedelta(hours=3, seconds=-18)
    assert tag_ms(System.GLONASS, time) == 1000 * (3600 * moscow.hour + 60 * moscow.minute + moscow.second)
    assert (tag_ms(System.GPS, time) - tag_ms(System.BEIDOU, time)) % 604_800_000 == 14_000
