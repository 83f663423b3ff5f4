import asyncio
import threading

import pytest

from netrtk.gnss.observations import Epoch
from netrtk.service.pace import paced
from tests.sky import START


class SkippingLoop(asyncio.SelectorEventLoop):
    """Its clock stands still, except that it jumps to the end of each sleep."""

    now_s = 0.0

    def time(self):
        return self.now_s

    def call_at(self, when, *args, **kwargs):
        self.now_s = max(self.now_s, when)
        return super().call_at(when, *args, **kwargs)


def arrivals_s(seconds, speed, work_s):
    async def consume():
        times = []
        async for _ in paced([Epoch(START + second, {}) for second in seconds], speed):
            times.append(asyncio.get_running_loop().time())
            await asyncio.sleep(work_s[len(times) - 1])
        return times

    with asyncio.Runner(loop_factory=SkippingLoop) as runner:
        return runner.run(consume())


def test_epochs_come_at_their_own_spacing_divided_by_the_speed():
    assert arrivals_s([0, 30, 60, 150], 10, [1, 2, 0, 0]) == pytest.approx([0, 3, 6, 15])


def test_a_slow_consumer_slows_the_replay_with_no_skip_and_no_burst():
    assert arrivals_s([0, 30, 60, 90, 120], 10, [0, 20, 0, 0, 0]) == pytest.approx([0, 3, 23, 26, 29])


def test_the_event_loop_runs_while_an_epoch_is_being_read():
    loop_ran = threading.Event()

    def slow_reader():
        assert loop_ran.wait(10)
        yield Epoch(START, {})

    async def consume():
        asyncio.get_running_loop().call_soon(loop_ran.set)
        return [epoch.time async for epoch in paced(slow_reader(), 1)]

    assert asyncio.run(consume()) == [START]
