"""Pushes a fixed mountpoint's stream to another caster."""

import asyncio
import logging
import random

from caster.errors import LinkError
from caster.link import Options
from caster.uploader import pushing
from caster.urls import Endpoint
from netrtk.service.links import Link
from netrtk.service.network_mountpoints import FixedMountpoint

log = logging.getLogger(__name__)

# More epochs than this would be stale on arrival.
_WAITING_EPOCHS = 5


class Forwarder:
    """Keeps its connection up until it is closed. A slow caster loses epochs, and delays nobody."""

    def __init__(self, mountpoint: FixedMountpoint, link: Link, endpoint: Endpoint) -> None:
        self.mountpoint, self.link, self._endpoint = mountpoint, link, endpoint
        self.failure: str | None = None  # why it is not connected
        self._waiting: asyncio.Queue[bytes] = asyncio.Queue()
        self._task = asyncio.create_task(self._run(link.options()))

    def send(self, frames: bytes) -> None:
        if self._waiting.qsize() >= _WAITING_EPOCHS:
            self._waiting.get_nowait()
        self._waiting.put_nowait(frames)

    def close(self) -> None:
        self._task.cancel()

    async def _run(self, options: Options) -> None:
        name, retry_s = self.mountpoint.offer.name, options.first_retry_s
        while True:
            started_s = asyncio.get_running_loop().time()
            try:
                await self._push(options)
            except LinkError as error:
                if str(error) != self.failure:
                    log.warning("Mountpoint %s cannot push to %s: %s", name, self._endpoint, error)
                self.failure = str(error)
            if asyncio.get_running_loop().time() - started_s > options.last_retry_s:
                retry_s = options.first_retry_s
            await asyncio.sleep(retry_s * random.uniform(0.5, 1.0))
            retry_s = min(2 * retry_s, options.last_retry_s)

    async def _push(self, options: Options) -> None:
        async with pushing(self._endpoint, options) as send:
            log.info("Mountpoint %s pushes to %s", self.mountpoint.offer.name, self._endpoint)
            self.failure, self._waiting = None, asyncio.Queue()
            self.mountpoint.join(self)
            try:
                while True:
                    await send(await self._waiting.get())
            finally:
                self.mountpoint.leave(self)
