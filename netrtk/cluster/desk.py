"""Serves an edge's rovers in one region, from the messages of one solver at a time."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable

from netrtk.cluster.atlas import Standing
from netrtk.cluster.broker import Broker
from netrtk.cluster.headers import Notice, Request, StateHeader, requests_subject, states_subject
from netrtk.cluster.replica import Replica
from netrtk.cluster.wire import Reader, pack, unpack
from netrtk.gnss.observations import Observations
from netrtk.network.state import NetworkState
from netrtk.service.freshness import STALE_S, Delays
from netrtk.service.load import Load
from netrtk.service.network_mountpoints import LocatedMountpoint, publish_all
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster
from netrtk.service.station_ids import GivenIds, StationIds

log = logging.getLogger(__name__)

# An edge that is this far behind leaves messages out, since it would never catch up.
_BACKLOG_S = STALE_S


class Desk:
    """Every rover has a feed of its own, also on a fixed mountpoint, so that each connection's locks start at zero."""

    def __init__(self, region: str, broker: Broker, ids: StationIds, load: Load, has_work: asyncio.Event) -> None:
        self.region, self._broker, self._has_work = region, broker, has_work
        self.rovers, self.unused_s = 0, 0.0
        self._ids, self._roster = GivenIds(ids), Roster()
        self._roster.ids, self._roster.keeps_ages, self._roster.load = self._ids, False, load
        self._mountpoints: dict[str, LocatedMountpoint] = {}
        self._notice: Notice | None = None
        self._replica: Replica | None = None
        self._delays = Delays()
        self._waiting: deque[tuple[StateHeader, Reader, float]] = deque()  # each with the time when it came

    @property
    def urgency(self) -> tuple[bool, float] | None:
        """None without work. Epochs go before what only prepares for the next."""
        if not self._waiting:
            return None
        return any(header.kind == "epoch" for header, *_ in self._waiting), -self._waiting[0][2]

    def mountpoint(self, offer: Offer) -> LocatedMountpoint:
        if offer.name not in self._mountpoints:
            self._mountpoints[offer.name] = LocatedMountpoint(offer, self._roster)
        return self._mountpoints[offer.name]

    def follow(self, standing: Standing) -> None:
        """Listens to the solver that holds the region's lease, and to no other."""
        before, notice = self._notice, standing.notice
        if not before or before.markers_m != notice.markers_m:
            self._roster.set_stations(standing.stations)
        if not before or before.solver != notice.solver:
            self.close()
            log.info("Region %s is taken from solver %.8s, in term %d", self.region, notice.solver, notice.term)
            self._broker.listen(states_subject(notice.solver), self._arrive)
            self._broker.send(requests_subject(notice.solver), pack(Request()))
        self._notice = notice

    def close(self) -> None:
        if self._notice:
            self._broker.ignore(states_subject(self._notice.solver))
        self._waiting.clear()

    async def work(self) -> None:
        """On one message. Await each call before the next."""
        assert self._notice
        solver, (header, reader, arrived_s) = self._notice.solver, self._waiting.popleft()
        replica = self._replica if self._replica and self._replica.run == header.run else Replica(header.run)
        if not replica.can_take(header):
            self._broker.send(requests_subject(solver), pack(Request()))
            return
        try:
            is_epoch = header.kind == "epoch"
            state = replica.take(header, reader) if is_epoch else await asyncio.to_thread(replica.take, header, reader)
            self._adopt(replica)
            if state:
                await self._serve(state, arrived_s)
            elif self.rovers:
                await asyncio.to_thread(_prepare, replica, list(self._mountpoints.values()))
        except Exception as error:
            self._broker.skip(states_subject(solver), error)

    def _arrive(self, message: bytes) -> None:
        now_s = time.monotonic()
        if self._waiting and now_s - self._waiting[0][2] > _BACKLOG_S:
            log.warning("Epochs of region %s are left out, since this edge cannot keep up. Add edges.", self.region)
            self._waiting.clear()
        self._waiting.append((*unpack(message, StateHeader), now_s))
        self._has_work.set()

    def _adopt(self, replica: Replica) -> None:
        """Another run's phases have nothing to do with the last one's, so all streams start afresh."""
        self._ids.given = replica.station_ids
        if replica is not self._replica:
            self._roster.state, self._roster.ephemerides, self._delays = None, replica.ephemerides, Delays()
            # Those who have had no observations keep the station that they were greeted with.
            for mountpoint in self._mountpoints.values() if self._replica else ():
                mountpoint.restart()
            self._replica = replica

    async def _serve(self, state: NetworkState, arrived_s: float) -> None:
        def is_fresh(observations: Observations) -> bool:
            return self._delays.age_s(observations.time, time.monotonic()) <= STALE_S

        self._delays.delay_s(state.time, arrived_s)
        self._roster.state = state
        await publish_all(list(self._mountpoints.values()), state, is_fresh, self._roster.load)


def _prepare(replica: Replica, mountpoints: Iterable[LocatedMountpoint]) -> None:
    for mountpoint in mountpoints:
        mountpoint.prepare(replica.bases)
