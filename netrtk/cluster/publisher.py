"""A solver's part in a cluster: it contends for its region's lease, and publishes while it holds it."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from uuid import uuid4

from netrtk.cluster.addresses import Address
from netrtk.cluster.broker import Broker
from netrtk.cluster.headers import Notice, Request, notices_subject, requests_subject, states_subject
from netrtk.cluster.lease import NOTICE_INTERVAL_S, TICK_S, Lease
from netrtk.cluster.narrator import Narrator
from netrtk.cluster.wire import pack, unpack
from netrtk.corrections.masters import Candidates
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.time import GpsTime
from netrtk.network.screening import SIMULTANEOUS_S
from netrtk.service.history import History
from netrtk.service.server import Service

# The filters wait this long at most for the broker to take an epoch.
_FLUSH_S = 0.2


class Publisher:
    def __init__(self, region: str, addresses: Sequence[Address], names: Sequence[str]) -> None:
        self._region, self._names, self._id = region, names, uuid4().hex
        self._broker, self._lease = Broker(addresses), Lease(self._id)
        self._messages: deque[bytes] = deque()  # from the engine's thread
        self._narrator = self.new_witness(Ephemerides())
        self._is_solving = False

    def new_witness(self, ephemerides: Ephemerides) -> Narrator:
        self._narrator = Narrator(ephemerides, self._messages.append, self._names)
        self._narrator.is_heard = self._lease.is_held
        return self._narrator

    async def run(self, service: Service, history: History, age_s: Callable[[GpsTime], float]) -> None:
        """Never ends."""
        service.pass_on = self._pass_on
        self._broker.listen(notices_subject(self._region), self._hear)
        self._broker.listen(requests_subject(self._id), self._take_request)
        await asyncio.gather(self._broker.run(), self._contend(service, history, age_s))

    async def _pass_on(self) -> None:
        while self._messages:
            self._broker.send(states_subject(self._id), self._messages.popleft())
        await self._broker.flush(_FLUSH_S)

    def _hear(self, message: bytes) -> None:
        self._lease.hear(unpack(message, Notice)[0], is_solving=self._is_solving)

    def _take_request(self, message: bytes) -> None:
        unpack(message, Request)
        self._narrator.owes_all = True

    async def _contend(self, service: Service, history: History, age_s: Callable[[GpsTime], float]) -> None:
        history.event("standing by", self._region, f"This solver stands by for region {self._region}")
        was_held, quiet_s = False, 0.0
        while True:
            await asyncio.sleep(TICK_S)
            self._is_solving = _is_solving(service, age_s)
            self._lease.tick(is_connected=self._broker.is_connected)
            self._narrator.is_heard = is_held = self._lease.is_held
            if is_held != was_held:
                self._report(history)
            was_held, quiet_s = is_held, quiet_s + TICK_S
            if is_held and quiet_s >= NOTICE_INTERVAL_S and self._broker.is_connected:
                quiet_s = 0.0
                self._broker.send(notices_subject(self._region), pack(self._notice(service)))

    def _notice(self, service: Service) -> Notice:
        return Notice(
            region=self._region,
            solver=self._id,
            term=self._lease.term,
            is_solving=self._is_solving,
            markers_m={station.name: station.marker_m for station in service.stations},
            systems=tuple(sorted(service.tracked_systems())),
        )

    def _report(self, history: History) -> None:
        region = self._region
        if self._lease.is_held:
            history.event("lease gained", region, f"This solver holds the lease of region {region}, and publishes")
        else:
            message = f"Another solver has taken the lease of region {region}. This one stands by."
            history.event("lease lost", region, message, logging.WARNING)


def _is_solving(service: Service, age_s: Callable[[GpsTime], float]) -> bool:
    """Whether a station is fit to serve, and the next epoch is not overdue."""
    if (state := service.state) is None:
        return False
    fit = Candidates.of(state).fit
    intervals_s = [r.interval_s for r in state.screened.receptions if r and fit[r.station]]
    return bool(intervals_s) and age_s(state.time) <= min(intervals_s) + SIMULTANEOUS_S
