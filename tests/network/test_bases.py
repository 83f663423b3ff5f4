"""When a master's cell is renewed, and which older one may stand in for it."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from netrtk.corrections.groups import Group, Past
from netrtk.corrections.vrs import VirtualStation
from netrtk.network.bases import Bases
from netrtk.network.carriers import CARRIERS
from tests.fast_data import SIMULATION, states

STATIONS = len(SIMULATION.stations)
HERE_M = np.array(SIMULATION.layout.sites[-1].marker_m)


def layout_at(index):
    """With the same integers whatever the epoch."""
    first, screened = states()[10].layout, states()[index].screened
    return replace(first, screened=screened, levels=first.levels.on(screened), _cells={})


def relevelled(layout, change="nothing"):
    """The change is to the second station's highest satellite, on its first carrier."""
    cycles, island = layout.levels.cycles.copy(), layout.levels.island.copy()
    signal = CARRIERS * layout.screened.sin_elevation[1].argmax()
    assert len(set(island[:, signal])) == 1
    cycles[1, signal] += change == "another integer"
    island[1, signal] += 100 * (change == "released")
    cycles[1, ::CARRIERS] += 3 * (change == "another pivot")
    return replace(layout, levels=replace(layout.levels, cycles=cycles, island=island, origin=object()))


def started():
    """With a rover that has the weights of the first station's cell."""
    bases, group = Bases(), Group(0, np.array([0]), HERE_M[None], HERE_M[None], Past())
    bases.renew(STATIONS, [])
    bases.follow(layout_at(10))
    group.weigh(bases.by_master[0])
    return bases, group


@pytest.mark.parametrize("index", [11, 10], ids=["an epoch later", "within the cell's own epoch"])
@pytest.mark.parametrize("change", ["released", "another integer"])
def test_a_revoked_integer_renews_its_cells_at_once_and_no_old_one_stands_in(change, index):
    bases, group = started()
    bases.follow(layout := relevelled(layout_at(index), change))
    assert all(basis.layout is layout for basis in bases.by_master.values())
    assert group.weigh(bases.by_master[0], hurried=True).cell is bases.by_master[0].cell
    bases.follow(replace(layout, screened=states()[12].screened))
    group.weigh(bases.by_master[0])
    assert group.is_weighed(bases.by_master[0])


@pytest.mark.parametrize("change", ["nothing", "another pivot"])
def test_a_levelling_that_keeps_the_double_differences_renews_no_cell(change):
    bases, _ = started()
    before = bases.by_master
    bases.follow(relevelled(layout_at(10), change))
    assert bases.by_master == before


def test_in_fast_data_each_cell_has_its_turn_once_an_interval_at_a_time_of_its_own(monkeypatch):
    monkeypatch.setattr("netrtk.network.bases._RENEWAL_S", 60.0)
    (bases, group), turns = started(), []
    for index in range(11, 70):
        bases.follow(layout := layout_at(index))
        turns += [(master, index) for master, basis in bases.by_master.items() if basis.layout is layout]
    masters, indices = map(Counter, zip(*turns, strict=True))
    assert len(masters) >= STATIONS - 1 and set(masters.values()) == set(indices.values()) == {1}
    assert group.weigh(bases.by_master[0], hurried=True).cell is not bases.by_master[0].cell


def test_no_cell_from_before_a_master_was_moved_stands_in():
    bases, group = started()
    bases.renew(STATIONS, [0])
    bases.follow(layout_at(11))
    assert not group.is_weighed(bases.serve(layout_at(11))[0])


def test_an_integer_that_changes_restarts_its_satellite_s_lock_and_its_effect_on_the_others_is_eased():
    between_m, served = np.array([0.6, 0.4]) @ [station.marker_m for station in SIMULATION.stations[:2]], []
    for change in ("nothing", "another integer"):
        (bases, _), virtual = started(), VirtualStation(between_m)
        virtual.observe(replace(states()[10], bases=bases.by_master))
        bases.follow(relevelled(layout_at(10), change))
        served.append(virtual.observe(replace(states()[11], bases=bases.by_master)))
    steady, changed = (epoch.observations for epoch in served)
    _, theirs, ours = np.intersect1d(steady.tracks, changed.tracks, return_indices=True)
    goes_on = steady.locked_since_ns[theirs] == changed.locked_since_ns[ours]
    steps_cycles = (changed.phase_cycles[ours] - steady.phase_cycles[theirs])[goes_on]
    assert len(set(steady.satellites[theirs][~goes_on].tolist())) == 1
    assert np.abs(steps_cycles - np.median(steps_cycles)).max() < 0.1
    assert np.abs(served[1].estimate.held_back_m).max() > 0.01
