"""A mountpoint's virtual reference stations, computed and encoded cell by cell."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count

import numpy as np

from netrtk.corrections.groups import Group
from netrtk.corrections.vrs import VirtualEpochs, VirtualStations
from netrtk.formats.rtcm.batch import Batch
from netrtk.formats.rtcm.stream import ObservationEncoder
from netrtk.gnss.arrays import Bools, Ints
from netrtk.gnss.observations import Bundle
from netrtk.network.bases import Basis
from netrtk.network.state import NetworkState
from netrtk.service.broadcast import MSM_OF_FORMAT, Base, encode_errors
from netrtk.service.feed import Feed, Waiting
from netrtk.service.feeds import Feeds, Job
from netrtk.service.freshness import IsFresh, always_fresh
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster
from netrtk.service.selection import Selection
from netrtk.service.vrs_feed import VrsFeed


class VrsFeeds(Feeds):
    """What happens to a feed takes effect between epochs, so that an epoch's jobs agree on who is where."""

    def __init__(self, offer: Offer, roster: Roster) -> None:
        super().__init__(offer, roster)
        self._stations, self._selection = VirtualStations(), Selection(offer.profile)
        self._encoder = self._new_encoder()
        self._feeds: dict[Feed, VrsFeed] = {}
        self._changed: dict[VrsFeed, None] = {}  # new, moved or closed; in order
        self._unplaced: dict[VrsFeed, None] = {}
        self._slots: dict[VrsFeed, int] = {}
        self._by_slot: dict[int, VrsFeed] = {}
        self._bases: dict[int, Base] = {}  # by slot, as the encoder knows them

    def open(self, label: str) -> Feed:
        feed = VrsFeed(self._offer, self._roster, label, self._changed.setdefault)
        self._feeds[feed], self._unplaced[feed] = feed, None
        return feed

    def close(self, feed: Feed) -> None:
        self._changed[self._feeds.pop(feed)] = None

    def restart(self) -> None:
        self._stations, self._bases = VirtualStations(), {}
        self._encoder = self._new_encoder()
        for feed in self._feeds.values():
            feed.restart()

    def jobs(self, state: NetworkState, is_fresh: IsFresh = always_fresh) -> Iterator[Job]:
        self.has_postponed = False
        yield from self._serving(state, is_fresh)
        if self._offer.profile.offset_ppm and self._changed:  # Those that have just been set off.
            yield from self._serving(state, is_fresh)
        if idle := [*self._unplaced, *(self._by_slot[slot] for slot in self._stations.masterless)]:
            yield Job(
                [*idle],
                lambda: [
                    f.notice(state.time) if f.obstacle() else f.wait(Waiting.NO_STATION, state.time) for f in idle
                ],
            )

    def prepare(self, bases: Mapping[int, Basis]) -> None:
        self._stations.prepare(bases, self._roster.load.may_prepare)

    def _new_encoder(self) -> ObservationEncoder:
        return ObservationEncoder(MSM_OF_FORMAT[self._offer.profile.format], keeps_ages=self._roster.keeps_ages)

    def _serving(self, state: NetworkState, is_fresh: IsFresh) -> Iterator[Job]:
        self._take_changes()
        for group in self._stations.due(state):
            if not (group.is_weighed(state.bases[group.master]) or self._roster.load.may_weigh()):
                self.has_postponed = True
                continue
            feeds = [self._by_slot[slot] for slot in group.slots.tolist()]
            yield Job([*feeds], partial(self._frames, state, group, feeds, is_fresh))

    def _take_changes(self) -> None:
        free = (slot for slot in count() if slot not in self._by_slot)
        for feed in self._changed:
            self._unplaced.pop(feed, None)
            if feed in self._feeds and (placement := feed.settle()):
                slot = self._slots[feed] if feed in self._slots else next(free)
                self._slots[feed], self._by_slot[slot] = slot, feed
                self._stations.add(slot, placement.place_m, np.array(placement.station.marker_m))
            elif feed in self._feeds:
                self._unplaced[feed] = None
            elif feed in self._slots:
                del self._by_slot[slot := self._slots.pop(feed)]
                self._bases.pop(slot, None)
                self._stations.remove(slot)
                self._encoder.forget(slot)
        self._changed.clear()

    def _frames(self, state: NetworkState, group: Group, feeds: list[VrsFeed], is_fresh: IsFresh) -> list[bytes]:
        epochs = self._stations.observe(state, group, self._roster.load.is_hurried())
        if not is_fresh(epochs.bundle):
            return [
                feed.notice(state.time) if feed.obstacle() else feed.wait(Waiting.STALE, state.time) for feed in feeds
            ]
        bases = [feed.base_for(epochs, member) for member, feed in enumerate(feeds)]
        frames = [b"" if base else feed.notice(state.time) for feed, base in zip(feeds, bases, strict=True)]
        for virtual in (True, False):
            if chosen := {member: base for member, base in enumerate(bases) if base and base.virtual == virtual}:
                for member, own in zip(chosen, self._encode(state, epochs, feeds, chosen, virtual), strict=True):
                    frames[member] = own
        return frames

    def _encode(
        self, state: NetworkState, epochs: VirtualEpochs, feeds: list[VrsFeed], bases: dict[int, Base], virtual: bool
    ) -> list[bytes]:
        """For the members that have these bases: virtual ones, or else the master."""
        members, ids = np.array([*bases]), np.array([base.station_id for base in bases.values()])
        for slot, base in zip(epochs.slots[members].tolist(), bases.values(), strict=True):
            if self._bases.get(slot) is not base:
                self._bases[slot] = base
                self._encoder.set_base(slot, base.station, base.station_id)
        bundle, sent = self._selected(epochs, members, virtual)
        observations = self._encoder.encode_many(Batch(epochs.slots[members], ids, bundle, sent))
        time, errors = bundle.time, [b""] * len(bases)
        if virtual and (estimates := epochs.estimates):
            due = [feeds[m].broadcast.wants_errors(base, time, estimates.trusted[m]) for m, base in bases.items()]
            if any(due):
                encoded = encode_errors(self._offer.profile, ids, time, estimates, members)
                errors = [frames * is_due for frames, is_due in zip(encoded, due, strict=True)]
        return [
            feeds[m].broadcast.preamble(base, time)
            + own_errors
            + own
            + feeds[m].closing(state, time, bundle.satellites, rows)
            for (m, base), own_errors, own, rows in zip(bases.items(), errors, observations, sent, strict=True)
        ]

    def _selected(self, epochs: VirtualEpochs, members: Ints, virtual: bool) -> tuple[Bundle, Bools]:
        if not virtual:
            own = self._selection.of(epochs.reception.observations)
            return Bundle.copies(own, len(members)), np.ones((len(members), len(own.satellites)), bool)
        bundle = epochs.bundle if len(members) == len(epochs.slots) else epochs.bundle.members(members)
        rows = self._selection.rows(bundle.member(0))
        return bundle if len(rows) == len(bundle.satellites) else bundle.select(rows), epochs.served[members][:, rows]
