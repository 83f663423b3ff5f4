"""Takes the live steps through the engine, one after another."""

import asyncio
import logging
from collections.abc import Callable
from typing import Protocol

import numpy as np

from netrtk.engine import Engine
from netrtk.gnss.antennas import Calibration
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Observations
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.layouts import Witness
from netrtk.service.freshness import STALE_S, Delays
from netrtk.service.history import History
from netrtk.service.server import Service
from netrtk.sources.holdings import GrowingAntennas, RollingEphemerides
from netrtk.sources.intake import Step

log = logging.getLogger(__name__)

# An engine that is this far behind leaves epochs out, since it would never catch up.
_BACKLOG_S = 2 * STALE_S
# Longer than the half week by which a wild time tag can mislead.
_EPHEMERIS_AGE_S = 4 * 86_400
# Of data time. A stream repeats its ephemerides within a minute or two.
_EPHEMERIS_WAIT_S = 120.0
_WARNING_INTERVAL_S = 60.0


class Outlet(Protocol):
    """Takes what the engines find to other machines."""

    def new_witness(self, ephemerides: Ephemerides) -> Witness:
        """For an engine that replaces the one before."""

    async def run(self, service: Service, history: History, age_s: Callable[[GpsTime], float]) -> None:
        """Never ends. `age_s` tells how old an epoch is by now."""


class Solver:
    def __init__(self, outlet: Outlet | None = None) -> None:
        self._outlet = outlet
        self._ephemerides, self._antennas = RollingEphemerides(), GrowingAntennas()
        self._calibrations: dict[str, Calibration] = {}
        self._steps: asyncio.Queue[tuple[Step, float]] = asyncio.Queue()
        self._delays = Delays()
        self._stations: tuple[Station, ...] = ()
        self._hour: int | None = None
        self._blind_since: GpsTime | None = None
        self._next_warning_s: dict[str, float] = {}

    def new_engine(self) -> Engine:
        witness = self._outlet.new_witness(self._ephemerides) if self._outlet else None
        return Engine(self._stations, self._ephemerides, self._antennas, witness)

    def put(self, step: Step) -> None:
        if step.restarts:
            self._delays = Delays()
        self._steps.put_nowait((step, self._delays.delay_s(step.epoch.time, step.arrived_s)))

    def is_fresh(self, time: GpsTime, now_s: float) -> bool:
        """For observations that go out without passing through the engine."""
        return self._delays.age_s(time, now_s) <= STALE_S

    async def run(self, service: Service, history: History, clock_s: Callable[[], float]) -> None:
        """Never ends."""
        work = [self._solve_all(service, history, clock_s)]
        if self._outlet:
            work.append(self._outlet.run(service, history, lambda time: self._delays.age_s(time, clock_s())))
        await asyncio.gather(*work)

    async def _solve_all(self, service: Service, history: History, clock_s: Callable[[], float]) -> None:
        def warn(kind: str, message: str) -> None:
            if clock_s() >= self._next_warning_s.get(kind, 0.0):
                self._next_warning_s[kind] = clock_s() + _WARNING_INTERVAL_S
                history.event(kind, "", message, logging.WARNING)

        while True:
            step, delay_s = await self._steps.get()
            try:
                await self._solve(service, step, delay_s, clock_s, warn)
            except Exception:
                if clock_s() >= self._next_warning_s.get("internal error", 0.0):
                    log.exception("The epoch %s cannot be solved", step.epoch.time)
                warn("internal error", "The network is solved afresh after an internal error")
                self._stations = step.stations
                service.restart(self.new_engine())

    async def _solve(
        self,
        service: Service,
        step: Step,
        delay_s: float,
        clock_s: Callable[[], float],
        warn: Callable[[str, str], None],
    ) -> None:
        def is_fresh(observations: Observations) -> bool:
            age_s = clock_s() - step.arrived_s + delay_s + (step.epoch.time - observations.time)
            if age_s > STALE_S:
                warn("stale", f"Observations are held back from rovers, since they are {age_s:.0f} s old")
            return age_s <= STALE_S

        if step.restarts:
            warn("time went back", f"The stations' time has gone back to {step.epoch.time}. The network starts afresh.")
            service.restart(self.new_engine())
        self._learn(service.engine, step)
        if clock_s() - step.arrived_s > _BACKLOG_S:
            warn("overload", "Epochs are left out, since the machine cannot keep up. Use fewer stations on it.")
        elif step.stations:
            await service.push(step.epoch, is_fresh)
        if self._is_blind(step.epoch.time):
            warn(
                "no ephemerides",
                f"There are no ephemerides for {step.epoch.time}. Add an ephemeris stream or navigation files, check "
                "the system's clock, or set date for recorded data.",
            )

    def _learn(self, engine: Engine, step: Step) -> None:
        for ephemeris in step.ephemerides:
            self._ephemerides.add(ephemeris)
        if (hour := step.epoch.time.slot(3600)) != self._hour:
            self._hour = hour
            self._ephemerides.forget(step.epoch.time + -_EPHEMERIS_AGE_S)
        models = {new.name[:-4] for new in step.calibrations if not _same(new, self._calibrations.get(new.name))}
        for calibration in step.calibrations:
            self._antennas.add(calibration)
            self._calibrations[calibration.name] = calibration
        # Another calibration moves the phases by centimetres, so its stations start afresh.
        if len(kept := tuple(s for s in self._stations if s.antenna[:-4] not in models)) < len(self._stations):
            engine.set_stations(kept)
            self._stations = kept
        if step.stations != self._stations:
            engine.set_stations(step.stations)
            self._stations = step.stations

    def _is_blind(self, time: GpsTime) -> bool:
        if len(self._ephemerides.at(time).orbits.satellites):
            self._blind_since = None
            return False
        self._blind_since = min(self._blind_since or time, time)
        return time - self._blind_since >= _EPHEMERIS_WAIT_S


def _same(first: Calibration, second: Calibration | None) -> bool:
    def numbers(calibration: Calibration) -> list[float]:
        parts = (
            [hz, p.zenith_step_rad, *p.offset_m, *np.ravel(p.variation_m)] for hz, p in calibration.patterns.items()
        )
        return [float(value) for part in parts for value in part]

    return second is not None and numbers(first) == numbers(second)
