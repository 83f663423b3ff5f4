"""The engine at 1 Hz, where it puts off its filters and spreads their turns."""

from dataclasses import replace

import numpy as np

from netrtk.corrections.cells import NamedCell
from netrtk.corrections.mac import MasterAuxiliary
from netrtk.corrections.vrs import VirtualStation
from netrtk.engine import Engine
from netrtk.gnss.antennas import Calibration, Pattern, antenna_name
from netrtk.gnss.constants import L1_HZ
from netrtk.gnss.observations import Epoch
from netrtk.sources.holdings import GrowingAntennas
from tests.fast_data import SIMULATION, SLOW_EPOCHS, epochs, warm_engine

STATIONS, HERE_M = SIMULATION.stations, SIMULATION.layout.sites[-1].marker_m


def eventful_run(catches_up):
    engine, virtual, seen = Engine(STATIONS[:4], SIMULATION.ephemerides), VirtualStation(HERE_M), []
    for index, epoch in enumerate(epochs()[SLOW_EPOCHS:][:45]):
        engine.bench(["S002"] if 20 <= index < 25 else [])
        engine.set_stations(STATIONS[:4] if index < 10 else STATIONS if index < 35 else STATIONS[1:])
        state = engine.step(epoch)
        if catches_up:
            engine.catch_up()
        served = virtual.observe(state).observations
        integers = {edge: (s.cycles.tolist(), s.fixed.tolist()) for edge, s in state.solutions.items()}
        seen.append((served.phase_cycles.tolist(), served.locked_since_ns.tolist(), integers, state.checks))
    engine.catch_up()
    return seen, engine.saved_covariances()


def test_the_states_are_the_same_whether_or_not_it_is_told_to_catch_up():
    assert eventful_run(True) == eventful_run(False)


def test_a_station_comes_back_from_the_bench_with_its_integers():
    engine, virtual = warm_engine(), VirtualStation(np.add(STATIONS[0].marker_m, 3e3))
    for index, epoch in enumerate(epochs()[SLOW_EPOCHS:][:12]):
        engine.bench(["S001"] if 4 <= index < 11 else [])
        served = virtual.observe(state := engine.step(epoch))
    island, tracked = state.bases[0].layout.levels.island, np.isfinite(state.screened.phase_m[0]).ravel()
    assert served.master.name == "S001" and (island[0] == island[1:]).any(axis=0)[tracked].mean() > 0.7


def test_a_slow_station_is_checked_in_a_region_whose_turn_would_fall_between_its_epochs():
    engine, checks = Engine(STATIONS, SIMULATION.ephemerides), {}
    engine.set_stations(STATIONS[1:])
    for epoch in epochs()[: SLOW_EPOCHS + 62]:
        second = epoch.time - SIMULATION.start
        sent = {name: each for name, each in epoch.observations.items() if second % 30 == 0 or name != "S003"}
        checks[second] = engine.step(Epoch(epoch.time, sent)).checks.get("S003")
    assert checks[301].weight > checks[242].weight


def test_mac_starts_on_a_master_s_data_from_before_another_station_joined():
    engine, (first, second) = Engine(STATIONS[:4], SIMULATION.ephemerides), epochs()[SLOW_EPOCHS:][:2]
    engine.step(first)
    engine.set_stations(STATIONS)
    state = engine.step(Epoch(second.time, {name: o for name, o in second.observations.items() if name != "S001"}))
    epoch = MasterAuxiliary(NamedCell("S001"), SIMULATION.ephemerides).observe(state)
    assert epoch.time == first.time and len(epoch.auxiliaries) == 4


def test_a_master_that_starts_afresh_under_another_calibration_restarts_its_rovers_locks():
    antennas, stations = GrowingAntennas(), [replace(STATIONS[0], antenna=antenna_name("DISH")), *STATIONS[1:]]
    engine, virtual = Engine(stations, SIMULATION.ephemerides, antennas), VirtualStation(STATIONS[0].marker_m)
    first, second = epochs()[SLOW_EPOCHS:][:2]
    virtual.observe(engine.step(first))
    antennas.add(Calibration(stations[0].antenna, {L1_HZ: Pattern(np.array([0, 0, 0.1]), np.zeros((2, 2)), np.pi / 2)}))
    engine.set_stations(stations[1:])
    engine.set_stations(stations)
    served = virtual.observe(engine.step(second))
    assert served.estimate and set(served.observations.locked_since_ns.tolist()) == {second.time.ns}
