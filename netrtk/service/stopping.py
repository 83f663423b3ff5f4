"""Runs work until it ends, or until the service is told to stop."""

import asyncio
import gc
import logging
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

log = logging.getLogger(__name__)


class Stop:
    """Takes SIGINT and SIGTERM from when it is made, in the main thread's event loop."""

    def __init__(self) -> None:
        self._signalled = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            with suppress(NotImplementedError):  # on Windows, where asyncio turns Ctrl-C into a cancellation
                asyncio.get_running_loop().add_signal_handler(number, self._signalled.set)

    async def run(self, *work: Coroutine[Any, Any, None]) -> None:
        """Ends all when one ends or a signal comes, and raises what one raised."""
        gc.freeze()  # Else each full collection would walk through all the libraries, for a tenth of a second.
        tasks = [asyncio.create_task(each) for each in (*work, self._wait())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _wait(self) -> None:
        await self._signalled.wait()
        log.info("Stopping on a signal")
