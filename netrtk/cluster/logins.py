"""Holds accounts to their limits of connections over all edges together."""

import asyncio
import time
from collections import Counter
from uuid import uuid4

from caster.logins import Accepted, Login, Verdict
from caster.sessions import Session
from db.account_cache import AccountCache
from netrtk.cluster.broker import Broker
from netrtk.cluster.headers import LOGINS_SUBJECT, Logins
from netrtk.cluster.lease import NOTICE_INTERVAL_S, TICK_S
from netrtk.cluster.wire import pack, unpack
from netrtk.service.access import Access

# The rovers of an edge that has died must soon be let in elsewhere.
_MEMORY_S = 2.5 * NOTICE_INTERVAL_S


class SharedAccess(Access):
    """Loopback is no excuse for a missing login here, since a load balancer may be what connects from there."""

    def __init__(self, accounts: AccountCache, broker: Broker) -> None:
        super().__init__(accounts, is_loopback=False)
        self._broker, self._id = broker, uuid4().hex
        self._here: Counter[str] = Counter()
        self._elsewhere: dict[str, tuple[dict[str, int], float]] = {}  # by edge, with the time when it was heard
        self._has_news = False

    async def check(self, login: Login) -> Verdict:
        verdict = await super().check(login)
        if not isinstance(verdict, Accepted) or verdict.max_connections is None:
            return verdict
        self._forget()
        return Accepted(verdict.max_connections - sum(each.get(login.user, 0) for each, _ in self._elsewhere.values()))

    def note(self, session: Session) -> None:
        super().note(session)
        if session.user is not None:
            self._here[session.user] += -1 if session.ended else 1
            self._has_news |= session.user in self._accounts.limited

    async def run(self) -> None:
        """Never ends."""
        self._broker.listen(LOGINS_SUBJECT, self._hear)
        told_s = 0.0
        while True:
            await asyncio.sleep(TICK_S)
            if self._has_news or time.monotonic() - told_s >= NOTICE_INTERVAL_S:
                self._has_news, told_s = False, time.monotonic()
                limited = self._accounts.limited
                connections = {user: count for user, count in self._here.items() if count and user in limited}
                self._broker.send(LOGINS_SUBJECT, pack(Logins(edge=self._id, connections=connections)))

    def _hear(self, message: bytes) -> None:
        logins = unpack(message, Logins)[0]
        self._forget()
        self._elsewhere[logins.edge] = logins.connections, time.monotonic()

    def _forget(self) -> None:
        since_s = time.monotonic() - _MEMORY_S
        self._elsewhere = {edge: told for edge, told in self._elsewhere.items() if told[1] > since_s}
