"""Runs the service on recorded epochs, until they end or a signal stops it."""

import asyncio
import logging
import signal
from collections.abc import Iterable
from contextlib import suppress

from netrtk.gnss.observations import Epoch
from netrtk.service.pace import paced
from netrtk.service.server import Service

log = logging.getLogger(__name__)


def run_replay(service: Service, epochs: Iterable[Epoch], *, speed: float, host: str, port: int) -> None:
    """Blocks, and takes SIGINT and SIGTERM meanwhile, so it belongs in the main thread."""
    asyncio.run(_until_signalled(service, epochs, speed, host, port))


async def play(service: Service, epochs: Iterable[Epoch], speed: float) -> None:
    async for epoch in paced(epochs, speed):
        await service.push(epoch)


async def _until_signalled(service: Service, epochs: Iterable[Epoch], speed: float, host: str, port: int) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # on Windows, where asyncio turns Ctrl-C into a cancellation
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with service.listening(host, port):
        playing, stopped = asyncio.create_task(play(service, epochs, speed)), asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([playing, stopped], return_when=asyncio.FIRST_COMPLETED)
            if playing.done():
                playing.result()
            log.info("Stopping on a signal" if stop.is_set() else "The recording has ended")
        finally:
            playing.cancel()
            stopped.cancel()
