"""The mountpoint on which a rover sends its observations, and gets its position back."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress

from caster.allowance import Allowance
from caster.connection import Connection
from caster.gga import GgaScanner, Position
from netrtk.gnss.antennas import Calibration
from netrtk.network.state import NetworkState
from netrtk.service.feed import Status
from netrtk.service.freshness import IsFresh
from netrtk.service.network_mountpoints import NetworkMountpoint, RoverStatus
from netrtk.service.offers import Offer
from netrtk.service.position_feed import PATIENCE_S, PositionFeed, Recent, Trouble, text_sentence
from netrtk.service.roster import Roster

log = logging.getLogger(__name__)

# MSM7 of all systems at 10 Hz fits. A rover may save up four seconds of it, and no more is held.
_BYTES_PER_S, _MOST_BYTES = 16_384, 65_536
# Decoded in one turn, which keeps a turn as short as solving an epoch.
_TURN_BYTES = 2048
# A reason is repeated this often, and a rover that has sent nothing to solve for this long is asked for more.
_REMINDER_S = 10.0


class Turns:
    """Rovers are positioned one at a time, and none begins while corrections are being made."""

    def __init__(self) -> None:
        self._lock, self._open = asyncio.Lock(), asyncio.Event()
        self._open.set()

    @contextmanager
    def held_back(self) -> Iterator[None]:
        self._open.clear()
        try:
            yield
        finally:
            self._open.set()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._lock:
            await self._open.wait()
            yield


class _Client:
    """What the event loop keeps of one rover."""

    def __init__(self, rover: Connection, feed: PositionFeed) -> None:
        self.rover, self.feed, self.unread, self.news = rover, feed, bytearray(), asyncio.Event()
        self.trouble: Trouble | None = Trouble.NO_OBSERVATIONS
        self._allowance = Allowance(_BYTES_PER_S, _MOST_BYTES)
        self._joined_s = self._solved_s = time.monotonic()
        self._flooded_s = -math.inf
        self._told_s: dict[Trouble, float] = {}

    def receive(self, data: bytes) -> None:
        if not self._allowance.take(len(data)):
            self._flooded_s = time.monotonic()
            self._tell(Trouble.TOO_MUCH)
            return
        self.unread += data
        del self.unread[:-_MOST_BYTES]
        self.news.set()

    def answer(self, sentences: bytes) -> None:
        self.rover.send(sentences)
        for gga in GgaScanner().feed(sentences):
            self.rover.note(gga)
            self._solved_s = time.monotonic()

    def review(self, has_network: bool) -> None:
        """Says why there is no position. A newcomer has a moment to send its first epoch."""
        now_s, trouble = time.monotonic(), self.feed.trouble if has_network else Trouble.NO_NETWORK
        if trouble is None and now_s - self._solved_s > _REMINDER_S:
            trouble = Trouble.NO_OBSERVATIONS
        if trouble and now_s - self._flooded_s < _REMINDER_S:
            trouble = Trouble.TOO_MUCH
        self.trouble = trouble
        if trouble and (trouble is not Trouble.NO_OBSERVATIONS or now_s - self._joined_s > 2 * PATIENCE_S):
            self._tell(trouble)

    def _tell(self, trouble: Trouble) -> None:
        if (now_s := time.monotonic()) - self._told_s.get(trouble, -math.inf) >= _REMINDER_S:
            self._told_s[trouble] = now_s
            self.rover.send(text_sentence(f"No position: {trouble}"))


class PositionMountpoint(NetworkMountpoint):
    """Each rover has a filter of its own, which only reads the network's states."""

    def __init__(
        self, offer: Offer, roster: Roster, turns: Turns, calibrations: Callable[[], Mapping[str, Calibration]]
    ) -> None:
        super().__init__(offer, roster)
        self._turns, self._calibrations, self._recent = turns, calibrations, Recent()
        self._clients: dict[Connection, _Client] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def refusal(self) -> str | None:
        most = self.offer.profile.max_rovers
        return f"{self.offer.name} is full, with {most} rovers; try later" if len(self._clients) >= most else None

    def rovers(self) -> Iterator[RoverStatus]:
        return (RoverStatus(r.session, Status(master=c.feed.master), c.trouble) for r, c in self._clients.items())

    def join(self, rover: Connection) -> None:
        self._clients[rover] = client = _Client(rover, self._new_feed())
        self._tasks.add(task := asyncio.create_task(self._attend(client)))
        task.add_done_callback(self._tasks.discard)

    def locate(self, rover: Connection, position: Position) -> None:
        """The position comes from the observations alone."""

    def receive(self, rover: Connection, data: bytes) -> None:
        self._clients[rover].receive(data)

    def leave(self, rover: Connection) -> None:
        """Its task is not cancelled, which would pass the turn on while its thread still works."""
        self._clients.pop(rover).news.set()

    def restart(self) -> None:
        self._recent = Recent()
        for client in self._clients.values():
            client.feed = self._new_feed()

    async def publish(self, state: NetworkState, is_fresh: IsFresh) -> None:
        self._recent = self._recent.after(state, self._roster.ephemerides.at(state.time))
        for client in self._clients.values():
            client.news.set()

    def _new_feed(self) -> PositionFeed:
        return PositionFeed(self._calibrations(), self.offer.leap_seconds)

    async def _attend(self, client: _Client) -> None:
        try:
            while client.rover in self._clients:
                client.news.clear()
                if self._has_work(client):
                    async with self._turns.turn():
                        await self._work(client)
                else:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(PATIENCE_S / 3):
                            await client.news.wait()
                client.review(bool(self._recent.states))
        except Exception:
            log.exception("%s is dropped after an internal error", client.rover.label)
            client.rover.drop()

    def _has_work(self, client: _Client) -> bool:
        if not self._recent.states or client.rover not in self._clients:
            return False
        return bool(client.unread) or client.feed.is_due(self._recent, time.monotonic())

    async def _work(self, client: _Client) -> None:
        """Things may have changed while it waited for its turn."""
        feed, recent, now_s = client.feed, self._recent, time.monotonic()
        if not self._has_work(client):
            return
        if feed.is_due(recent, now_s):
            client.answer(await asyncio.to_thread(feed.solve, recent))
        else:
            data, client.unread = bytes(client.unread[:_TURN_BYTES]), client.unread[_TURN_BYTES:]
            client.answer(await asyncio.to_thread(feed.take, data, recent, now_s))
