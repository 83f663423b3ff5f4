import pytest

from netrtk.gnss.time import BEIDOU_FIRST_GPS_WEEK, GPS_MINUS_BEIDOU_S, GpsTime


@pytest.mark.parametrize(
    ("date", "week", "seconds"),
    [((1980, 1, 6), 0, 0), ((1999, 8, 22), 1024, 0), ((2019, 4, 7), 2048, 0), ((2020, 6, 25), 2111, 345_600)],
)
def test_dates_have_their_known_week_and_second(date, week, seconds):
    time = GpsTime.from_calendar(*date)
    assert (time.week, time.seconds_of_week) == (week, seconds)
    assert time == GpsTime.from_week(week, seconds)
    assert time.calendar.timetuple()[:3] == date


@pytest.mark.parametrize(
    ("instant", "leap_seconds"),
    [
        ((1980, 6, 1), 0),
        ((1999, 8, 22), 13),
        ((2010, 3, 5), 15),
        ((2017, 1, 1, 0, 0, 16), 17),
        ((2017, 1, 1, 0, 0, 18), 18),
    ],
)
def test_leap_seconds_change_at_midnight_utc(instant, leap_seconds):
    assert GpsTime.from_calendar(*instant).leap_seconds == leap_seconds


def test_beidou_time_began_with_2006_utc():
    origin = GpsTime.from_week(BEIDOU_FIRST_GPS_WEEK, GPS_MINUS_BEIDOU_S)
    assert origin + -origin.leap_seconds == GpsTime.from_calendar(2006, 1, 1)


def test_a_nanosecond_survives_decades():
    time = GpsTime.from_calendar(2060, 1, 1)
    assert (time + 1e-9) - time == 1e-9


def test_a_drifting_tag_rounds_across_midnight():
    tag = GpsTime.from_calendar(2020, 12, 31, 23, 59, 59.996)
    assert (str(tag), str(tag.rounded(0.1))) == ("2020-12-31 23:59:59.996", "2021-01-01 00:00:00")
    assert tag.rounded(0.1).slot(30) == tag.slot(30) + 1
