"""The mountpoints that connect rovers to feeds."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from caster.connection import Connection
from caster.gga import Position
from caster.sessions import Session
from caster.sourcetable import Stream
from netrtk.network.bases import Basis
from netrtk.network.state import NetworkState
from netrtk.service.cell_feeds import FkpFeed, MacFeed
from netrtk.service.clock import system_time
from netrtk.service.demand import Demand
from netrtk.service.feed import Feed, Status
from netrtk.service.feeds import Feeds, Job, SeparateFeeds
from netrtk.service.freshness import IsFresh
from netrtk.service.listing import describe_offer
from netrtk.service.load import Load
from netrtk.service.nearest_feed import NearestFeed
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster
from netrtk.service.vrs_feeds import VrsFeeds

log = logging.getLogger(__name__)

_SEPARATE: dict[str, type[MacFeed | FkpFeed | NearestFeed]] = {"mac": MacFeed, "fkp": FkpFeed, "nearest": NearestFeed}
# A rover that has a fix sends it within this of our reply.
FIRST_GGA_S = 1.5
# The event loop gets a turn after this long, to take in data and logins.
_TURN_S = 0.05


@dataclass(frozen=True, slots=True)
class RoverStatus:
    session: Session  # with the mountpoint, the user and the latest position
    status: Status
    trouble: str | None = None  # why a rover that is to get its position has none


class Listener(Protocol):
    def send(self, frames: bytes) -> None: ...


def feeds_of(offer: Offer, roster: Roster) -> Feeds:
    kind = offer.profile.kind
    return VrsFeeds(offer, roster) if kind == "vrs" else SeparateFeeds(_SEPARATE[kind], offer, roster)


class NetworkMountpoint(ABC):
    def __init__(self, offer: Offer, roster: Roster) -> None:
        self.offer, self._roster = offer, roster

    @property
    def stream(self) -> Stream:
        return describe_offer(self.offer, self._roster)

    @abstractmethod
    def rovers(self) -> Iterator[RoverStatus]: ...

    @abstractmethod
    def restart(self) -> None: ...

    @abstractmethod
    async def publish(self, state: NetworkState, is_fresh: IsFresh) -> None:
        """Lets the event loop run now and then, and rovers may come and go meanwhile."""

    @property
    def has_postponed(self) -> bool:
        """Whether the last state is to be published again, once all mountpoints have had it."""
        return False

    def prepare(self, bases: Mapping[int, Basis]) -> None:  # noqa: B027
        """As `Feeds.prepare`."""


async def publish_all(
    mountpoints: Sequence[NetworkMountpoint], state: NetworkState, is_fresh: IsFresh, load: Load
) -> None:
    """Rovers that have no weights yet come last, so that they delay no others."""
    for mountpoint in mountpoints:
        await mountpoint.publish(state, is_fresh)
    load.sent()
    for mountpoint in mountpoints:
        if mountpoint.has_postponed:
            await mountpoint.publish(state, is_fresh)


class LocatedMountpoint(NetworkMountpoint):
    """Each rover has a feed of its own, which follows its GGA."""

    def __init__(self, offer: Offer, roster: Roster) -> None:
        super().__init__(offer, roster)
        self._feeds = feeds_of(offer, roster)
        self._feed_of: dict[Connection, Feed] = {}
        self._rover_of: dict[Feed, Connection] = {}
        self._demand = Demand()
        roster.load.demands.add(self._demand)

    def rovers(self) -> Iterator[RoverStatus]:
        return (RoverStatus(rover.session, feed.status) for rover, feed in self._feed_of.items())

    def join(self, rover: Connection) -> None:
        feed = self._feed_of[rover] = self._feeds.open(rover.label)
        self._rover_of[feed] = rover
        self._demand.rovers += 1
        asyncio.get_running_loop().call_later(FIRST_GGA_S, self._remind, rover)

    def locate(self, rover: Connection, position: Position) -> None:
        feed = self._feed_of[rover]
        is_first = feed.place_m is None
        feed.locate(self._roster.place_m(position))
        if is_first:
            rover.send(feed.greeting(self._roster.state))

    def leave(self, rover: Connection) -> None:
        del self._rover_of[feed := self._feed_of.pop(rover)]
        self._feeds.close(feed)
        self._demand.rovers -= 1

    def restart(self) -> None:
        self._feeds.restart()

    async def publish(self, state: NetworkState, is_fresh: IsFresh) -> None:
        paused_s = time.monotonic()
        for job in self._feeds.jobs(state, is_fresh):
            begun_s = time.thread_time()
            self._run(job)
            if job.size:
                self._demand.note(job.size, time.thread_time() - begun_s)
            if time.monotonic() - paused_s > _TURN_S:
                await asyncio.sleep(0)
                paused_s = time.monotonic()

    @property
    def has_postponed(self) -> bool:
        return self._feeds.has_postponed

    def prepare(self, bases: Mapping[int, Basis]) -> None:
        self._feeds.prepare(bases)

    def _run(self, job: Job) -> None:
        rovers = [self._rover_of.get(feed) for feed in job.feeds]
        for feed, rover in zip(job.feeds, rovers, strict=True):
            feed.doubts_position = rover is not None and rover.is_misplaced
        try:
            frames = job.frames()
        except Exception:
            present = [rover for rover in rovers if rover]
            log.exception("Dropped after an internal error: %s", ", ".join(rover.label for rover in present))
            for rover in present:
                rover.drop()
            return
        for rover, own in zip(rovers, frames, strict=True):
            if rover:
                rover.send(own)

    def _remind(self, rover: Connection) -> None:
        """Epochs may be far apart, or not come at all."""
        if feed := self._feed_of.get(rover):
            feed.doubts_position = rover.is_misplaced
            rover.send(feed.notice(self._roster.state.time if self._roster.state else system_time()))


class FixedMountpoint(NetworkMountpoint):
    """All share one feed, which is computed only while somebody listens."""

    def __init__(self, offer: Offer, roster: Roster) -> None:
        super().__init__(offer, roster)
        self._listeners: set[Listener] = set()
        self._running: tuple[Feeds, Feed] | None = None

    def rovers(self) -> Iterator[RoverStatus]:
        status = self._running[1].status if self._running else Status()
        return (RoverStatus(each.session, status) for each in self._listeners if isinstance(each, Connection))

    def join(self, rover: Listener) -> None:
        self._listeners.add(rover)
        rover.send(self._started()[1].greeting(self._roster.state))

    def locate(self, rover: Connection, position: Position) -> None:
        """The stream is the same wherever the rover is."""

    def leave(self, rover: Listener) -> None:
        self._listeners.remove(rover)
        if not self._listeners:
            self._running = None

    def restart(self) -> None:
        if self._running:
            self._running[0].restart()

    async def publish(self, state: NetworkState, is_fresh: IsFresh) -> None:
        if not self._listeners:
            return
        try:
            frames = b"".join(own for job in self._started()[0].jobs(state, is_fresh) for own in job.frames())
        except Exception:
            log.exception("Mountpoint %s starts afresh after an internal error", self.offer.name)
            self._running, frames = None, b""
        for listener in self._listeners:
            listener.send(frames)
        await asyncio.sleep(0)

    @property
    def has_postponed(self) -> bool:
        return self._running is not None and self._running[0].has_postponed

    def prepare(self, bases: Mapping[int, Basis]) -> None:
        if running := self._running:
            running[0].prepare(bases)

    def _started(self) -> tuple[Feeds, Feed]:
        """A place without a height waits for the first station, whose height it may take."""
        if self._running is None:
            feeds = feeds_of(self.offer, self._roster)
            self._running = feeds, feeds.open(f"Mountpoint {self.offer.name}")
        feed, position = self._running[1], self.offer.position
        if position and feed.place_m is None and (position.height_m is not None or self._roster.state):
            feed.locate(self._roster.place_m(position))
        return self._running
