import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from netrtk import Engine, InputError
from netrtk.corrections.vrs import VirtualStation
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Epoch
from netrtk.simulation.simulation import Simulation
from tests.simulated import SMALL

SIMULATION = Simulation(replace(SMALL, duration_s=300))
EPOCHS, STATIONS, ROVER_M = list(SIMULATION.epochs()), SIMULATION.stations, SIMULATION.layout.sites[-1].marker_m


def started(stations=STATIONS):
    return Engine(stations, SIMULATION.ephemerides), VirtualStation(ROVER_M)


def phases(served):
    return [epoch.observations.phase_cycles.tolist() for epoch in served]


def test_a_state_is_the_same_whenever_it_is_read_and_whatever_comes_after_it():
    engine, virtual = started()
    at_once = [virtual.observe(engine.step(epoch)) for epoch in EPOCHS[:30]]
    engine, virtual = started()
    states = [engine.step(epoch) for epoch in EPOCHS]
    assert phases(virtual.observe(state) for state in states[:30]) == phases(at_once)


def test_repeated_empty_and_foreign_epochs_serve_nothing_twice():
    engine, virtual = started()
    first, second = EPOCHS[:2]
    assert virtual.observe(engine.step(Epoch(first.time + -5, {}))) is None
    assert virtual.observe(engine.step(second))
    stranger = Epoch(second.time + 1, {"NONE": second.observations["S001"]})
    assert [virtual.observe(engine.step(epoch)) for epoch in (second, first, stranger)] == [None] * 3


def test_without_ephemerides_nothing_is_served():
    engine = Engine(STATIONS, Ephemerides())
    assert [VirtualStation(ROVER_M).observe(engine.step(epoch)) for epoch in EPOCHS[:4]] == [None] * 4


def test_a_network_of_one_station_serves_those_beside_it():
    engine, _ = started(STATIONS[:1])
    virtual = VirtualStation(np.add(STATIONS[0].marker_m, 300))
    assert all(virtual.observe(engine.step(epoch)).estimate for epoch in EPOCHS[:5])


def test_stations_join_and_leave_while_a_rover_keeps_its_locks():
    engine, virtual = started([])
    assert virtual.observe(engine.step(EPOCHS[0])) is None
    plan = {1: STATIONS[:5], 30: STATIONS, 45: STATIONS[1:]}
    for index, epoch in enumerate(EPOCHS[1:], 1):
        if index in plan:
            engine.set_stations(plan[index])
        state = engine.step(epoch)
        served = virtual.observe(state).observations
    assert {end for edge in state.solutions for end in edge} == {1, 2, 3, 4, 5}
    assert np.median(served.time.ns - served.locked_since_ns) > 200e9


def test_mended_coordinates_bring_a_station_back():
    engine, _ = started([replace(STATIONS[0], marker_m=tuple(np.add(STATIONS[0].marker_m, 20))), *STATIONS[1:]])
    assert list([engine.step(epoch) for epoch in EPOCHS[:5]][-1].misplaced_m) == [0]
    engine.set_stations(STATIONS)
    state = [engine.step(epoch) for epoch in EPOCHS[5:]][-1]
    assert not state.misplaced_m and all(solution.fixed.mean() > 0.7 for solution in state.solutions.values())


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        ([STATIONS[0]] * 2, "Two stations are called S001"),
        ([replace(STATIONS[0], marker_m=(0, 0, 0))], "S001 is not on"),
    ],
)
def test_impossible_stations_are_refused(stations, message):
    with pytest.raises(InputError, match=message):
        started(stations)


def test_covariances_resume_through_json_in_any_order_of_stations():
    engine, _ = started()
    for epoch in islice(EPOCHS, 30):
        engine.step(epoch)
    saved, (resumed, _) = json.loads(json.dumps(engine.saved_covariances())), started([])
    resumed.resume_covariances(saved)
    resumed.set_stations(STATIONS[::-1])

    def entries(documents):
        return sorted(json.dumps(entry) for document in documents.values() for entry in document["coefficients"])

    assert entries(resumed.saved_covariances()) == entries(saved) != entries(started()[0].saved_covariances())


VERSION_1 = {
    "version": 1,
    "stations": ["S001", "S002"],
    "coefficients": [
        {"name": "ionosphere", "log_factor": 2.0, "variance": 0.1},
        {"name": "phase noise", "log_factor": 1.0, "variance": 0.2, "station": "S002"},
        {"name": "activity", "log_factor": -1.0, "variance": 0.3, "satellite": "E11"},
    ],
}


def test_a_document_of_version_1_opens():
    engine, _ = started()
    engine.resume_covariances({"S001": VERSION_1})
    assert all(entry in engine.saved_covariances()["S001"]["coefficients"] for entry in VERSION_1["coefficients"])


@pytest.mark.parametrize("change", [{"version": 2}, {"coefficients": [{"name": "x"}]}, {"stations": 5}])
def test_a_document_that_cannot_be_used_is_reported_and_skipped(change, caplog):
    engine, _ = started()
    engine.resume_covariances({"north": VERSION_1 | change})
    assert "'north' cannot be used" in caplog.text and engine.saved_covariances() == started()[0].saved_covariances()
