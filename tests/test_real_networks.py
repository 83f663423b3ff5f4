"""Held-out stations of the shared networks, with RTKLIB as the rover. tests/benchmarks has them all."""

import numpy as np
import pytest

from netrtk import Engine, open_network
from netrtk.gnss.satellites import System
from tests.accuracy import SETTLED_S, fixed_on_edges
from tests.accuracy_floors import assert_floors


@pytest.mark.parametrize("trial", ["ZEGV", "active", "MLVL"])
def test_a_rover_fixes_on_the_virtual_station_and_its_errors_are_as_predicted(shared, rtklib, trial):
    assert_floors(shared, trial, judge_glonass=False)


def test_the_pasaia_baseline_fixes_on_three_systems(shared):
    network = open_network(shared / "networks" / "pasaia-2026-120")
    engine = Engine(network.stations, network.ephemerides, network.antennas)
    states = [state for state in map(engine.step, network.epochs()) if state.time - network.start >= SETTLED_S]
    for system in (System.GPS, System.GALILEO, System.BEIDOU):
        fixed = [is_fixed for state in states for is_fixed in fixed_on_edges(state, 30e3, system)]
        assert len(fixed) > 3 * len(states) and np.mean(fixed) > 0.95, system
