"""An edge: seats each rover at the desk of its region, and listens only to regions in which it has rovers."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from caster.connection import Connection
from caster.gga import Position
from caster.sourcetable import Stream
from netrtk.cluster.atlas import Atlas, Chart
from netrtk.cluster.broker import Broker
from netrtk.cluster.desk import Desk
from netrtk.cluster.headers import Notice, notices_subject
from netrtk.cluster.lease import NOTICE_INTERVAL_S, TICK_S
from netrtk.cluster.wire import unpack
from netrtk.gnss.arrays import Floats
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.service.clock import system_time
from netrtk.service.feed import Feed, Waiting
from netrtk.service.listing import describe_offer
from netrtk.service.load import Load
from netrtk.service.nearest_feed import NearestFeed
from netrtk.service.network_mountpoints import FIRST_GGA_S
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster
from netrtk.service.station_ids import VIRTUAL_IDS, StationIds

log = logging.getLogger(__name__)

# Within this every region has sent a notice. A rover that was seated earlier might miss its best one.
_SURVEY_S = 1.5 * NOTICE_INTERVAL_S
# A region without rovers is kept for this long, for those who only reconnect.
_LINGER_S = 30.0
# A rover's depths are found anew when it has gone this far.
_MOVED_M = 500.0
_SEATS_PER_TURN = 200


@dataclass(eq=False, slots=True)
class _Seat:
    rover: Connection
    offer: Offer
    position: Position | None
    excuses: Feed  # says why nothing comes, while no desk does
    joined_s: float = field(default_factory=time.monotonic)
    desk: Desk | None = None
    sounded: tuple[Chart, Floats] | None = None  # for which the depths hold
    depths_m: dict[str, float] = field(default_factory=dict)


class Edge:
    """Use it in the event loop."""

    def __init__(self, broker: Broker, offers: Sequence[Offer], frame: str | None = None) -> None:
        self.load, self.mountpoints = Load(), [_Mountpoint(self, offer) for offer in offers]
        self._broker, self._frame, self._atlas = broker, frame, Atlas()
        # Edges that all counted from the same id would often give a rover that changes between them its old one.
        self._ids, self._nowhere = StationIds(random.choice(VIRTUAL_IDS)), Roster()
        self._desks: dict[str, Desk] = {}
        self._seats: dict[Connection, _Seat] = {}
        self._has_work = asyncio.Event()
        self._listened_s = 0.0

    async def run(self) -> None:
        """Never ends."""
        self._broker.listen(notices_subject("*"), self._hear)
        await asyncio.gather(self._tend(), self._work(), self._excuse())

    def describe(self, offer: Offer) -> Stream:
        roster = self._atlas.chart.roster
        roster.frame = self._frame
        return describe_offer(offer, roster)

    def join(self, rover: Connection, offer: Offer) -> None:
        self._seats[rover] = _Seat(rover, offer, offer.position, NearestFeed(offer, self._nowhere, rover.label))
        self._review(self._seats[rover])

    def locate(self, rover: Connection, position: Position) -> None:
        seat = self._seats[rover]
        if not seat.offer.profile.is_fixed:
            seat.position, desk = position, seat.desk
            self._review(seat)
            if desk and desk is seat.desk:
                desk.mountpoint(seat.offer).locate(rover, position)

    def leave(self, rover: Connection) -> None:
        self._move(self._seats.pop(rover), None)

    def _hear(self, message: bytes) -> None:
        self._atlas.hear(notice := _read_notice(message))
        if desk := self._desks.get(notice.region):
            desk.follow(self._atlas.regions[notice.region])

    def _review(self, seat: _Seat) -> None:
        chart, master = self._atlas.chart, seat.offer.profile.master
        if self._listened_s < _SURVEY_S or not (seat.position or master):
            return
        place_m = chart.roster.place_m(seat.position) if seat.position else chart.roster.position_m(master or "")
        if not seat.sounded or seat.sounded[0] is not chart or math.dist(seat.sounded[1], place_m) > _MOVED_M:
            seat.sounded, seat.depths_m = (chart, place_m), chart.depths_m(place_m, master)
        current = seat.desk.region if seat.desk else None
        if (region := self._atlas.choose(seat.depths_m, current)) != current:
            self._move(seat, region)

    def _move(self, seat: _Seat, region: str | None) -> None:
        if seat.desk:
            seat.desk.mountpoint(seat.offer).leave(seat.rover)
            seat.desk.rovers -= 1
        seat.desk = desk = self._desk(region) if region else None
        if desk:
            log.info("%s is served from region %s", seat.rover.label, region)
            desk.rovers += 1
            desk.mountpoint(seat.offer).join(seat.rover)
            if seat.position:
                desk.mountpoint(seat.offer).locate(seat.rover, seat.position)

    def _desk(self, region: str) -> Desk:
        if region not in self._desks:
            self._desks[region] = Desk(region, self._broker, self._ids, self.load, self._has_work)
            self._desks[region].follow(self._atlas.regions[region])
        return self._desks[region]

    async def _tend(self) -> None:
        reviewed: object = None
        while True:
            await asyncio.sleep(TICK_S)
            self._listened_s += TICK_S * self._broker.is_connected
            self._atlas.tick()
            self._close_unused_desks()
            if (key := (self._atlas.key, self._listened_s < _SURVEY_S)) != reviewed:
                reviewed = key
                await self._review_all()

    async def _review_all(self) -> None:
        for number, rover in enumerate(list(self._seats), 1):
            if seat := self._seats.get(rover):
                self._review(seat)
            if number % _SEATS_PER_TURN == 0:
                await asyncio.sleep(0)

    def _close_unused_desks(self) -> None:
        for region, desk in list(self._desks.items()):
            desk.unused_s = 0.0 if desk.rovers else desk.unused_s + TICK_S
            if desk.unused_s > _LINGER_S:
                log.info("Region %s has no rovers here, and is no longer listened to", region)
                self._desks.pop(region).close()

    async def _work(self) -> None:
        """One message at a time, so that regions do not contend for the interpreter."""
        while True:
            self._has_work.clear()
            self._begin_work()
            if busy := {desk: urgency for desk in self._desks.values() if (urgency := desk.urgency)}:
                await max(busy, key=busy.__getitem__).work()
                self.load.end()
                await asyncio.sleep(0)
            else:
                await self._has_work.wait()

    def _begin_work(self) -> None:
        """Regions have no common epoch, so the load is reckoned by the second."""
        self.load.begin(GpsTime(int(time.monotonic()) * SECOND_NS))

    async def _excuse(self) -> None:
        """Tells those who get nothing why."""
        while True:
            await asyncio.sleep(NOTICE_INTERVAL_S)
            self._has_work.set()  # so that a second without work counts too
            now, early_s = system_time(), time.monotonic() - FIRST_GGA_S
            up = {name for name, region in self._atlas.regions.items() if not region.is_down}
            for seat in self._seats.values():
                if seat.joined_s < early_s and not (seat.desk and seat.desk.region in up):
                    feed = seat.excuses
                    feed.doubts_position = seat.rover.is_misplaced
                    seat.rover.send(feed.wait((not seat.position and feed.obstacle()) or Waiting.NO_STATION, now))


@dataclass(frozen=True, slots=True)
class _Mountpoint:
    edge: Edge
    offer: Offer

    @property
    def stream(self) -> Stream:
        return self.edge.describe(self.offer)

    def join(self, rover: Connection) -> None:
        self.edge.join(rover, self.offer)

    def locate(self, rover: Connection, position: Position) -> None:
        self.edge.locate(rover, position)

    def leave(self, rover: Connection) -> None:
        self.edge.leave(rover)


@lru_cache(maxsize=512)
def _read_notice(message: bytes) -> Notice:
    """Nearly every notice repeats its region's last."""
    return unpack(message, Notice)[0]
