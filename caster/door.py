"""Accepts connections, at a pace and in numbers that leave the connected rovers unharmed."""

import asyncio
import logging
import socket
import ssl
from asyncio import sslproto
from collections import Counter, OrderedDict
from collections.abc import Callable, Coroutine
from http import HTTPStatus

from caster import replies, sockets
from caster.allowance import PROXIES, Allowance, Allowances, subscriber_of
from caster.limits import Limits, open_files
from caster.visitor import READ_BYTES, Visitor

log = logging.getLogger(__name__)

# Rovers reconnect all together after an outage, and wait here. Linux cuts it to net.core.somaxconn.
_WAITING_CONNECTIONS = 16_384
# A login takes about half a millisecond, so a rush gets half of a core, in slices of some 30 ms at most.
_ACCEPTED_PER_S, _ACCEPTED_AT_ONCE, _PACE_S = 1000, 64, 0.01
_RETRY_S = 1.0
# An address can open all its connections at once, and again after this long.
_RENEWAL_S = 10.0
# Of those past their address's limits, which wait only to be told so.
_MOST_UNWELCOME = 256
# Of the open files. The last eighth is for stations, the console, the database and the archive.
_ROVERS_SHARE, _STRANGERS_SHARE = 5 / 8, 1 / 4
# Holds the largest TLS record. asyncio's own choice is 256 kB for each connection.
_TLS_BUFFER_BYTES = 17_408

# Takes an open connection, and the reason to refuse it, if there is one.
Attend = Callable[[Visitor, str | None], Coroutine[None, None, None]]


class Door:
    """A connection is a stranger until it is identified. With too many, the oldest makes room, so that idle ones
    cannot keep a station out."""

    def __init__(self, attend: Attend, limits: Limits) -> None:
        self._attend, self._limits, self._files = attend, limits, open_files()
        self._requests = Allowances(limits.per_address / _RENEWAL_S, limits.per_address)
        self._pace, self._buffer = Allowance(_ACCEPTED_PER_S, _ACCEPTED_AT_ONCE), memoryview(bytearray(READ_BYTES))
        self._listeners: dict[asyncio.Task[None], socket.socket] = {}
        self._visits: dict[Visitor, asyncio.Task[None]] = {}
        self._strangers: OrderedDict[Visitor, None] = OrderedDict()
        self._unwelcome: OrderedDict[Visitor, None] = OrderedDict()
        self._connections_from: Counter[str] = Counter()

    @property
    def limits(self) -> Limits:
        return self._limits

    @limits.setter
    def limits(self, limits: Limits) -> None:
        if limits.per_address != self._limits.per_address:
            self._requests = Allowances(limits.per_address / _RENEWAL_S, limits.per_address)
        self._limits = limits

    @property
    def most_rovers(self) -> int:
        return min(self._limits.rovers, int(self._files * _ROVERS_SHARE))

    def open(self, host: str, port: int, tls: ssl.SSLContext | None) -> int:
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)[0]
        listener = socket.create_server(place, family=family, backlog=_WAITING_CONNECTIONS)
        listener.setblocking(False)
        if tls:
            sslproto.SSLProtocol.max_size = _TLS_BUFFER_BYTES
        self._files = open_files()
        self._listeners[asyncio.create_task(self._accept(listener, tls))] = listener
        return int(listener.getsockname()[1])

    def identified(self, visitor: Visitor) -> None:
        self._strangers.pop(visitor, None)

    async def shut(self) -> None:
        """Stops listening."""
        listeners, self._listeners = self._listeners, {}
        for task in listeners:
            task.cancel()
        try:
            await asyncio.gather(*listeners, return_exceptions=True)
        finally:
            for listener in listeners.values():
                listener.close()

    async def clear(self) -> None:
        """Ends every connection that has not ended after a moment."""
        if self._visits:
            await asyncio.wait(self._visits.values(), timeout=self._limits.farewell_s)
        for visitor, task in self._visits.items():
            if visitor.is_open:
                sockets.cut(visitor.writer)
            task.cancel()
        await asyncio.gather(*self._visits.values(), return_exceptions=True)

    async def _accept(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        while True:
            while not self._pace.take():
                await asyncio.sleep(_PACE_S)
            try:
                accepted, (host, port, *_) = await asyncio.get_running_loop().sock_accept(listener)
            except ConnectionError:  # it gave up while it waited
                continue
            except OSError as error:
                log.warning("No connection can be accepted for a moment: %s", error.strerror)
                await asyncio.sleep(_RETRY_S)
            else:
                self._let_in(Visitor(accepted, host, port, self._buffer), tls)

    def _let_in(self, visitor: Visitor, tls: ssl.SSLContext | None) -> None:
        subscriber, most_strangers = subscriber_of(visitor.host), int(self._files * _STRANGERS_SHARE)
        most_unwelcome = min(_MOST_UNWELCOME, most_strangers // 16)
        if refusal := self._refusal(visitor.host, subscriber):
            self._queue(visitor, self._unwelcome, most_unwelcome)
        else:
            self._queue(visitor, self._strangers, min(self._limits.strangers, most_strangers - most_unwelcome))
            self._connections_from[subscriber] += 1
        self._visits[visitor] = task = asyncio.create_task(self._visit(visitor, tls, refusal))
        task.add_done_callback(lambda _: self._forget(visitor, None if refusal else subscriber))

    def _refusal(self, host: str, subscriber: str) -> str | None:
        if host in PROXIES:
            return None
        if self._connections_from[subscriber] >= self._limits.per_address:
            return f"this address has reached its limit of {self._limits.per_address} connections; try again later"
        if not self._requests.take(host):
            return "too many requests from this address; try again in a few seconds"
        return None

    def _queue(self, visitor: Visitor, queue: OrderedDict[Visitor, None], most: int) -> None:
        if queue and len(queue) >= most:
            self._visits[queue.popitem(last=False)[0]].cancel()
        queue[visitor] = None

    async def _visit(self, visitor: Visitor, tls: ssl.SSLContext | None, refusal: str | None) -> None:
        try:
            await visitor.open(tls, self._limits.request_s)
            await self._attend(visitor, refusal)
        except asyncio.CancelledError:
            if visitor.is_open and not visitor.is_answered and not visitor.writer.is_closing():
                reason = refusal or "too many connections are waiting; try again in a few seconds"
                visitor.writer.write(replies.refusal(HTTPStatus.SERVICE_UNAVAILABLE, reason))
            raise
        except (OSError, asyncio.IncompleteReadError):
            log.debug("%s hung up", visitor.label)
        except Exception:
            log.exception("%s is dropped after an internal error", visitor.label)

    def _forget(self, visitor: Visitor, subscriber: str | None) -> None:
        visitor.close()
        del self._visits[visitor]
        self._strangers.pop(visitor, None)
        self._unwelcome.pop(visitor, None)
        if subscriber is not None:
            self._connections_from[subscriber] -= 1
            if not self._connections_from[subscriber]:
                del self._connections_from[subscriber]
