"""The live service under load, on the cores that it shares with the generator. A run takes four to six minutes."""

from functools import cache

import pytest

from tests.benchmarks.load import Load, run

NATIONAL, SMALL, FEW_ROVERS = Load(stations=50, rovers=2000), Load(stations=10, rovers=100), Load(50, rovers=200)
AIM = Load(stations=100, rovers=10_000, storm_s=60, max_rovers=11_000)
# The CPU time of two runs of the same load may differ by this factor.
NOISE = 1.15


@cache
def measured(load):
    figures = run(load)
    print(f"\n{figures}")
    return figures


def assert_served(figures, within_s):
    assert figures.steady.delivered_share >= 0.999 and figures.steady.delay_s(99) <= within_s
    assert figures.steady.corrected_share >= 0.99 and figures.decoded_satellites and not figures.dropped


def test_2000_rovers_on_50_stations_get_their_epochs_within_half_a_second_in_under_1500_mb():
    figures = measured(NATIONAL)
    assert figures.admitted == 2000 and figures.peak_mb < 1500
    assert_served(figures, within_s=0.5)


def test_2000_logins_within_15_s_cost_nobody_an_epoch():
    figures = measured(NATIONAL)
    assert figures.admitted == 2000 and figures.logins_s <= 15 and figures.waits_s.max() <= 15
    for delivery in figures.residents_in_storm, figures.newcomers_in_storm:
        assert delivery.due and not delivery.lost


def test_100_rovers_on_10_stations_get_their_epochs_within_50_ms():
    assert measured(SMALL).admitted == 100
    assert_served(measured(SMALL), within_s=0.05)


def test_ten_times_the_rovers_cost_at_most_ten_times_as_much():
    few, many = measured(FEW_ROVERS), measured(NATIONAL)
    assert min(few.steady.delivered_share, many.steady.delivered_share) >= 0.999
    assert many.cores_per_rover <= NOISE * few.cores_per_rover


def test_ten_times_the_stations_cost_at_most_ten_times_as_much():
    few, many = measured(SMALL), measured(Load(stations=100, rovers=100, seconds=20))
    assert min(few.steady.delivered_share, many.steady.delivered_share) >= 0.999
    assert many.cores_per_station <= NOISE * few.cores_per_station


def test_past_the_limit_new_rovers_are_refused_and_the_connected_stay_on_time():
    load = Load(stations=50, rovers=3000, max_rovers=1000, seconds=60, stations_only_s=0)
    figures = measured(load)
    refusals = {answer: count for answer, count in figures.answers.items() if " 503 " in answer}
    assert figures.rovers == 1000 and sum(refusals.values()) == load.residents + 2000
    assert all("rovers" in answer for answer in refusals)
    assert_served(figures, within_s=0.5)
    for delivery in figures.residents_in_storm, figures.newcomers_in_storm:
        assert not delivery.lost and delivery.delay_s(99) <= 0.5


def test_a_machine_that_is_full_refuses_new_rovers_and_loses_no_epoch_of_the_connected():
    figures = measured(AIM)
    assert all("200 OK" in answer or "fully loaded" in answer for answer in figures.answers)
    assert_served(figures, within_s=0.75)


def test_the_aim_of_10000_rovers_on_100_stations_is_reported():
    figures = measured(AIM)
    assert figures.decoded_satellites, "nothing was served, so the figures say nothing"
    if figures.admitted < AIM.rovers or figures.steady.delivered_share < 0.999 or figures.steady.delay_s(99) > 0.5:
        pytest.xfail("the aim is not met")
