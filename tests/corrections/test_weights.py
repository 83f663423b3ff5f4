"""The dual form against collocation written out in full."""

from dataclasses import replace

import numpy as np
import pytest

from covariance.rays import NO_STATION, Rays
from netrtk import Engine
from netrtk.corrections.prediction import DISPERSIVE, NOISE, TARGETS, collocate
from netrtk.corrections.vrs import VirtualStation, VirtualStations
from netrtk.corrections.weights import Weights, master_noise
from netrtk.gnss.frames import local_axes
from netrtk.gnss.ranges import Sites
from netrtk.network.dual import DualCell
from netrtk.simulation import faults
from netrtk.simulation.simulation import Simulation
from tests.simulated import SMALL

SIMULATION = Simulation(replace(SMALL, duration_s=240, faults=(faults.Outage("S002", 150, 40),)))
HERE_M = np.array(SIMULATION.layout.sites[-1].marker_m)
PLACES_M = HERE_M + np.random.default_rng(1).normal(size=(9, 3)) * [12e3, 12e3, 100] @ local_axes(HERE_M)


@pytest.fixture(scope="module")
def states():
    engine = Engine(SIMULATION.stations, SIMULATION.ephemerides)
    return [engine.step(epoch) for epoch in SIMULATION.epochs()]


def without(screened, stations, columns):
    phase_m = screened.phase_m.copy()
    phase_m[stations, columns] = np.nan
    return replace(screened, phase_m=phase_m)


def error_variances_m2(cell, sky, place_m, matrix):
    """Of the dispersive part: the prior, less twice the weights times the cross term, plus what the weights pass on."""
    model, samples, dual = cell.climate.model, cell.residuals.samples, DualCell.of(cell)
    place, master = Sites(place_m[None]), dual.master_rays
    each = np.zeros(len(master), int)
    here = Rays(
        place.positions_m[each], place.height_m[each], place.sight(sky).direction[0], each + NO_STATION, sky.satellites
    )
    prior_m2 = sum(
        a * b * model.dispersive_m2(x, y) for a, x in ((1, here), (-1, master)) for b, y in ((1, here), (-1, master))
    )
    cross_m2 = (model.dispersive_m2(here, samples.rays) - model.dispersive_m2(master, samples.rays))[:, samples.ray]
    passed_m2 = matrix @ (model.among(samples) + cell.residuals.doubt_m2) @ matrix.T
    return cell.climate.calibration * (prior_m2 - 2 * matrix @ (cross_m2 * samples.dispersion).T + passed_m2).diagonal()


@pytest.mark.parametrize(
    "lost", [([], []), ([0, 3, 1], [2, 2, 5]), (4, slice(None))], ids=["none", "rays", "a station"]
)
def test_an_old_cell_that_has_lost_samples_predicts_as_a_new_one_without_them(states, lost):
    layout = replace(states[25].layout, screened=states[25].screened)
    reduced = without(layout.screened, *lost)
    old, new = DualCell.of(layout.factorise(1)), replace(layout, screened=reduced).factorise(1)
    weights, reading = Weights.of(old, PLACES_M), old.read(reduced, layout.usable)
    for place in (0, 8):
        matrix = collocate(new, Sites(PLACES_M[place][None]), old.sky)
        expected_m = (matrix @ new.residuals.values_m(reduced)).reshape(TARGETS, -1)
        np.testing.assert_allclose(weights.parts_m(reading)[place], expected_m[:NOISE], atol=1e-4)
        np.testing.assert_allclose(master_noise(old, reading.features), expected_m[NOISE:], atol=1e-6)
        covariance_m2 = weights.errors(reading, place, PLACES_M[place]).parts_m2[0, DISPERSIVE, DISPERSIVE]
        variances_m2 = error_variances_m2(new, old.sky, PLACES_M[place], matrix[DISPERSIVE])
        np.testing.assert_allclose(covariance_m2.diagonal(), variances_m2, rtol=0.01)
        double_m2 = np.add.outer(*[covariance_m2.diagonal()] * 2) - 2 * covariance_m2
        np.testing.assert_allclose(weights.doubles_m2(reading)[place, DISPERSIVE], double_m2, rtol=1e-3, atol=1e-10)


def test_stations_that_come_go_and_change_masters_together_get_what_each_would_alone(states):
    together, alone, masters = VirtualStations(), {}, set()
    for index, state in enumerate(states):
        if index % 3 == 0:  # One takes the slot of another, or a new one.
            slot, place_m = index // 3 % 6, PLACES_M[index // 3 % 9]
            together.add(slot, place_m, place_m)
            alone[slot] = VirtualStation(place_m)
        if index == 40:
            together.remove(4)
            del alone[4]
        each = [together.observe(state, party) for party in together.due(state)]
        served = {slot: epochs.member(n) for epochs in each for n, slot in enumerate(epochs.party.slots.tolist())}
        assert served.keys() == alone.keys()
        for slot, ours in served.items():
            expected = alone[slot].observe(state)
            assert (ours.master, ours.fallback) == (expected.master, expected.fallback)
            np.testing.assert_array_equal(ours.observations.locked_since_ns, expected.observations.locked_since_ns)
            np.testing.assert_allclose(ours.observations.phase_cycles, expected.observations.phase_cycles, 0, 1e-3)
            masters.add((ours.master.name, len(each[0].masters) > 1))
    assert len(masters) > 3 and ("S002", True) in masters
