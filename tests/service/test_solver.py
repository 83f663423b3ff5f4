import asyncio
from dataclasses import replace

import pytest

from db.database import Database
from db.recorder import Recorder
from netrtk.service.history import History
from netrtk.service.server import Service
from netrtk.service.solver import Solver
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.intake import Step
from tests.live import Rover
from tests.ntrip import in_event_loop, until


@pytest.fixture
def history(tmp_path):
    with Database(tmp_path / "netrtk.db") as database:
        recorder = Recorder(database)
        yield History(recorder)
        recorder.close()


async def served(history, arrivals_s, solved_s, spoil=lambda number, epoch: epoch):
    """By mountpoint, the numbers of the epochs that a rover gets."""
    simulation = Simulation(Scenario(stations=2, spacing_km=10, duration_s=len(arrivals_s), systems="GE"))
    solver, clock = Solver(), [0.0]
    service = Service(solver.new_engine(), simulation.stations)
    async with service.listening("127.0.0.1", 0) as port:
        names = "VRS", "NEAREST", "S001"
        rovers = {name: await asyncio.to_thread(Rover, port, name, (48.0, 8.0, 400)) for name in names}
        await until(lambda: all(session.position for session in service.caster.sessions))
        task = asyncio.create_task(solver.run(service, history, lambda: clock[0]))
        for number, epoch in enumerate(simulation.epochs()):
            clock[0], engine = solved_s[number], service.engine
            news = tuple(simulation.ephemerides), ()
            solver.put(Step(spoil(number, epoch), arrivals_s[number], False, simulation.stations, *news))
            await until(
                lambda e=epoch, g=engine: service.engine is not g or (service.state and service.state.time == e.time)
            )
            await asyncio.sleep(0.02)
        task.cancel()
    await until(lambda: not any(rover.is_connected for rover in rovers.values()))
    return {name: [s - simulation.start.seconds_of_week for s in rover.seconds] for name, rover in rovers.items()}


@in_event_loop
async def test_epochs_that_a_link_held_up_for_over_5_s_reach_no_rover(history):
    arrivals_s = [0, 1, *[9.5] * 8, 10, 11]
    got = await served(history, arrivals_s, arrivals_s)
    assert list(got.values()) == [[0, 1, 5, 6, 7, 8, 9, 10, 11]] * 3


@in_event_loop
async def test_epochs_that_waited_over_5_s_for_the_engine_reach_no_rover(history):
    got = await served(history, range(5), [0, 1, 8.5, 8.6, 8.7])
    assert list(got.values()) == [[0, 1, 4]] * 3


@in_event_loop
async def test_an_error_in_one_epoch_costs_no_rover_its_connection(history, caplog):
    def spoil(number, epoch):
        broken = {"S002": replace(epoch.observations["S002"], signals=None)}
        return replace(epoch, observations=broken) if number == 2 else epoch

    got = await served(history, range(5), range(5), spoil)
    assert list(got.values()) == [[0, 1, 3, 4]] * 3 and "solved afresh" in caplog.text
