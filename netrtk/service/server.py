"""The service: epochs go in, and every rover gets its stream."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar

from caster.server import Caster
from caster.sourcetable import mountpoint_name
from netrtk.engine import Engine
from netrtk.gnss.observations import Epoch
from netrtk.gnss.satellites import System
from netrtk.gnss.station import Station
from netrtk.network.state import NetworkState
from netrtk.service.binding import open_port, require_loopback
from netrtk.service.feed import Status
from netrtk.service.forwarding import Forwarder
from netrtk.service.freshness import IsFresh, always_fresh
from netrtk.service.network_mountpoints import (
    FixedMountpoint,
    LocatedMountpoint,
    NetworkMountpoint,
    RoverStatus,
    publish_all,
)
from netrtk.service.offers import Offer, default_offers
from netrtk.service.position_mountpoint import PositionMountpoint, Turns
from netrtk.service.relay import Relay
from netrtk.service.roster import Roster
from netrtk.service.station_mountpoint import RelayMountpoint, StationMountpoint
from netrtk.sources.settings import NETWORK_MOUNTPOINTS

_T = TypeVar("_T")
# A step this short runs in the event loop. On a virtual machine, waking a thread and then the loop can take longer.
_QUICK_STEP_S = 0.03


class Service:
    """The engine may have taken earlier epochs already; the service carries on from there.

    Give it a caster that checks logins, or else it makes one that serves all who can reach loopback.
    """

    def __init__(self, engine: Engine, stations: Iterable[Station], caster: Caster | None = None) -> None:
        self.engine, self.caster, self._has_logins = engine, caster or Caster(), caster is not None
        self.after_step: Callable[[NetworkState], None] = lambda state: None  # the engine is at rest meanwhile
        self.pass_on: Callable[[], Awaitable[None]] | None = None  # awaited first whenever the engine has worked
        self._stepping: asyncio.Task[object] | None = None
        self._steps_quickly = False
        self.stations: tuple[Station, ...] = ()
        self.disabled: frozenset[str] = frozenset()  # the engine gets nothing of them; their own mountpoints go on
        self.relays: dict[str, Relay] = {}  # by station; one that has none is served from its epochs
        self._is_public: Callable[[str], bool] = lambda name: False
        self._roster = Roster()
        self.caster.overload = self._roster.load.refusal
        self._real: dict[str, StationMountpoint] = {}
        self._roster.systems, self._roster.ephemerides = self.tracked_systems, engine.ephemerides
        self._network: dict[str, LocatedMountpoint | FixedMountpoint | PositionMountpoint] = {}
        self._turns = Turns()
        self.forwarders: dict[str, Forwarder] = {}  # by mountpoint
        self.set_offers(default_offers())
        self.set_stations(list(stations))

    @property
    def state(self) -> NetworkState | None:
        """The latest."""
        return self._roster.state

    @property
    def is_stepping(self) -> bool:
        return self._stepping is not None and not self._stepping.done()

    def rovers(self) -> list[RoverStatus]:
        """All that are connected, with what each is served, or why it is not."""
        known = {rover.session.id: rover for mountpoint in self._network.values() for rover in mountpoint.rovers()}
        stations = {mountpoint.name: name for name, mountpoint in self._real.items()}
        return [
            known.get(rover.opening.id)
            or RoverStatus(rover.session, Status(master=stations.get(rover.opening.mountpoint)))
            for rover in self.caster.rovers
        ]

    @asynccontextmanager
    async def listening(self, host: str, port: int) -> AsyncIterator[int]:
        """Gives the port's number. On leaving, rovers get what has been sent to them before they are cut off."""
        if not self._has_logins:
            require_loopback(host)
        port = await open_port(self.caster, host, port)
        try:
            yield port
        finally:
            await self.close()

    async def close(self) -> None:
        self._forward([])
        await self.caster.close()

    def set_offers(self, offers: Sequence[Offer]) -> None:
        """The network's mountpoints. Only the rovers on one that is changed or removed are dropped."""
        wanted, names = {offer.name: offer for offer in offers}, {offer.name.upper() for offer in offers}
        for name in [name for name, mountpoint in self._network.items() if mountpoint.offer != wanted.get(name)]:
            self.caster.remove(self._network.pop(name).offer.name)
        for name in [name for name, mountpoint in self._real.items() if mountpoint.name.upper() in names]:
            self.caster.remove(self._real.pop(name).name)
        for offer in offers:
            if offer.name not in self._network:
                self._network[offer.name] = mountpoint = self._mountpoint(offer)
                self.caster.add(mountpoint, public=self._is_public(offer.name))
        self._forward(offers)

    def set_public(self, is_public: Callable[[str], bool]) -> None:
        """Which mountpoints need no login, by name."""
        self._is_public = is_public
        self.caster.set_public(is_public)

    def set_frame(self, frame: str | None) -> None:
        """The reference frame and its epoch, for the source table."""
        self._roster.frame = frame

    def set_stations(self, stations: Sequence[Station]) -> None:
        """Changes the mountpoints, not the engine. Only the rovers on a removed station's mountpoint are dropped."""
        self.stations = tuple(stations)
        self._roster.set_stations(stations)
        for name in self._real.keys() - {station.name for station in stations}:
            self.caster.remove(self._real.pop(name).name)
        for station in stations:
            if station.name not in self._real:
                self._add(station)
            self._real[station.name].station = station

    def restart(self, engine: Engine) -> None:
        """For data whose time has gone back. The rovers stay, and what was learnt of the covariances."""
        engine.resume_covariances(self.engine.saved_covariances())
        self._steps_quickly = False
        self.engine, self._roster.state, self._roster.ephemerides = engine, None, engine.ephemerides
        for mountpoint in (*self._network.values(), *self._real.values()):
            mountpoint.restart()

    async def push(self, epoch: Epoch, is_fresh: IsFresh = always_fresh) -> None:
        """Serves one epoch; await each before the next. Long work runs in a thread, so rovers are still answered."""
        (load := self._roster.load).begin(epoch.time)
        for name, observations in epoch.observations.items():
            if name in self._real and is_fresh(observations):
                self._real[name].publish(observations)
        epoch = Epoch(
            epoch.time, {name: each for name, each in epoch.observations.items() if name not in self.disabled}
        )
        with self._turns.held_back():
            self._roster.state = state = await self._step(epoch)
            await publish_all(list(self._network.values()), state, is_fresh, load)
        self.after_step(state)
        await self._in_thread(partial(self._work_ahead, list(self._network.values())))
        load.end()

    async def idle(self) -> None:
        """Waits for the engine, which goes on in its thread when `push` is cancelled."""
        if self._stepping:
            await asyncio.wait([self._stepping])

    async def _step(self, epoch: Epoch) -> NetworkState:
        def step() -> NetworkState:
            state, spent_s = self._timed(partial(self.engine.step, epoch))
            self._steps_quickly = spent_s < _QUICK_STEP_S
            return state

        return await (self._passed_on(step()) if self._steps_quickly else self._in_thread(step))

    def _work_ahead(self, mountpoints: Iterable[NetworkMountpoint]) -> None:
        """All that no rover is waiting for."""
        bases, _ = self._timed(self.engine.catch_up)
        for mountpoint in mountpoints:
            mountpoint.prepare(bases)

    def _timed(self, work: Callable[[], _T]) -> tuple[_T, float]:
        """For the engine's work. Also gives its CPU time."""
        begun_s, result = time.thread_time(), work()
        self._roster.load.note_engine(spent_s := time.thread_time() - begun_s)
        return result, spent_s

    async def _in_thread(self, work: Callable[[], _T]) -> _T:
        self._stepping = task = asyncio.create_task(asyncio.to_thread(work))
        return await self._passed_on(await asyncio.shield(task))

    async def _passed_on(self, result: _T) -> _T:
        if self.pass_on:
            await self.pass_on()
        return result

    def _mountpoint(self, offer: Offer) -> LocatedMountpoint | FixedMountpoint | PositionMountpoint:
        if offer.profile.kind == "position":
            return PositionMountpoint(offer, self._roster, self._turns, lambda: self.engine.antennas.calibrations)
        return (
            FixedMountpoint(offer, self._roster) if offer.profile.is_fixed else LocatedMountpoint(offer, self._roster)
        )

    def _forward(self, offers: Sequence[Offer]) -> None:
        """Connections whose stream and link are unchanged stay."""
        links = {offer.name: offer.push for offer in offers if offer.push}
        for name, old in list(self.forwarders.items()):
            if old.link != links.get(name) or old.mountpoint is not self._network.get(name):
                self.forwarders.pop(name).close()
        for name, link in links.items():
            mountpoint = self._network[name]
            if name not in self.forwarders and link.endpoint and isinstance(mountpoint, FixedMountpoint):
                self.forwarders[name] = Forwarder(mountpoint, link, link.endpoint)

    def _add(self, station: Station) -> None:
        name = _mountpoint_name(station, [*NETWORK_MOUNTPOINTS, *self._network, *(m.name for m in self._real.values())])
        relay, roster = self.relays.get(station.name), self._roster
        mountpoint = (
            RelayMountpoint(name, station, roster, relay) if relay else StationMountpoint(name, station, roster)
        )
        self._real[station.name] = mountpoint
        self.caster.add(mountpoint, public=self._is_public(name))

    def tracked_systems(self) -> set[System]:
        return {system for mountpoint in self._real.values() for system in mountpoint.systems}


def _mountpoint_name(station: Station, others: Iterable[str]) -> str:
    """The station's name, made fit for a request and distinct from the others."""
    name, taken = mountpoint_name(station.name), set(map(str.upper, others))
    while name.upper() in taken:
        name += "_"
    return name
