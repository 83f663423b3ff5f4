"""An edge that misses messages goes on with its rovers' locks, whatever has happened meanwhile."""

from dataclasses import replace

import numpy as np
import pytest

from netrtk.cluster.headers import StateHeader
from netrtk.cluster.narrator import Narrator
from netrtk.cluster.replica import Replica
from netrtk.cluster.wire import unpack
from netrtk.engine import Engine
from netrtk.service.network_mountpoints import feeds_of
from netrtk.service.offers import default_offers
from netrtk.service.roster import Roster
from netrtk.simulation.faults import ClockJump, Outage, Slip
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from tests.phase_audit import Truth

PLAIN = Scenario(stations=4, rovers=1, spacing_km=25, duration_s=75, systems="GE", seed=3)
MISSED_S = 30, 31, 32, 40, 41, 42, *range(50, 60)


@pytest.fixture
def told():
    """The simulation, its truth, and each second's messages, all of them full."""
    plain = Simulation(PLAIN)
    place_m = np.array(plain.layout.sites[-1].marker_m)
    master, other, *_ = (s.name for s in sorted(plain.stations, key=lambda s: np.linalg.norm(s.marker_m - place_m)))
    first, second, *_ = plain.in_view(master)
    faults = Slip(master, first, 31), Slip(other, second, 31), ClockJump(master, 41, "phase"), Outage(master, 51, 2)
    simulation, messages = Simulation(replace(PLAIN, faults=faults)), []

    def tell(message):
        messages[-1].append(message)
        narrator.owes_all = True

    narrator, truth = Narrator(simulation.ephemerides, tell), Truth(simulation)
    engine = Engine(simulation.stations, simulation.ephemerides, witness=narrator)
    for step in simulation.steps():
        truth.add(step)
        messages.append([])
        engine.step(step.epoch)
        engine.catch_up()
    return simulation, truth, messages


def test_slips_jumps_and_outages_that_it_has_missed_give_no_unflagged_jump(told):
    simulation, truth, messages = told
    replica, roster = Replica(unpack(messages[0][0], StateHeader)[0].run), Roster()
    roster.set_stations(simulation.stations)
    roster.ephemerides, roster.keeps_ages = replica.ephemerides, False
    feeds, stream = feeds_of(next(offer for offer in default_offers() if offer.name == "VRS"), roster), b""
    feeds.open("rover").locate(np.array(simulation.layout.sites[-1].marker_m))
    for message in (each for second, own in enumerate(messages) if second not in MISSED_S for each in own):
        if state := replica.take(*unpack(message, StateHeader)):
            stream += b"".join(own for job in feeds.jobs(state) for own in job.frames())
    audit = truth.audit(stream, simulation.start)
    assert audit.jumps == []
    assert audit.corrected > 35 and audit.compared > 0.8 * audit.phases
