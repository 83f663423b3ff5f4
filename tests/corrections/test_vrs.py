from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from netrtk import Corrector, Engine, InputError
from netrtk.corrections.easing import Easing
from netrtk.corrections.follower import Method
from netrtk.corrections.trust import Trust
from netrtk.corrections.vrs import Fallback, VirtualStation
from netrtk.gnss.frames import local_axes
from netrtk.gnss.ledger import ONLY_SLOT
from netrtk.gnss.observations import find
from netrtk.simulation import faults
from netrtk.simulation.levels import Levels
from netrtk.simulation.simulation import Simulation
from tests.held_out import first_carrier_errors
from tests.simulated import SMALL, after, largest_unflagged_step_m, run


@cache
def solved(**changes):
    simulation = Simulation(replace(SMALL, **changes))
    engine = Engine(simulation.stations, simulation.ephemerides)
    return simulation, [(engine.step(step.epoch), step.measurements) for step in simulation.steps()]


def error_m(site, method=Method.COLLOCATION):
    simulation, steps = solved()
    virtual, errors = VirtualStation(site.marker_m, method), []
    for state, measured in steps[40:]:
        own = measured[site.name].observations
        errors += first_carrier_errors(virtual.observe(state), virtual.station, site, own, simulation)
    return np.sqrt(np.mean([error.error_m**2 for error in errors]))


def beside(station, east_m):
    return station.reference_point_m + east_m * local_axes(station.reference_point_m)[0]


def test_collocation_beats_the_plane_and_the_plane_beats_the_nearest_station():
    collocation_m, plane_m, nearest_m = (error_m(solved()[0].layout.sites[-1], method) for method in Method)
    assert collocation_m < plane_m < nearest_m


def test_at_a_reference_station_its_own_data_come_back_but_for_their_noise():
    assert error_m(solved()[0].stations[0]) < 0.005


def test_every_signal_matches_a_real_receiver_in_code_and_doppler():
    simulation, steps = solved(levels=Levels(clock_s=0, code_bias_m=0, ionosphere_ppm=4.5), spacing_km=15)
    rover = simulation.layout.sites[-1]
    virtual = VirtualStation(rover.marker_m)
    served = [virtual.observe(state) for state, _ in steps][-1]
    truth, master = steps[-1][1][rover.name], steps[-1][1][served.master.name]
    ours, rows = served.observations, find(served.observations.tracks, truth.observations.tracks)[0]
    high = truth.sin_elevation[rows] > 0.4
    assert set(ours.signals) == set(master.observations.signals)
    assert np.std((ours.code_m - truth.noise_free.code_m[rows])[high]) < 0.8 * np.std(
        master.code_error_m[master.sin_elevation > 0.4]
    )
    assert np.std((ours.doppler_hz - truth.noise_free.doppler_hz[rows])[high]) < 0.2


def test_close_to_the_master_everything_is_served_from_the_first_epoch_even_in_a_storm():
    simulation, steps = solved(levels=Levels(ionosphere_ppm=8.6), duration_s=120)
    virtual = VirtualStation(beside(simulation.stations[0], 500))
    for state, _ in steps:
        served = virtual.observe(state)
        assert not served.fallback and not served.omissions()


@pytest.mark.parametrize(("east_m", "reason"), [(-100e3, Fallback.UNCERTAIN), (-250e3, Fallback.OUTSIDE)])
def test_outside_the_network_a_place_gets_its_nearest_station_uncorrected(east_m, reason):
    simulation, steps = solved()
    place_m = beside(simulation.stations[0], east_m)
    served, plain = (VirtualStation(place_m, m).observe(steps[-1][0]) for m in (Method.COLLOCATION, Method.NEAREST))
    assert served.fallback is reason and plain.fallback is None
    np.testing.assert_array_equal(served.observations.phase_cycles, plain.observations.phase_cycles)


def test_a_rover_keeps_its_locks_when_its_master_dies_and_when_it_returns():
    moments = run(faults=(faults.Outage("S002", 200, 60),))
    assert [moments[i].served.master.name for i in (39, 40, -1)] == ["S002", "S005", "S002"]
    last = moments[-1].served.observations
    assert np.mean(last.time.ns - last.locked_since_ns > 300e9) > 0.7
    assert largest_unflagged_step_m(after(moments, 120)) < 0.05


