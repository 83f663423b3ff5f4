"""Stations that sample slowly, come late, or track too little."""

from dataclasses import replace

import numpy as np
import pytest

from netrtk.corrections.vrs import Fallback
from netrtk.gnss.signals import signal_number
from netrtk.network.carriers import carriers_of
from netrtk.simulation import faults
from tests.network.test_truth import HIGH, MASTER, STEP_M
from tests.simulated import after, largest_unflagged_step_m, rms_error_m, run

NEIGHBOUR = "S005"
# Hardly shows in the geometry-free or the wide-lane combination.
QUIET_SLIP = (4, 3, 3)


def masters(moments):
    return {moment.served.master.name for moment in moments if moment.served}


def first_carrier(observations):
    return observations.select(carriers_of(observations.satellites, observations.signals) == 0)


def test_a_fast_master_among_slow_stations_is_corrected_throughout_and_its_slips_are_flagged():
    def edit(name, elapsed_s, observations):
        return observations if name == MASTER or elapsed_s % 30 == 0 else None

    moments = after(run(edit, faults=(faults.Slip(MASTER, HIGH, 245, QUIET_SLIP),), duration_s=330), 180)
    assert rms_error_m(moments) < 0.02 and largest_unflagged_step_m(moments) < STEP_M


def test_a_slip_at_a_late_neighbour_does_not_reach_the_rover():
    late = faults.LateData(NEIGHBOUR, 2), faults.Slip(NEIGHBOUR, HIGH, 125, QUIET_SLIP)
    moments = after(run(faults=late, interval_s=1, duration_s=150), 110)
    assert largest_unflagged_step_m(moments) < STEP_M and rms_error_m(moments) < 0.025


def test_a_slip_on_all_carriers_that_is_flagged_on_the_first_alone_restarts_them_all():
    def edit(name, elapsed_s, observations):
        flagged = (observations.signals == signal_number("1C")) & (name == MASTER) & (elapsed_s >= 200)
        return replace(observations, locked_since_ns=observations.locked_since_ns + flagged * 10**9)

    moments = run(edit, faults=(faults.Slip(MASTER, HIGH, 200, (2, 2, 2)),), duration_s=230)
    assert largest_unflagged_step_m(after(moments, 120)) < STEP_M


@pytest.mark.parametrize(
    "spoil",
    [first_carrier, lambda o: replace(o, phase_cycles=o.phase_cycles * np.nan)],
    ids=["one carrier", "no phase"],
)
def test_a_station_that_no_baseline_can_check_is_not_the_master(spoil):
    moments = run(lambda name, _, observations: spoil(observations) if name == MASTER else observations, duration_s=30)
    assert masters(moments) == {NEIGHBOUR}


def test_a_network_of_single_carrier_stations_gives_the_nearest_and_says_why():
    moments = run(lambda name, _, observations: first_carrier(observations), duration_s=30)
    assert masters(moments) == {MASTER} and {moment.served.fallback for moment in moments} == {Fallback.UNCHECKED}


def test_one_epoch_from_a_dead_station_does_not_make_it_the_master():
    def edit(name, elapsed_s, observations):
        return observations if name != MASTER or elapsed_s < 20 or elapsed_s == 130 else None

    moments = after(run(edit, duration_s=240), 20)
    assert all(moment.served for moment in moments) and masters(moments) == {NEIGHBOUR}


def test_one_code_a_millisecond_off_does_not_condemn_its_station():
    def edit(name, elapsed_s, observations):
        wild = (np.arange(len(observations.code_m)) == 1) & (name == MASTER) & (elapsed_s == 0)
        return replace(observations, code_m=observations.code_m + 299_792.458 * wild)

    assert not any(moment.state.misplaced_m for moment in run(edit, duration_s=30))
