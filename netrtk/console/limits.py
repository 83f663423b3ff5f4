"""What the console puts up with. docs/deployment.md has the table."""

import asyncio
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import Request
from uvicorn.protocols.http.h11_impl import H11Protocol

from caster.allowance import PROXIES, Allowances, subscriber_of

# A browser with many cookies stays below a quarter of these, and no form comes near them.
LONGEST_HEAD_BYTES, _LONGEST_TARGET_BYTES, _LONGEST_BODY_BYTES = 16_384, 4096, 16_384
# The rovers need the process's other file descriptors. A browser opens six.
_MOST_CONNECTIONS, _MOST_PER_ADDRESS = 200, 50
# A page and its parts are some ten requests.
_REQUESTS_PER_S, _REQUESTS_AT_ONCE = 20, 500
# A request that is unfinished at two looks in a row is refused.
_LOOK_INTERVAL_S = 5.0
# Closing with input unread can lose the refusal, so a few connections are given a moment to read it.
_FAREWELL_S, _MOST_LEAVING = 1.0, 50


class RequestLimits:
    def __init__(self) -> None:
        self._requests = Allowances(_REQUESTS_PER_S, _REQUESTS_AT_ONCE)

    def refusal(self, request: Request) -> tuple[int, str, Mapping[str, str]] | None:
        """The status, the reason and further headers."""
        scope, headers = request.scope, request.headers
        if not self._requests.take(request.client.host if request.client else ""):
            return 429, "Too many requests from this address. Try again in a few seconds.", {"Retry-After": "5"}
        if len(scope.get("raw_path") or b"") + len(scope["query_string"]) > _LONGEST_TARGET_BYTES:
            return 414, f"Give a path and query of at most {_LONGEST_TARGET_BYTES} bytes.", {}
        if sum(len(name) + len(value) for name, value in headers.raw) > LONGEST_HEAD_BYTES:
            return 431, f"Give headers of at most {LONGEST_HEAD_BYTES} bytes.", {}
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LONGEST_BODY_BYTES:
            return 413, f"Give a Content-Length of at most {_LONGEST_BODY_BYTES}.", {}
        return None


class LimitedConnection(H11Protocol):
    """uvicorn alone would keep any number of connections that send nothing, for ever."""

    _is_refused = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._timer = self.loop.call_later(_LOOK_INTERVAL_S, self._look, None)
        if len(self.connections) > _MOST_CONNECTIONS + _MOST_LEAVING:
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, "The console has too many connections. Try again later.")
            transport.abort()
        elif reason := self._crowding():
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, f"{reason} Try again later.")

    def data_received(self, data: bytes) -> None:
        if not self._is_refused:
            super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _crowding(self) -> str | None:
        kept = [each for each in self.connections if isinstance(each, LimitedConnection) and not each._is_refused]
        if len(kept) > _MOST_CONNECTIONS:
            return "The console has too many connections."
        if self.client and self.client[0] not in PROXIES:
            own = subscriber_of(self.client[0])
            if sum(subscriber_of(each.client[0]) == own for each in kept if each.client) > _MOST_PER_ADDRESS:
                return "This address has too many connections to the console."
        return None

    def _look(self, seen: object) -> None:
        """`seen` is the latest request as of the look before."""
        is_waited_for = self.cycle is None or self.cycle.response_complete or self.cycle.more_body
        if not (is_waited_for and self.cycle is seen):
            self._timer = self.loop.call_later(_LOOK_INTERVAL_S, self._look, self.cycle)
        elif self.cycle is None:
            self._refuse(HTTPStatus.REQUEST_TIMEOUT, f"The request did not end within {_LOOK_INTERVAL_S:g} s.")
        else:
            self.transport.close()

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        head = f"HTTP/1.1 {status.value} {status.phrase}\r\nConnection: close\r\nRetry-After: 5\r\n"
        content = f"Content-Type: text/plain\r\nContent-Length: {len(reason)}\r\n\r\n{reason}"
        self.transport.write((head + content).encode())
        self._is_refused = True
        self._timer.cancel()
        self._timer = self.loop.call_later(_FAREWELL_S, self.transport.abort)