def test_corrections_do_not_step_when_stations_drop_out():
    simulation, steps = solved(
        interval_s=1, duration_s=150, faults=(faults.Outage("S005", 100), faults.Outage("S003", 100))
    )
    place_m = simulation.layout.sites[-1].marker_m

    def largest_step_m(corrections):
        trusted = np.all([correction.trusted for correction in corrections], axis=0)
        phases_m = np.array([(c.non_dispersive_m - c.dispersive_m)[trusted] for c in corrections])
        return np.diff(phases_m, axis=0).std(axis=1).max()

    corrector = Corrector(place_m)
    filtered = [corrector.correct(state) for state, _ in steps[70:]]
    unfiltered = [Corrector(place_m).correct(state) for state, _ in steps[99:]]
    assert largest_step_m(unfiltered) > 0.005 and largest_step_m(filtered[29:]) < 0.5 * largest_step_m(unfiltered)


def test_a_step_is_spread_over_seconds_and_a_trend_passes_untouched():
    easing, satellites, eased_m = Easing(), np.array([5]), []
    for second in range(100):
        parts_m = np.array([[[0.0], [0.001 * second + 0.05 * (second >= 30)]]])
        eased_m.append(
            (parts_m - easing.hold_back(ONLY_SLOT, np.ones(1), satellites, parts_m, np.array([second == 30]))[0])[
                0, 1, 0
            ]
        )
    assert eased_m[:30] == pytest.approx(0.001 * np.arange(30)) and eased_m[-1] == pytest.approx(0.149, abs=1e-4)
    assert np.diff(eased_m).max() < 0.011


@pytest.mark.parametrize(("interval_s", "leaps"), [(1, False), (30, True)])
def test_a_large_step_that_slow_data_leave_no_time_to_ease_is_marked(interval_s, leaps):
    easing, satellites, parts_m = Easing(), np.arange(1, 5), np.zeros((1, 2, 4))
    easing.hold_back(ONLY_SLOT, np.array([interval_s]), satellites, parts_m, np.array([False]))
    marked = easing.hold_back(
        ONLY_SLOT, np.array([interval_s]), satellites, np.array([[[0, 0, 0, 0], [0, 0, 0.02, 0.1]]]), np.array([True])
    )[1]
    assert marked.tolist() == [[False, False, False, leaps]]


def test_the_predicted_error_falls_as_the_ambiguities_converge_and_grows_with_distance():
    simulation, steps = solved()

    def deviation_m(place_m, index):
        correction = Corrector(place_m).correct(steps[index][0])
        assert np.linalg.eigvalsh(correction.covariance_m2).min() > -1e-9
        return np.sqrt(np.median(correction.covariance_m2.diagonal()))

    rover_m, station = simulation.layout.sites[-1].marker_m, simulation.stations[0]
    assert deviation_m(rover_m, -1) < deviation_m(rover_m, 0)
    assert deviation_m(beside(station, -1e3), -1) < deviation_m(beside(station, -60e3), -1) / 3


@pytest.mark.parametrize("position", [(0, 0, 0), (48.0, 8.0, 400.0), (np.nan, 1, 2), (4e6, 5e6)])
def test_a_position_off_the_earth_is_refused(position):
    with pytest.raises(InputError, match="ECEF"):
        Corrector(position)


@pytest.mark.parametrize(
    ("widths", "expected", "enough"),
    [
        ([0, 0.1, 0.1, 0.1, 0.2, 0.2, 0.3, 0.1], [1, 1, 1, 1, 1, 1, 0, 1], True),
        ([0, 0.1, 0.1, 0.1, 0.2, 0.35, 0.3, 0.1], [1, 1, 1, 1, 1, 0, 1, 1], True),
        ([0, 0.1, 0.1, 0.1, 0.2, 0.5, 0.5, 0.1], [1, 1, 1, 1, 1, 0, 0, 1], False),
    ],
    ids=["plenty", "one doubtful satellite is needed", "a low satellite is no help"],
)
def test_a_rover_is_not_left_with_weak_geometry(widths, expected, enough):
    (trusted,), (found_enough,) = Trust().decide(
        ONLY_SLOT, np.arange(1, 9), np.array([widths]), np.array([[0.5] * 7 + [0.1]])
    )
    assert (trusted.tolist(), found_enough) == (expected, enough)
