"""The service: epochs go in, and every rover gets its stream."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager

from caster.server import Caster
from caster.sourcetable import mountpoint_name
from netrtk.engine import Engine
from netrtk.gnss.observations import Epoch
from netrtk.gnss.orbits import KEPLERIAN_SYSTEMS
from netrtk.gnss.satellites import System
from netrtk.gnss.station import Station
from netrtk.network.state import NetworkState
from netrtk.service.binding import open_port, require_loopback
from netrtk.service.freshness import IsFresh, always_fresh
from netrtk.service.nearest_mountpoint import NearestMountpoint
from netrtk.service.relay import Relay
from netrtk.service.roster import Roster
from netrtk.service.station_mountpoint import RelayMountpoint, StationMountpoint
from netrtk.service.vrs_mountpoint import VrsMountpoint
from netrtk.sources.settings import NETWORK_MOUNTPOINTS

_VRS_MSM = {"VRS": 4, "VRS_MSM7": 7}


class Service:
    """The engine may have taken earlier epochs already; the service carries on from there.

    Give it a caster that checks logins, or else it makes one that serves all who can reach loopback.
    """

    def __init__(self, engine: Engine, stations: Iterable[Station], caster: Caster | None = None) -> None:
        self.engine, self.caster, self._has_logins = engine, caster or Caster(), caster is not None
        self.state: NetworkState | None = None  # the latest
        self.after_step: Callable[[NetworkState], None] = lambda state: None  # the engine is at rest meanwhile
        self._stepping: asyncio.Task[NetworkState] | None = None
        self.stations: tuple[Station, ...] = ()
        self.relays: dict[str, Relay] = {}  # by station; one that has none is served from its epochs
        self._is_public: Callable[[str], bool] = lambda name: False
        self._roster = Roster()
        self._real: dict[str, StationMountpoint] = {}
        self._located: list[VrsMountpoint | NearestMountpoint] = [
            *(VrsMountpoint(name, msm, self._roster, self._solved_systems) for name, msm in _VRS_MSM.items()),
            NearestMountpoint(self._roster, self._tracked_systems),
        ]
        for mountpoint in self._located:
            self.caster.add(mountpoint)
        self.set_stations(list(stations))

    @asynccontextmanager
    async def listening(self, host: str, port: int) -> AsyncIterator[int]:
        """Gives the port's number. On leaving, rovers get what has been sent to them before they are cut off."""
        if not self._has_logins:
            require_loopback(host)
        port = await open_port(self.caster, host, port)
        try:
            yield port
        finally:
            await self.caster.close()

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
        self.engine, self.state = engine, None
        for mountpoint in (*self._located, *self._real.values()):
            mountpoint.restart()

    async def push(self, epoch: Epoch, is_fresh: IsFresh = always_fresh) -> None:
        """Serves one epoch; await each before the next. The engine runs in a thread, so rovers are still answered."""
        for name, observations in epoch.observations.items():
            if name in self._real and is_fresh(observations):
                self._real[name].publish(observations)
        self._stepping = asyncio.create_task(asyncio.to_thread(self.engine.step, epoch))
        self.state = state = await asyncio.shield(self._stepping)
        for mountpoint in self._located:
            await mountpoint.publish(state, is_fresh)
        self.after_step(state)

    async def idle(self) -> None:
        """Waits for the engine, which goes on in its thread when `push` is cancelled."""
        if self._stepping:
            await asyncio.wait([self._stepping])

    def _add(self, station: Station) -> None:
        name, relay, roster = _mountpoint_name(station, self._real), self.relays.get(station.name), self._roster
        mountpoint = (
            RelayMountpoint(name, station, roster, relay) if relay else StationMountpoint(name, station, roster)
        )
        self._real[station.name] = mountpoint
        self.caster.add(mountpoint, public=self._is_public(name))

    def _tracked_systems(self) -> set[System]:
        return {system for mountpoint in self._real.values() for system in mountpoint.systems}

    def _solved_systems(self) -> set[System]:
        return self._tracked_systems().intersection(KEPLERIAN_SYSTEMS)


def _mountpoint_name(station: Station, others: Mapping[str, StationMountpoint]) -> str:
    """The station's name, made fit for a request and distinct from the others."""
    name, taken = mountpoint_name(station.name), {*NETWORK_MOUNTPOINTS, *(m.name.upper() for m in others.values())}
    while name.upper() in taken:
        name += "_"
    return name
