from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest

from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.signals import dispersion, signal_number
from netrtk.gnss.troposphere import Troposphere
from netrtk.simulation.levels import PRESETS, Levels
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation

L1_WAVELENGTH_M = 0.190294


def series(scenario, name):
    return [step.measurements[name] for step in Simulation(scenario).steps()]


@pytest.mark.parametrize("place", [(48, 8, 400), (1, 104, 20), (-90, 0, 2800), (-17, 180, 0)])
def test_the_truth_explains_the_phases_to_a_millimetre_with_the_engines_geometry(place):
    simulation = Simulation(Scenario(4, 80, place, rovers=1, moving_rovers=1, levels=Levels(orbit_m=0)))
    left_cycles = []
    for m in next(islice(simulation.steps(), 5, None)).measurements.values():
        o, sites = m.noise_free, Sites(m.position_m[None])
        sky = Sky.of(simulation.ephemerides.at(o.time).orbits, o.time + -m.clock_s)
        sight = sites.sight(sky.select(np.searchsorted(sky.satellites, o.satellites)))
        latitude_rad, _, height_m = to_geodetic(m.position_m[None])
        vacuum_m = (sight.range_m - Troposphere(latitude_rad, height_m).delay_m(o.time, sight.sin_elevation))[0]
        range_m = vacuum_m + m.troposphere_m - m.ionosphere_m * dispersion(o.frequency_hz)
        left = o.phase_cycles - m.ambiguities - range_m * o.frequency_hz / SPEED_OF_LIGHT_M_S
        left_cycles.append(dict(zip(o.tracks.tolist(), left, strict=True)))
    classes = dict(zip(o.tracks.tolist(), zip(o.satellites // 64, o.signals, strict=True), strict=True))
    for first, second in pairwise(left_cycles):
        for kind in set(classes.values()):
            single = [first[t] - second[t] for t in classes if classes[t] == kind and t in first and t in second]
            assert not single or np.ptp(single) < 0.001 / L1_WAVELENGTH_M


@pytest.mark.parametrize(
    ("levels", "code_m", "phase_m"),
    [(Levels(), 0.29, 0.0021), (PRESETS["luo"], np.hypot(1, 0.38), np.hypot(0.0019, 0.0038))],
)
@pytest.mark.parametrize("name", ["S001", "M001"])
def test_noise_and_multipath_are_at_their_levels(levels, code_m, phase_m, name):
    measurements = series(Scenario(2, moving_rovers=1, duration_s=43_200, interval_s=300, levels=levels), name)
    code = np.concatenate([m.observations.code_m - m.noise_free.code_m for m in measurements])
    phase = np.concatenate([m.observations.phase_cycles - m.noise_free.phase_cycles for m in measurements])
    assert code.std() == pytest.approx(code_m, rel=0.07)
    assert phase.std() * L1_WAVELENGTH_M == pytest.approx(phase_m, rel=0.07)


def test_multipath_is_slow_at_a_station_and_lasts_ten_seconds_on_the_move():
    steps = list(Simulation(Scenario(2, moving_rovers=1, duration_s=200, levels=Levels(code_noise_m=0))).steps())

    def correlation_over_ten_seconds(name):
        tracks = set.intersection(*(set(step.measurements[name].observations.tracks) for step in steps))
        measurements = (step.measurements[name] for step in steps)
        errors = np.array([m.code_error_m[np.isin(m.observations.tracks, list(tracks))] for m in measurements])
        return (errors[10:] * errors[:-10]).mean() / (errors**2).mean()

    assert correlation_over_ten_seconds("S001") > 0.95
    assert correlation_over_ten_seconds("M001") == pytest.approx(np.exp(-1), abs=0.08)


@pytest.mark.parametrize("name", ["S001", "M001"])
def test_doppler_is_the_rate_at_which_the_phase_falls(name):
    before, now, after = (m.noise_free for m in series(Scenario(2, 50, moving_rovers=1, duration_s=3), name))
    assert now.doppler_hz == pytest.approx((before.phase_cycles - after.phase_cycles) / 2, abs=0.1)


def test_a_moving_rover_drives_luos_circle():
    positions_m = np.array([m.position_m for m in series(Scenario(2, moving_rovers=1, duration_s=188), "M001")])
    assert np.linalg.norm(np.diff(positions_m, axis=0), axis=1) == pytest.approx(5, abs=0.01)
    assert np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1) == pytest.approx(150, abs=1)


@pytest.mark.parametrize("place", [(48, 8, 400), (90, 0, 0), (0, -180, 0)])
def test_neighbours_on_the_grid_are_about_a_spacing_apart_anywhere(place):
    markers_m = np.array([station.marker_m for station in Simulation(Scenario(25, 40, place)).stations])
    nearest_km = np.sort(np.linalg.norm(markers_m - markers_m[:, None], axis=-1))[:, 1] / 1000
    assert nearest_km.min() > 28 and nearest_km.max() < 52


def test_rovers_are_no_part_of_the_epochs_and_leave_the_stations_data_alone():
    alone = next(Simulation(Scenario(4)).epochs())
    step = next(Simulation(Scenario(4, rovers=2, moving_rovers=1)).steps())
    assert list(step.measurements) == ["S001", "S002", "S003", "S004", "R001", "R002", "M001"]
    assert list(step.epoch.observations) == list(alone.observations)
    assert step.epoch.observations["S004"].code_m == pytest.approx(alone.observations["S004"].code_m, abs=1e-4)


def test_an_ambiguity_changes_only_when_lock_restarts():
    arcs = {}
    for m in series(Scenario(2, duration_s=300, levels=Levels(scintillation_tecu=0.1)), "S001"):
        for key in zip(m.observations.tracks, m.observations.locked_since_ns, m.ambiguities, strict=True):
            assert arcs.setdefault(key[:2], key[2]) == key[2]
    assert len(arcs) > 3 * len(m.ambiguities)


def test_a_second_pass_repeats_the_first_and_ends_at_the_end():
    simulation = Simulation(Scenario(2, moving_rovers=1, duration_s=1.1, interval_s=0.1))
    first, second = list(simulation.steps()), list(simulation.steps())
    assert (len(first), first[0].epoch.time, first[-1].epoch.time) == (11, simulation.start, simulation.end)
    assert np.array_equal(*(steps[-1].measurements["M001"].observations.code_m for steps in (first, second)))


def test_a_run_without_end_renews_its_ephemerides_and_forgets_the_old():
    simulation = Simulation(replace(Scenario(2, systems="G"), duration_s=None, interval_s=3600))
    held = simulation.ephemerides
    for epoch in islice(simulation.epochs(), 60):
        assert len(held.at(epoch.time).orbits.satellites) == 31
        assert len(list(held)) == 3 * 31
        assert (epoch.observations["S001"].signals == signal_number("1C")).sum() >= 6


def test_chosen_epochs_have_the_data_that_they_have_among_all():
    simulation = Simulation(Scenario(stations=2, duration_s=40, systems="G"))
    every = list(simulation.epochs())
    for index, step in zip((0, 1, 31), simulation.steps((0, 1, 31)), strict=True):
        chosen, among_all = step.epoch.observations["S002"], every[index].observations["S002"]
        assert chosen.time == among_all.time and np.array_equal(chosen.phase_cycles, among_all.phase_cycles)
