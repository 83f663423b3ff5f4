"""Levels that are carried on to a later epoch."""

from dataclasses import replace

import numpy as np
import pytest

from netrtk.engine import Engine
from netrtk.network.carriers import CARRIERS
from netrtk.network.levelling import level
from netrtk.network.residuals import gather
from tests.fast_data import SIMULATION, epochs

STATIONS = np.arange(len(SIMULATION.stations))


@pytest.fixture(scope="module")
def young():
    """A state with both fixed and float ambiguities, and its levels."""
    engine = Engine(SIMULATION.stations, SIMULATION.ephemerides)
    for epoch in epochs():
        state = engine.step(epoch)
        levels = level(state.solutions.values(), state.screened)
        if levels.links and np.mean(levels.island[0] == levels.island[1]) > 0.3:
            return state, levels
    pytest.fail("no epoch has both")


def ambiguities_m(screened, levels, floats=True):
    found = gather(STATIONS, screened, levels, floats=floats)
    keys = zip(found.station.tolist(), screened.satellites[found.column].tolist(), found.carrier.tolist(), strict=True)
    return dict(zip(keys, found.ambiguity_m.tolist(), strict=True))


def with_satellites(screened, columns):
    by_satellite = "direction", "sin_elevation", "phase_m", "code_m", "arcs"
    kept = {name: getattr(screened, name)[:, columns] for name in by_satellite}
    return replace(screened, sky=screened.sky.select(columns), **kept)


def test_they_are_the_same_object_while_no_arc_changes(young):
    state, levels = young
    assert levels.on(replace(state.screened, arcs=state.screened.arcs.copy())) is levels


def test_a_new_arc_is_tied_to_nothing_and_the_other_phases_keep_their_integers(young):
    state, levels = young
    screened, arcs = state.screened, state.screened.arcs.copy()
    arcs[2] += arcs[2] >= 0
    later = replace(screened, arcs=arcs)
    assert all(station != 2 for station, _, _ in ambiguities_m(later, levels.on(later)))
    before, after = ambiguities_m(screened, levels, False), ambiguities_m(later, levels.on(later), False)
    assert after.items() < before.items() and len(after) > len(before) / 2


def test_a_satellite_that_goes_moves_no_other_and_returns_without_its_integers(young):
    state, levels = young
    screened, before = state.screened, ambiguities_m(state.screened, levels)
    gone = np.flatnonzero(levels.island[0] == levels.island[1])[0] // CARRIERS
    fewer = with_satellites(screened, np.delete(np.arange(len(screened.satellites)), gone))
    expected = {key: m for key, m in before.items() if key[1] != screened.satellites[gone]}
    assert ambiguities_m(fewer, levels.on(fewer)) == expected != before
    assert ambiguities_m(screened, levels.on(fewer).on(screened)) == expected


def test_they_pass_through_an_empty_sky(young):
    state, levels = young
    empty = levels.on(with_satellites(state.screened, np.arange(0)))
    assert ambiguities_m(state.screened, empty.on(state.screened)) == {}
