"""The clock of a replay."""

import asyncio
from collections.abc import AsyncIterator, Iterable

from netrtk.gnss.observations import Epoch


async def paced(epochs: Iterable[Epoch], speed: float) -> AsyncIterator[Epoch]:
    """Every epoch, at `speed` times real time. A consumer that falls behind slows the replay: nothing is skipped,
    and no burst makes up the time. The epochs are read in a thread.
    """
    clock, remaining = asyncio.get_running_loop(), iter(epochs)
    previous, due_s = None, clock.time()
    while (epoch := await asyncio.to_thread(next, remaining, None)) is not None:
        step_s = 0.0 if previous is None else (epoch.time - previous) / speed
        previous, due_s = epoch.time, max(due_s + step_s, clock.time())
        await asyncio.sleep(due_s - clock.time())
        yield epoch
