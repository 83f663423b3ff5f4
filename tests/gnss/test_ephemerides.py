from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.time import GpsTime

NOON = GpsTime.from_calendar(2024, 3, 5, 12)


def ephemeris(hour, satellite=1, **details):
    """A circular orbit, with a clock offset in microseconds that tells its hour after noon."""
    toe = NOON + hour * 3600
    return Ephemeris(satellite, toe, toe, hour * 1e-6, 0, 0, 5153.6, 0, 0, 0, 0, 0, 0, 0.96, 0, **details)


def chosen_hours(known, hour):
    return [round(clock_s * 1e6) for clock_s in known.at(NOON + hour * 3600).orbits.at(NOON)[1]]


def test_the_nearest_set_is_chosen_until_it_is_hours_old():
    known = Ephemerides([ephemeris(2), ephemeris(0)])
    assert [chosen_hours(known, hour) for hour in (-4, 0.9, 1.1, 4.9, 5.1)] == [[], [0], [2], [2], []]


def test_a_set_that_is_yet_to_be_broadcast_is_the_last_resort():
    coming = ephemeris(2, transmitted=NOON + 7000)
    assert chosen_hours(Ephemerides([ephemeris(0), coming]), 1.5) == [0]
    assert chosen_hours(Ephemerides([coming]), 1.5) == [2]


def test_a_new_set_takes_effect_at_once_and_is_kept_once():
    known = Ephemerides([ephemeris(0)])
    assert chosen_hours(known, 2) == [0]
    known.add(ephemeris(2))
    known.add(ephemeris(2))
    assert (chosen_hours(known, 2), len(list(known))) == ([2], 2)


def test_a_satellite_that_any_message_calls_unhealthy_has_no_orbit():
    constellation = Ephemerides([ephemeris(0, 9), ephemeris(0), ephemeris(0, healthy=False), ephemeris(0, 5)]).at(NOON)
    assert (constellation.orbits.satellites.tolist(), constellation.unhealthy) == ([5, 9], {1})


def test_a_galileo_set_reaches_less_far_back_than_forwards():
    known = Ephemerides([ephemeris(0, satellite_number("E11"))])
    assert [chosen_hours(known, hour) for hour in (-2.5, -1.5, 2.5)] == [[], [0], [0]]
