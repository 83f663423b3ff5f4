from dataclasses import replace
from itertools import pairwise

import pytest

from netrtk.engine import Engine
from netrtk.simulation.levels import Levels
from netrtk.simulation.simulation import Simulation
from tests.simulated import SMALL


@pytest.mark.parametrize(("ionosphere_ppm", "lessons"), [(1, (5, 6)), (15, (10,))])
def test_a_settled_region_learns_every_two_minutes_and_in_a_storm_every_minute(ionosphere_ppm, lessons):
    levels = Levels(ionosphere_ppm=ionosphere_ppm)
    simulation = Simulation(replace(SMALL, interval_s=60, duration_s=1800, levels=levels))
    engine, learnt = Engine(simulation.stations, simulation.ephemerides), []
    for epoch in simulation.epochs():
        engine.step(epoch)
        learnt.append(engine.saved_covariances())
    assert sum(old != new for old, new in pairwise(learnt[-11:])) in lessons
