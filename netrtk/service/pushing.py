"""Plays a recording to another caster, as its stations would."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from caster.errors import LinkError
from caster.sourcetable import mountpoint_name
from caster.uploader import pushing
from caster.urls import Endpoint
from netrtk.errors import InputError
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Observations
from netrtk.gnss.orbits import AnyEphemeris
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.service.broadcast import ephemeris_frame
from netrtk.service.pace import paced
from netrtk.service.stopping import Stop
from netrtk.sources.network import Network

log = logging.getLogger(__name__)

_MSM = 7
_RETRY_S = 2.0
# Of data time. All are repeated, as a station does, for those who connect to the caster later.
_EPHEMERIS_INTERVAL_S = 60
# As far from its reference time as an ephemeris is used.
_ON_AIR_S = 3 * 3600


async def push_recording(network: Network, caster: Endpoint, *, speed: float, loop: bool) -> None:
    """Each station pushes to the mountpoint of its name. A connection that breaks is opened again."""
    stop, pushers = Stop(), [_Pusher(station, number, caster) for number, station in enumerate(network.stations, 1)]
    async with AsyncExitStack() as stack:
        for pusher in pushers:
            try:
                await pusher.connect()
            except LinkError as error:
                raise InputError(
                    f"--push: station {pusher.station.name} cannot push to {pusher.endpoint}: {error}. The caster "
                    "needs a station of that name, with this password."
                ) from None
            stack.push_async_callback(pusher.close)
        log.info("Pushing to %s. A netrtk there needs date = %s", caster, f"{network.start.calendar:%Y-%m-%d}")
        await stop.run(_rounds(network, pushers, speed, loop))


async def _rounds(network: Network, pushers: list["_Pusher"], speed: float, loop: bool) -> None:
    await _play(network, pushers, speed)
    while loop:
        log.info("The recording starts again")
        for pusher in pushers:
            pusher.restart()
        await asyncio.sleep(1 / speed)
        await _play(network, pushers, speed)
    log.info("The recording has ended")


async def _play(network: Network, pushers: list["_Pusher"], speed: float) -> None:
    slot: int | None = None
    frames: list[bytes] = []
    async for epoch in paced(network.epochs(), speed):
        if epoch.time.slot(_EPHEMERIS_INTERVAL_S) != slot or not frames:
            slot = epoch.time.slot(_EPHEMERIS_INTERVAL_S)
            frames = [ephemeris_frame(each) for each in _on_air(network.ephemerides, epoch.time)]
            for pusher in pushers:
                pusher.owes_ephemerides = True
        for pusher in pushers:
            if observations := epoch.observations.get(pusher.station.name):
                await pusher.send(observations, frames)


def _on_air(ephemerides: Ephemerides, now: GpsTime) -> list[AnyEphemeris]:
    """Each satellite's nearest in time."""
    near = sorted((e for e in ephemerides if abs(e.toe - now) <= _ON_AIR_S), key=lambda e: -abs(e.toe - now))
    return list({ephemeris.satellite: ephemeris for ephemeris in near}.values())


class _Pusher:
    def __init__(self, station: Station, station_id: int, caster: Endpoint) -> None:
        self.station, self.endpoint = station, replace(caster, mountpoint=mountpoint_name(station.name))
        self._station_id, self._stack, self._retry_s = station_id, AsyncExitStack(), 0.0
        self._send: Callable[[bytes], Awaitable[None]] | None = None
        self.restart()

    def restart(self) -> None:
        self._encoder = StreamEncoder(_MSM)
        self.owes_ephemerides = True

    async def connect(self) -> None:
        self._retry_s = time.monotonic() + _RETRY_S
        self._send, self.owes_ephemerides = await self._stack.enter_async_context(pushing(self.endpoint)), True

    async def close(self) -> None:
        self._send = None
        await self._stack.aclose()

    async def send(self, observations: Observations, ephemerides: Iterable[bytes]) -> None:
        frames = self._encoder.encode(self.station, self._station_id, observations, virtual=False)
        if not self._send and time.monotonic() >= self._retry_s:
            with suppress(LinkError):
                await self.connect()
                log.info("Station %s pushes again", self.station.name)
        if self._send:
            news, self.owes_ephemerides = b"".join(ephemerides) if self.owes_ephemerides else b"", False
            try:
                await self._send(news + frames)
            except LinkError as error:
                log.warning("Station %s cannot push: %s", self.station.name, error)
                await self.close()
