"""A simulated network behind the real caster, with a rover of its own."""

import asyncio
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from caster.gga import Position
from caster.urls import Endpoint
from netrtk.engine import Engine
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.observations import Epoch
from netrtk.gnss.time import GpsTime
from netrtk.service.demo_rover import Score, listen
from netrtk.service.replay import play
from netrtk.service.server import Service
from netrtk.service.stopping import Stop
from netrtk.simulation.measurement import Measurement
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation

HOST = "127.0.0.1"
SCENARIO = Scenario(rovers=1, duration_s=None)
# The network is solved for this long before the port opens, on every fifth epoch.
WARM_UP_S = 300
_WARM_UP_STRIDE = 5
_TRUTHS_KEPT = 30


class Demo:
    def __init__(self) -> None:
        self._simulation = simulation = Simulation(SCENARIO)
        self._engine = Engine(simulation.stations, simulation.ephemerides, simulation.antennas)
        self._truths: dict[GpsTime, dict[str, Measurement]] = {}
        self._epochs = self._remembering()
        latitude_rad, longitude_rad, height_m = to_geodetic(simulation.layout.sites[-1].reference_point_m)
        self.position = Position(float(np.degrees(latitude_rad)), float(np.degrees(longitude_rad)), float(height_m))

    def warm_up(self) -> Iterator[float]:
        """Gives the share done as it goes."""
        for epoch in islice(self._epochs, 0, WARM_UP_S, _WARM_UP_STRIDE):
            self._engine.step(epoch)
            yield (epoch.time - self._simulation.start) / WARM_UP_S

    async def serve(
        self, port: int, duration_s: float, opened: Callable[[int], None], report: Callable[[Score, Score], None]
    ) -> None:
        """Reports each epoch's scores of the nearest station and of the virtual one."""
        stop, service = Stop(), Service(self._engine, self._simulation.stations)
        latest: dict[str, Score] = {}

        def pair(mountpoint: str, score: Score) -> None:
            latest[mountpoint] = score
            if len(latest) == 2 and latest["NEAREST"].time == latest["VRS"].time:
                report(latest["NEAREST"], latest["VRS"])

        async with service.listening(HOST, port) as port:
            opened(port)
            rovers = (
                listen(
                    Endpoint("ntrip", HOST, port, name),
                    self.position,
                    self._simulation,
                    self._truths,
                    partial(pair, name),
                )
                for name in ("NEAREST", "VRS")
            )
            await stop.run(play(service, self._epochs, speed=1.0), *rovers, asyncio.sleep(duration_s))

    def _remembering(self) -> Iterator[Epoch]:
        for step in self._simulation.steps():
            self._truths[step.epoch.time] = dict(step.measurements)
            self._truths.pop(step.epoch.time + -_TRUTHS_KEPT * SCENARIO.interval_s, None)
            yield step.epoch
