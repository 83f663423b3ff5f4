"""The fixed integers against the simulator's, under the sky and the faults of a bad day."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from netrtk.engine import Engine
from netrtk.gnss.satellites import satellite_number
from netrtk.network.reduction import Omission
from netrtk.simulation import faults
from netrtk.simulation.levels import Levels
from netrtk.simulation.simulation import Simulation
from tests.simulated import SMALL, after, fixed_share, largest_unflagged_step_m, rms_error_m, run

MASTER, OTHER = "S002", "S001"
HIGHEST, HIGH, *_, LOW, _ = Simulation(SMALL).in_view(MASTER, 200)
# Noise alone makes steps of up to 4 cm near the horizon. The smallest slip is 19 cm.
STEP_M = 0.06


@cache
def clean():
    return run()


def wrong(moments):
    return sum(moment.wrong for moment in moments)


def assert_recovered(moments, error_factor=1.2):
    end = after(moments, moments[-1].elapsed_s - 60)
    assert wrong(moments) == 0 and fixed_share(end) > 0.95
    assert all(moment.served and not moment.served.fallback for moment in end)
    assert rms_error_m(end) < error_factor * rms_error_m(after(clean(), 300))
    assert largest_unflagged_step_m(after(moments, 120)) < STEP_M


def test_on_a_quiet_day_everything_is_fixed_and_right():
    assert {moment.served.master.name for moment in clean()} == {MASTER}
    assert wrong(clean()) == 0 and fixed_share(after(clean(), 180)) > 0.99 and rms_error_m(after(clean(), 60)) < 0.02


@pytest.mark.parametrize(
    "fault",
    [
        faults.Slip(MASTER, HIGH, 200, (3, 1), flagged=True),
        faults.Slip(MASTER, HIGH, 200, (0, 0), flagged=True),
        faults.Slip(MASTER, HIGHEST, 200, (1,)),
        faults.Slip(MASTER, HIGH, 200, (1, 1, 1)),
        faults.Slip(MASTER, LOW, 200, (1, 1)),
        faults.Slip(MASTER, HIGH, 200, (0, 0, 1)),
        faults.Slip(MASTER, HIGHEST, 200, (9, 7)),
        faults.Slip(OTHER, HIGHEST, 200, (77, 60)),
        faults.Outage(MASTER, 150, 60),
        faults.Outage(MASTER, 200, 30, keeps_lock=True),
        faults.Outage(OTHER, 130, 150),
        faults.LateData(OTHER, 5),
        faults.LateData(MASTER, 5, 200, 100),
        faults.ClockJump(MASTER, 200, "code"),
        faults.ClockJump(MASTER, 200, "phase"),
        faults.ClockJump(MASTER, 200, "both"),
        faults.OffsetTags(MASTER, 0.015),
        faults.BadEphemeris(HIGH, 2000, 240),
        faults.MissingEphemeris(HIGH),
    ],
    ids=repr,
)
def test_the_engine_recovers_with_true_integers_and_no_unflagged_jump(fault):
    assert_recovered(run(faults=(fault,)))


@pytest.mark.parametrize("station", [MASTER, OTHER])
def test_a_station_with_other_signals_and_no_third_carrier_is_fixed_after_ten_minutes(station):
    moments = run(faults=(faults.OtherSignals(station),), duration_s=1200)
    settled = after(moments, 600)
    assert wrong(moments) == 0 and fixed_share(settled) > 0.95 and rms_error_m(settled) < 0.02
    assert largest_unflagged_step_m(after(moments, 120)) < STEP_M


@pytest.mark.parametrize("shows_in", ["code", "phase", "both"])
def test_a_clock_jump_costs_no_lock(shows_in):
    served = after(run(faults=(faults.ClockJump(MASTER, 200, shows_in),), duration_s=215), 210)[0].served
    assert np.median(served.observations.time.ns - served.observations.locked_since_ns) > 150e9


def test_an_ephemeris_50_m_off_gives_no_wrong_integer_and_is_interpolated_away():
    moments = run(faults=(faults.BadEphemeris(HIGH, 50, 240),))
    assert wrong(moments) == 0 and rms_error_m(after(moments, 400)) < 0.02


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (faults.BadEphemeris(HIGH, 1e5), Omission.WILD_CODE),
        (faults.BadEphemeris(HIGH, flagged=True), Omission.UNHEALTHY),
        (faults.MissingEphemeris(HIGH), Omission.NO_EPHEMERIS),
    ],
)
def test_a_satellite_that_is_left_out_has_a_reason(fault, reason):
    served = run(faults=(fault,), duration_s=10)[-1].served
    assert served.omissions()[HIGH] is reason and satellite_number(HIGH) not in served.observations.satellites


@pytest.mark.parametrize(
    ("fault", "found_by_s"),
    [
        (faults.WrongCoordinate(MASTER, 100, 50), 0),
        (faults.WrongCoordinate(MASTER, 2), 60),
        (faults.WrongCoordinate(MASTER, 0.3, 0.2, 0.2), 400),
        (faults.MovedAntenna(MASTER, 200, 0.3, 0, 0.1), 260),
    ],
    ids=repr,
)
def test_a_misplaced_station_is_named_and_left_out(fault, found_by_s, caplog):
    with caplog.at_level(logging.WARNING):
        moments = run(faults=(fault,), duration_s=600)
    assert [record.getMessage()[:24] for record in caplog.records] == [f"Station {MASTER} is left out"]
    later = after(moments, found_by_s)
    assert MASTER not in {moment.served.master.name for moment in later}
    assert wrong(later) == 0 and fixed_share(after(moments, 500)) > 0.95 and rms_error_m(after(moments, 500)) < 0.03


def test_of_two_stations_both_are_named_when_their_baseline_is_wrong(caplog):
    run(stations=2, faults=(faults.WrongCoordinate(OTHER, 5),), duration_s=60)
    assert "S001 or S002 has wrong coordinates" in caplog.text


def test_every_wrong_station_is_named_even_when_most_are_wrong(caplog):
    wrong_m = {"S001": 3, "S002": -4, "S004": 7}
    run(stations=4, faults=tuple(faults.WrongCoordinate(name, m) for name, m in wrong_m.items()), duration_s=120)
    assert all(name in caplog.text for name in wrong_m)


@pytest.mark.parametrize(
    ("changes", "least_fixed"),
    [
        ({"levels": Levels(ionosphere_ppm=4.5, troposphere_ppm=2.3)}, 0.85),
        ({"levels": Levels(ionosphere_ppm=8.6)}, 0.85),
        ({"levels": Levels(ionosphere_ppm=8.6, troposphere_ppm=4.8)}, 0.3),
        ({"stations": 4, "spacing_km": 170}, 0.9),
        ({"stations": 2}, 0.95),
        ({"systems": "G"}, 0.95),
        ({"systems": "GEC", "place": (-33.9, 151.2, 50)}, 0.95),
    ],
    ids=["active", "storm", "storm and strong weather", "170 km", "two stations", "GPS", "BeiDou GEO"],
)
def test_after_ten_minutes_under_a_thousandth_of_the_integers_is_wrong(changes, least_fixed):
    settled = after(run(duration_s=1200, **changes), 600)
    assert fixed_share(settled) > least_fixed
    assert wrong(settled) <= 0.001 * sum(moment.fixed for moment in settled)


def test_a_cold_start_at_1_hz_gives_a_usable_virtual_station_within_a_minute():
    moments = after(run(interval_s=1, duration_s=70), 60)
    assert all(not moment.served.fallback and len(moment.errors) >= 8 for moment in moments)
    assert rms_error_m(moments) < 0.025 and wrong(moments) == 0


def ionosphere_m(state):
    rays = state.screened.rays(np.arange(2), np.full(2, state.screened.sin_elevation[0].argmax()))
    return np.sqrt(np.array([1, -1]) @ state.layout.climates[0].model.dispersive_m2(rays, rays) @ [1, -1])


def test_the_engine_follows_a_tenfold_rise_of_the_ionosphere_within_ten_minutes():
    calm, wild = (Simulation(replace(SMALL, duration_s=1500, levels=Levels(ionosphere_ppm=ppm))) for ppm in (0.8, 8))
    risen, steady = (Engine(wild.stations, wild.ephemerides) for _ in range(2))
    for calm_epoch, wild_epoch in zip(calm.epochs(), wild.epochs(), strict=True):
        is_calm = wild_epoch.time - wild.start < 900
        state, expected = risen.step(calm_epoch if is_calm else wild_epoch), steady.step(wild_epoch)
        if is_calm:
            before_m = ionosphere_m(state)
    assert ionosphere_m(state) > 5 * before_m
    assert ionosphere_m(state) == pytest.approx(ionosphere_m(expected), rel=0.35)


def test_each_region_of_a_large_network_has_its_own_model_and_each_station_its_check():
    state = run(stations=20, systems="G", duration_s=200, interval_s=10)[-1].state
    assert len({id(climate) for climate in state.layout.climates.values()}) > 1
    assert len(state.checks) == 20 and sum(check.network_helps for check in state.checks.values()) >= 16
