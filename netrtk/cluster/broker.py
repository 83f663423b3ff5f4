"""The connection to NATS, which is kept up for ever."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.errors import Error as NatsError

from netrtk.cluster.addresses import Address
from netrtk.cluster.wire import MOST_BYTES, Joiner, WireError, split

log = logging.getLogger(__name__)

_RETRY_S = _CHECK_S = 0.25
_CONNECT_S = 1
# A broker that leaves this many pings of a second unanswered is given up, whatever its socket says.
_UNANSWERED_PINGS = 3
_WARNING_INTERVAL_S = 60.0


class Broker:
    """Use it in the event loop. What is sent while there is no connection is lost: it would come too late."""

    def __init__(self, addresses: Sequence[Address]) -> None:
        self._addresses = addresses
        self._client: Client | None = None
        self._listeners: dict[str, Callable[[bytes], None]] = {}
        self._outbox: list[tuple[str, bytes]] = []
        self._has_work, self._is_idle = asyncio.Event(), asyncio.Event()
        self._failures: dict[str, str] = {}  # the latest that was logged, by URL
        self._cause: Exception | None = None
        self._next_warning_s: dict[str, float] = {}  # by the kind of subject

    @property
    def is_connected(self) -> bool:
        return self._client is not None and self._client.is_connected

    def listen(self, subject: str, take: Callable[[bytes], None]) -> None:
        """`take` gets each whole message, and may raise WireError. It listens before anything later is sent."""
        self._listeners[subject] = take
        self._has_work.set()

    def ignore(self, subject: str) -> None:
        del self._listeners[subject]
        self._has_work.set()

    def send(self, subject: str, message: bytes) -> None:
        if self.is_connected and sum(len(each) for _, each in self._outbox) < MOST_BYTES:
            self._outbox.append((subject, message))
            self._is_idle.clear()
            self._has_work.set()

    async def flush(self, patience_s: float) -> None:
        """Waits until the broker has all that was sent, but no longer than this."""
        if self.is_connected and self._outbox:
            with suppress(TimeoutError):
                async with asyncio.timeout(patience_s):
                    await self._is_idle.wait()

    def skip(self, subject: str, error: Exception) -> None:
        """Reports a message that cannot be used, though not at every epoch."""
        kind = ".".join(subject.split(".")[:2])
        if time.monotonic() < self._next_warning_s.get(kind, 0.0):
            return
        self._next_warning_s[kind] = time.monotonic() + _WARNING_INTERVAL_S
        reason = str(error) if isinstance(error, WireError) else f"cannot be used ({error!r})"
        log.warning("A message on %s is skipped: it %s. Others are not reported for a minute.", subject, reason)

    async def run(self) -> None:
        """Never ends. Tries the brokers in turn."""
        for address in cycle(self._addresses):
            client, self._cause = Client(), None
            try:
                await self._connect(client, address)
                _stop_if_cancelled()
                await self._converse(client, address)
            except (OSError, NatsError, ValueError) as error:
                self._report(address, self._cause or client.last_error or error)
            finally:
                self._client, self._outbox = None, []
                self._is_idle.set()
                with suppress(Exception):  # Nothing more is wanted of a client that has failed half way.
                    async with asyncio.timeout(_RETRY_S):
                        await client.close()
            _stop_if_cancelled()
            await asyncio.sleep(_RETRY_S)

    async def _connect(self, client: Client, address: Address) -> None:
        """The library would keep messages over a reconnection, and give up after some errors. So it does not retry."""
        await client.connect(
            address.url,
            name="netrtk",
            user=address.user if address.password else None,
            password=address.password or None,
            token=None if address.password else address.user or None,
            tls=address.tls,
            no_echo=True,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            connect_timeout=_CONNECT_S,
            ping_interval=1,
            max_outstanding_pings=_UNANSWERED_PINGS,
            error_cb=self._note,
        )

    async def _converse(self, client: Client, address: Address) -> None:
        """Until the connection fails."""
        log.info("Connected to the broker %s", address.url)
        self._client, self._failures, self._cause = client, {}, None
        working = asyncio.create_task(self._work(client))
        try:
            while client.is_connected and not working.done():
                await asyncio.wait([working], timeout=_CHECK_S)
            if working.done():
                working.result()
            raise ConnectionError("the connection was lost")
        finally:
            working.cancel()

    async def _work(self, client: Client) -> None:
        subscriptions: dict[str, Subscription] = {}
        while True:
            self._has_work.clear()
            outbox, self._outbox, wanted = self._outbox, [], set(self._listeners)
            for subject in subscriptions.keys() - wanted:
                await subscriptions.pop(subject).unsubscribe()
            for subject in wanted - subscriptions.keys():
                subscriptions[subject] = await client.subscribe(subject, cb=partial(self._take, subject, Joiner()))
            for subject, message in outbox:
                for piece in split(message, client.max_payload):
                    await client.publish(subject, piece)
            await client.flush()
            _stop_if_cancelled()
            if not self._outbox:
                self._is_idle.set()
            await self._has_work.wait()

    async def _take(self, subject: str, joiner: Joiner, piece: Msg) -> None:
        try:
            if (message := joiner.add(piece.data)) is not None and subject in self._listeners:
                self._listeners[subject](message)
        except Exception as error:
            self.skip(piece.subject, error)

    async def _note(self, error: Exception) -> None:
        self._cause = error
        if "permissions violation" in str(error).lower():
            self.skip("netrtk", WireError(f"is refused by the broker ({error}). Allow this login netrtk.>"))

    def _report(self, address: Address, error: Exception) -> None:
        reason = str(error) or "it does not answer"
        if self._failures.get(address.url) != reason:
            self._failures[address.url] = reason
            log.warning("No connection to the broker %s: %s. It is tried again and again.", address.url, reason)


def _stop_if_cancelled() -> None:
    """The library loses a cancellation that comes just as it succeeds, or fails in another way."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
