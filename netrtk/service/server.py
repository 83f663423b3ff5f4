"""The service: epochs go in, and every rover gets its stream."""

import asyncio
import errno
import ipaddress
import logging
import os
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from caster.server import Caster, address
from caster.sourcetable import mountpoint_name
from netrtk.engine import Engine
from netrtk.errors import InputError
from netrtk.gnss.observations import Epoch
from netrtk.gnss.orbits import KEPLERIAN_SYSTEMS
from netrtk.gnss.satellites import System
from netrtk.gnss.station import Station
from netrtk.service.station_ids import StationIds
from netrtk.service.station_mountpoint import StationMountpoint
from netrtk.service.vrs_mountpoint import VrsMountpoint

log = logging.getLogger(__name__)

_VRS_MSM = {"VRS": 4, "VRS_MSM7": 7}


class Service:
    """The engine may have taken earlier epochs already; the service carries on from there."""

    def __init__(self, engine: Engine, stations: Iterable[Station]) -> None:
        listed = list(stations)
        ids, names = StationIds(listed), _mountpoint_names(listed)
        self._engine = engine
        self._real = {s.name: StationMountpoint(names[s.name], s, ids.real(s)) for s in listed}
        self._virtual = [VrsMountpoint(name, msm, listed, ids, self._systems) for name, msm in _VRS_MSM.items()]

    @asynccontextmanager
    async def listening(self, host: str, port: int) -> AsyncIterator[int]:
        """Gives the port's number. On leaving, rovers get what has been sent to them before they are cut off."""
        require_loopback(host)
        # The name may stand for two addresses, which would get different free ports.
        host = "127.0.0.1" if host == "localhost" else host
        caster = Caster([*self._virtual, *self._real.values()])
        try:
            port = await caster.start(host, port)
        except OSError as error:
            raise InputError(_cannot_listen(host, port, error)) from error
        log.info("Listening for NTRIP rovers on %s", address(host, port))
        try:
            yield port
        finally:
            await caster.close()

    async def push(self, epoch: Epoch) -> None:
        """Serves one epoch; await each before the next. The engine runs in a thread, so rovers are still answered."""
        for name, observations in epoch.observations.items():
            if name in self._real:
                self._real[name].publish(observations)
        state = await asyncio.to_thread(self._engine.step, epoch)
        for mountpoint in self._virtual:
            await mountpoint.publish(state)

    def _systems(self) -> set[System]:
        """Those that some station tracks and the engine solves."""
        tracked = {system for mountpoint in self._real.values() for system in mountpoint.systems}
        return tracked.intersection(KEPLERIAN_SYSTEMS)


def require_loopback(host: str) -> None:
    """Rovers need no login, so only this machine may connect."""
    try:
        is_loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = False
    if not is_loopback:
        raise InputError(
            f"--host {host!r} is not a loopback address, and the server has no logins to guard any other. "
            "Use 127.0.0.1 or ::1, and reach it from elsewhere through a tunnel."
        )


def _cannot_listen(host: str, port: int, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return f"Port {port} on {host} is in use. Stop the program that holds it, or choose another with --port."
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return f"Cannot listen on {address(host, port)}: {reason}. Choose another --host or --port."


def _mountpoint_names(stations: Iterable[Station]) -> dict[str, str]:
    """Each station's name, made fit for a request and distinct from the others."""
    names, taken = {}, set(_VRS_MSM)
    for station in stations:
        name = mountpoint_name(station.name)
        while name.upper() in taken:
            name += "_"
        taken.add(name.upper())
        names[station.name] = name
    return names
