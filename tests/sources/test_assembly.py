import math
from itertools import chain, pairwise
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from netrtk.gnss.time import GpsTime
from netrtk.sources.assembly import EpochAssembler, Timing
from tests.seeded import seeded

START = GpsTime.from_calendar(2024, 3, 5, 12)


def sending(name, tags_s, delay_s):
    return [(tag_s + delay_s, name, tag_s) for tag_s in tags_s]


def assembled(*streams, assembler=None, timer=True):
    """When each epoch went out, its time, and each station's tag in it."""
    assembler, arrivals, found = assembler or EpochAssembler(0.3), sorted(chain(*streams)), []

    def note(releases, now_s):
        for release in releases:
            tags = {name: round(each.time - START, 3) for name, each in release.epoch.observations.items()}
            found.append(
                SimpleNamespace(at_s=now_s, time=release.epoch.time - START, tags=tags, restarts=release.restarts)
            )

    for now_s, name, tag_s in [*arrivals, (math.inf, None, None)]:
        while timer and (due_s := assembler.due_s) < now_s:
            note(assembler.advance(due_s), due_s)
        note(
            assembler.add(name, SimpleNamespace(time=START + tag_s), now_s) if name else assembler.advance(now_s), now_s
        )
    return found


def waits(found):
    return [round(each.at_s - each.time, 3) for each in found]


def test_an_epoch_goes_out_when_its_last_station_is_in():
    found = assembled(sending("A", range(5), 0.1), sending("B", range(5), 0.2))
    assert [each.tags for each in found] == [{"A": n, "B": n} for n in range(5)]
    assert waits(found) == [0.4, 0.2, 0.2, 0.2, 0.2]


def test_a_slow_station_is_waited_for_only_at_its_own_epochs_and_a_fast_one_is_thinned():
    fast = [n / 5 + 0.004 for n in range(76)]
    found = assembled(sending("A", fast, 0.096), sending("B", range(0, 16, 5), 0.2))
    assert [each.time for each in found] == list(range(16))
    assert waits(found)[6:] == [0.1, 0.1, 0.1, 0.1, 0.2] * 2


def test_a_station_two_seconds_late_is_delivered_once_under_its_own_tag_and_delays_others_only_by_the_wait():
    found = assembled(sending("A", range(10), 0.1), sending("B", range(8), 2.2))
    assert max(waits([each for each in found if "A" in each.tags])) == 0.4
    assert [each.tags["B"] for each in found if "B" in each.tags][-6:] == [2, 3, 4, 5, 6, 7]
    assert [each.time for each in found] == sorted(each.time for each in found)


def test_a_silent_station_is_not_waited_for_after_three_epochs():
    found = assembled(sending("A", range(10), 0.1), sending("B", range(4), 0.1))
    assert waits(found)[3:] == [0.1, 0.4, 0.4, 0.4, 0.1, 0.1, 0.1]


def test_one_station_goes_on_when_all_others_fall_silent():
    found = assembled(sending("A", range(30), 0.1), sending("B", range(4), 0.1), sending("C", range(4), 0.1))
    assert [each.time for each in found] == list(range(30))


def test_one_wild_tag_does_not_move_the_networks_time():
    wild = [(at_s, name, tag_s + 3600 * (tag_s == 5)) for at_s, name, tag_s in sending("A", range(30), 0.1)]
    found = assembled(wild, sending("B", range(30), 0.2))
    assert [each.time for each in found] == list(range(30))
    assert found[-1].tags == {"A": 29, "B": 29}


def test_a_station_with_a_wrong_clock_is_left_out_even_if_it_comes_first():
    assembler, wrong = EpochAssembler(0.3), [(n + 0.1, "A", n + 18) for n in range(40)]
    found = assembled(wrong, sending("B", range(1, 40), 0.2), sending("C", range(1, 40), 0.2), assembler=assembler)
    assert [each.tags for each in found[-20:]] == [{"B": n, "C": n} for n in range(20, 40)]
    assert assembler.timing("A") is Timing.AHEAD


def test_all_stations_return_after_an_outage():
    tags_s = [*range(5), *range(600, 605)]
    found = assembled(sending("A", tags_s, 0.1), sending("B", tags_s, 0.2))
    assert [each.tags for each in found] == [{"A": n, "B": n} for n in tags_s]


def test_the_network_restarts_when_most_stations_go_back_but_not_when_they_were_held_up():
    looped = [[(n + 0.1, name, n % 30) for n in range(60)] for name in "ABC"]
    found = assembled(*looped)
    assert [each.time for each in found if each.restarts] == [0] and found[-1].tags == dict.fromkeys("ABC", 29)
    held_up = [[(25.1 if 5 <= n < 25 else n + 0.1, name, n) for n in range(30)] for name in "BC"]
    assert not any(each.restarts for each in assembled(sending("A", range(30), 0.1), *held_up))


@seeded(100)
@given(st.lists(st.tuples(st.integers(0, 400), st.sampled_from("ABC"), st.integers(0, 40)), max_size=60))
def test_the_epochs_do_not_depend_on_a_timer_and_go_back_only_at_a_restart(arrivals):
    stream = [(tenths / 10, name, tag_s) for tenths, name, tag_s in arrivals]
    timed, untimed = ([(e.time, e.tags, e.restarts) for e in assembled(stream, timer=on)] for on in (True, False))
    assert timed == untimed
    assert all(after[0] >= before[0] or after[2] for before, after in pairwise(timed))


@seeded(60)
@given(st.lists(st.lists(st.integers(0, 900), min_size=6, max_size=6), min_size=1, max_size=5))
def test_with_any_delays_each_observation_goes_out_once_and_no_epoch_waits_too_long(delays_ms):
    streams = [
        [(tag_s + delay_ms / 1000, f"S{station}", tag_s) for tag_s, delay_ms in enumerate(delays)]
        for station, delays in enumerate(delays_ms)
    ]
    found = assembled(*streams)
    # Nobody can wait for a newcomer, so a station's first observations may be left out.
    given_out = sorted((name, tag_s) for each in found for name, tag_s in each.tags.items() if tag_s)
    assert given_out == sorted((name, tag_s) for _, name, tag_s in chain(*streams) if tag_s)
    for tag_s, delays in list(enumerate(zip(*delays_ms, strict=True)))[2:]:  # the first waits in full
        first = next(each for each in found if each.time == tag_s)
        assert abs(first.at_s - tag_s - min(max(delays), min(delays) + 300) / 1000) < 1e-9
