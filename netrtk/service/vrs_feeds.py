"""A mountpoint's virtual reference stations, computed and encoded many at once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count

import numpy as np

from netrtk.corrections.groups import Group
from netrtk.corrections.parties import Party
from netrtk.corrections.vrs import VirtualEpochs, VirtualStations
from netrtk.formats.rtcm.batch import Batch
from netrtk.formats.rtcm.field_bits import rows_of
from netrtk.formats.rtcm.stream import ObservationEncoder
from netrtk.gnss.arrays import Ints
from netrtk.gnss.observations import Bundle
from netrtk.gnss.time import GpsTime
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
            yield Job([*idle], partial(_excuses, idle, Waiting.NO_STATION, state.time))

    def prepare(self, bases: Mapping[int, Basis]) -> None:
        self._stations.prepare(bases, self._roster.load.may_prepare)

    def _new_encoder(self) -> ObservationEncoder:
        return ObservationEncoder(MSM_OF_FORMAT[self._offer.profile.format], keeps_ages=self._roster.keeps_ages)

    def _serving(self, state: NetworkState, is_fresh: IsFresh) -> Iterator[Job]:
        self._take_changes()
        unweighed: list[Group] = []
        yield from self._weighed(state, is_fresh, unweighed)
        for group in unweighed:
            if not self._roster.load.may_weigh():
                self.has_postponed = True
                break
            yield Job([*self._feeds_in(group.slots)], partial(_weigh, group, state))
        if unweighed:
            yield from self._weighed(state, is_fresh, [])

    def _weighed(self, state: NetworkState, is_fresh: IsFresh, unweighed: list[Group]) -> Iterator[Job]:
        """The jobs of those who have weights. The others are added to the list."""
        for party in self._stations.due(state):
            if party.groups[0].is_weighed(state.bases[party.groups[0].master]):
                feeds = self._feeds_in(party.slots)
                yield Job([*feeds], partial(self._frames, state, party, feeds, is_fresh), party.size)
            else:
                unweighed += party.groups

    def _feeds_in(self, slots: Ints) -> list[VrsFeed]:
        return [self._by_slot[slot] for slot in slots.tolist()]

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

    def _frames(self, state: NetworkState, party: Party, feeds: list[VrsFeed], is_fresh: IsFresh) -> list[bytes]:
        epochs = self._stations.observe(state, party, self._roster.load.is_hurried())
        if not is_fresh(epochs.bundle):
            return _excuses(feeds, Waiting.STALE, state.time)
        masters = [epochs.masters[group] for group in party.owners.tolist()]
        bases = [feed.base_for(epochs, member, masters[member]) for member, feed in enumerate(feeds)]
        frames = [b"" if base else feed.notice(state.time) for feed, base in zip(feeds, bases, strict=True)]
        errors, time = self._errors(epochs, feeds, bases), epochs.bundle.time
        for members, batch in self._batches(epochs, bases):
            for member, own, sent in zip(members, self._encoder.encode_many(batch), batch.sent, strict=True):
                feed, base = feeds[member], bases[member]
                assert base
                closing = feed.closing(state, time, batch.bundle.satellites, sent)
                frames[member] = feed.broadcast.preamble(base, time) + errors[member] + own + closing
        return frames

    def _batches(self, epochs: VirtualEpochs, bases: list[Base | None]) -> Iterator[tuple[list[int], Batch]]:
        """One of the virtual stations, and one for each master that goes out as itself."""
        party, by_source = epochs.party, defaultdict[int | None, list[int]](list)
        for member, (base, slot, group) in enumerate(
            zip(bases, party.slots.tolist(), party.owners.tolist(), strict=True)
        ):
            if base:
                by_source[None if base.virtual else group].append(member)
                if self._bases.get(slot) is not base:
                    self._bases[slot] = base
                    self._encoder.set_base(slot, base.station, base.station_id)
        ids = np.array([base.station_id if base else 0 for base in bases])
        for source, members in by_source.items():
            rows = np.array(members)
            if source is None:
                bundle = epochs.bundle if len(rows) == len(bases) else epochs.bundle.members(rows)
                served = epochs.served[rows]
            else:
                bundle = Bundle.of(epochs.receptions[source].observations).members(np.zeros_like(rows))
                served = np.ones(bundle.code_m.shape, bool)
            yield members, Batch(party.slots[rows], ids[rows], bundle, self._selection.among(bundle, served))

    def _errors(self, epochs: VirtualEpochs, feeds: list[VrsFeed], bases: list[Base | None]) -> list[bytes]:
        """For each member, the messages on its remaining errors if they are due."""
        errors, corrections, time = [b""] * len(feeds), epochs.corrections, epochs.bundle.time
        for group, (_, span, columns) in corrections.shares.items() if corrections else ():
            assert corrections
            each = zip(feeds[span], bases[span], rows_of(corrections.trusted[span].take(columns, axis=1)), strict=True)
            due = {
                place: base.station_id
                for place, (feed, base, trusted) in enumerate(each)
                if base and base.virtual and feed.broadcast.wants_errors(base, time, trusted)
            }
            if due:
                places, ids = np.array([*due.items()]).T
                encoded = encode_errors(self._offer.profile, ids, time, corrections.of_group(group), places)
                for place, frames in zip(due, encoded, strict=True):
                    errors[span.start + place] = frames
        return errors


def _weigh(group: Group, state: NetworkState) -> list[bytes]:
    group.weigh(state.bases[group.master])
    return [b""] * len(group.slots)


def _excuses(feeds: list[VrsFeed], reason: Waiting, time: GpsTime) -> list[bytes]:
    return [feed.wait(feed.obstacle() or reason, time) for feed in feeds]
