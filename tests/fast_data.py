"""A small network at 1 Hz. It fixes its integers on slow data first, which is quicker."""

from dataclasses import replace
from functools import cache

from netrtk.engine import Engine
from netrtk.simulation.simulation import Simulation
from tests.simulated import SMALL

SIMULATION = Simulation(replace(SMALL, stations=5, spacing_km=30, interval_s=1, duration_s=310))
SLOW_EPOCHS = 16


@cache
def epochs():
    return [step.epoch for step in SIMULATION.steps([*range(0, 240, 15), *range(240, 310)])]


def warm_engine():
    """It has had the slow epochs."""
    engine = Engine(SIMULATION.stations, SIMULATION.ephemerides)
    for epoch in epochs()[:SLOW_EPOCHS]:
        engine.step(epoch)
    return engine


@cache
def states():
    """Those of the fast epochs."""
    engine = warm_engine()
    return [engine.step(epoch) for epoch in epochs()[SLOW_EPOCHS:]]
