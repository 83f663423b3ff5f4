"""All the feeds of one mountpoint, and the work that an epoch takes for them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from netrtk.network.bases import Basis
from netrtk.network.state import NetworkState
from netrtk.service.feed import Feed, SeparateFeed
from netrtk.service.freshness import IsFresh, always_fresh
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster


@dataclass(frozen=True, slots=True)
class Job:
    feeds: list[Feed]
    frames: Callable[[], list[bytes]]  # for each feed
    size: int = 0  # the work, counted in rovers, if every epoch has it


class Feeds(ABC):
    """Give it the engine's states in order. Feeds may come, move and go between any two jobs."""

    def __init__(self, offer: Offer, roster: Roster) -> None:
        self._offer, self._roster = offer, roster
        self.has_postponed = False  # some feeds have let others go first, and wait for the state's jobs to be run again

    @abstractmethod
    def open(self, label: str) -> Feed:
        """The label names it in the log."""

    @abstractmethod
    def close(self, feed: Feed) -> None: ...

    @abstractmethod
    def restart(self) -> None:
        """For data whose time has gone back."""

    @abstractmethod
    def jobs(self, state: NetworkState, is_fresh: IsFresh = always_fresh) -> Iterator[Job]:
        """Run each before asking for the next."""

    @abstractmethod
    def prepare(self, bases: Mapping[int, Basis]) -> None:
        """Does ahead what the next state would call for. Any thread may, between one epoch's jobs and the next's."""


class SeparateFeeds(Feeds):
    """Each is computed by itself."""

    def __init__(self, kind: Callable[[Offer, Roster, str], SeparateFeed], offer: Offer, roster: Roster) -> None:
        super().__init__(offer, roster)
        self._kind = kind
        self._feeds: dict[Feed, SeparateFeed] = {}

    def open(self, label: str) -> Feed:
        feed = self._kind(self._offer, self._roster, label)
        return self._feeds.setdefault(feed, feed)

    def close(self, feed: Feed) -> None:
        del self._feeds[feed]

    def restart(self) -> None:
        for feed in self._feeds:
            feed.restart()

    def jobs(self, state: NetworkState, is_fresh: IsFresh = always_fresh) -> Iterator[Job]:
        def frames(feed: SeparateFeed) -> list[bytes]:
            return [feed.frames(state, is_fresh)]

        return (Job([feed], partial(frames, feed), 1) for feed in list(self._feeds.values()) if feed in self._feeds)

    def prepare(self, bases: Mapping[int, Basis]) -> None:
        """They have no weights."""
