"""The receiving side of a connection that the caster has accepted."""

import asyncio
import socket
import ssl
from collections.abc import Callable

from caster.allowance import Allowance
from caster.requests import MAX_REQUEST_BYTES
from caster.urls import address

READ_BYTES = 16_384
# A peer with an allowance is read this much at a turn, and once that is used up, only after a pause each time.
_RATIONED_READ_BYTES, _PAUSE_S = 2048, 0.1


class Visitor(asyncio.StreamReaderProtocol, asyncio.BufferedProtocol):
    """A stream up to the request's end. What follows goes straight to a function, which spares waking a task.

    All visitors of one event loop can share a `buffer`. Left alone, asyncio would allocate 256 kB for each read.
    """

    writer: asyncio.StreamWriter  # once it is open

    def __init__(self, accepted: socket.socket, host: str, port: int, buffer: memoryview) -> None:
        self.host, self.label, self.reader = host, address(host, port), asyncio.StreamReader(MAX_REQUEST_BYTES)
        super().__init__(self.reader)
        self.is_open = self.is_answered = False
        self._unopened: socket.socket | None = accepted
        self._buffer = buffer
        self._take: Callable[[bytes], None] | None = None
        self._allowance: Allowance | None = None
        self._ended: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()

    async def open(self, tls: ssl.SSLContext | None, handshake_s: float) -> None:
        loop, accepted, self._unopened = asyncio.get_running_loop(), self._unopened, None
        assert accepted
        accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport, _ = await loop.connect_accepted_socket(
            lambda: self, accepted, ssl=tls, ssl_handshake_timeout=handshake_s if tls else None
        )
        self.writer, self.is_open = asyncio.StreamWriter(transport, self, self.reader, loop), True

    def answer(self, reply: bytes) -> None:
        self.is_answered = True
        self.writer.write(reply)

    def close(self) -> None:
        if self._unopened:
            self._unopened.close()
        elif self.is_open:
            self.writer.transport.abort()

    async def listen(self, take: Callable[[bytes], None], allowance: Allowance | None = None) -> None:
        """Passes on all that comes, until the peer hangs up. Raises OSError, or what `take` raises.

        A peer that sends more than its allowance of bytes is read more slowly, and loses nothing.
        """
        self.reader.feed_eof()
        if early := await self.reader.read():
            take(early)
        self._take, self._allowance = take, allowance
        if allowance:
            self._buffer = self._buffer[:_RATIONED_READ_BYTES]
        try:
            if error := await self._ended:
                raise error
        finally:
            self._take = _discard

    def interrupt(self, error: Exception | None = None) -> None:
        """Ends `listen`, which raises the error if there is one."""
        if not self._ended.done():
            self._ended.set_result(error)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        received = self._buffer[:nbytes].tobytes()
        if self._take is None:
            self.reader.feed_data(received)
        elif not self._ended.done():
            try:
                self._take(received)
            except Exception as error:
                self.interrupt(error)
            if self._allowance and not self._allowance.take(nbytes):
                self._pause()

    def eof_received(self) -> bool | None:
        self.interrupt()
        return super().eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self.interrupt(exc)
        super().connection_lost(exc)

    def _pause(self) -> None:
        if isinstance(transport := self.writer.transport, asyncio.ReadTransport) and not transport.is_closing():
            transport.pause_reading()
            asyncio.get_running_loop().call_later(_PAUSE_S, _resume, transport)


def _resume(transport: asyncio.ReadTransport) -> None:
    if not transport.is_closing():
        transport.resume_reading()


def _discard(received: bytes) -> None:
    """Nobody listens any more."""
