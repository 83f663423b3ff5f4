"""The caster: accepts NTRIP 1 and 2 clients, and hands each to its mountpoint."""

import asyncio
import logging
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Protocol

from caster import replies
from caster.connection import Connection
from caster.gga import GgaScanner, Position
from caster.requests import MAX_REQUEST_BYTES, Request, RequestError, read_request
from caster.sourcetable import Stream, source_table

log = logging.getLogger(__name__)

_READ_BYTES = 2048
# Left alone, the kernel would queue megabytes for a stalled client before its backlog showed.
_KERNEL_BUFFER_BYTES = 32_768
# Rovers reconnect all together after an outage.
_WAITING_CONNECTIONS = 1024
_LOGGED_CHARACTERS = 80


class Mountpoint(Protocol):
    """What feeds the rovers that ask for one stream. Its methods run in the event loop and must not wait."""

    @property
    def stream(self) -> Stream: ...

    def join(self, rover: Connection) -> None: ...

    def locate(self, rover: Connection, position: Position) -> None: ...

    def leave(self, rover: Connection) -> None: ...


@dataclass(frozen=True, slots=True)
class Limits:
    request_s: float = 5.0  # a few retransmissions on a poor mobile link
    backlog_bytes: int = 65_536  # about a minute of corrections, by which time they are useless
    farewell_s: float = 2.0  # for a client to take its last bytes and hang up


class Caster:
    """Mountpoint names match in any letter case."""

    def __init__(self, mountpoints: Iterable[Mountpoint], limits: Limits | None = None) -> None:
        self._mountpoints: dict[str, Mountpoint] = {}
        for mountpoint in mountpoints:
            if self._mountpoints.setdefault(mountpoint.stream.mountpoint.upper(), mountpoint) is not mountpoint:
                raise ValueError(f"two mountpoints are named {mountpoint.stream.mountpoint}")
        self._limits = limits or Limits()
        self._server: asyncio.Server | None = None
        self._visits: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
        self._rovers: set[Connection] = set()

    async def start(self, host: str, port: int) -> int:
        """Opens the port, or any free one for 0, and returns its number. Raises OSError if it cannot."""
        self._server = await asyncio.start_server(
            self._accept, host, port, limit=MAX_REQUEST_BYTES, backlog=_WAITING_CONNECTIONS
        )
        return int(self._server.sockets[0].getsockname()[1])

    async def close(self) -> None:
        """Stops listening, lets each rover take what has been sent to it, and ends every connection."""
        if self._server:
            self._server.close()
        for rover in self._rovers:
            rover.finish()
        if self._visits:
            await asyncio.wait(self._visits, timeout=self._limits.farewell_s)
        for writer in self._visits.values():
            writer.transport.abort()
        await asyncio.gather(*self._visits)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        visit = asyncio.create_task(self._visit(reader, writer))
        self._visits[visit] = writer
        visit.add_done_callback(self._visits.pop)

    async def _visit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = address(*(writer.get_extra_info("peername") or ("unknown", 0))[:2])
        try:
            await self._answer(reader, writer, peer)
        except (OSError, asyncio.IncompleteReadError):
            log.debug("%s hung up", peer)
        except Exception:
            log.exception("%s is dropped after an internal error", peer)
        finally:
            writer.transport.abort()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, peer: str) -> None:
        try:
            request = await self._request(reader)
        except RequestError as error:
            log.info("%s is refused: %s", peer, error)
            await self._reply(reader, writer, replies.refusal(error.status, str(error)))
            return
        if mountpoint := self._mountpoints.get(request.mountpoint.upper()):
            await self._stream(reader, writer, request, mountpoint, f"rover {peer} on {mountpoint.stream.mountpoint}")
            return
        if request.mountpoint:
            log.info("%s asks for the unknown mountpoint %s", peer, _quoted(request.mountpoint))
        table = source_table(mountpoint.stream for mountpoint in self._mountpoints.values())
        await self._reply(reader, writer, replies.table_reply(request, table))

    async def _request(self, reader: asyncio.StreamReader) -> Request:
        try:
            async with asyncio.timeout(self._limits.request_s):
                return await read_request(reader)
        except TimeoutError:
            reason = f"the request did not end within {self._limits.request_s:g} s"
            raise RequestError(HTTPStatus.REQUEST_TIMEOUT, reason) from None

    async def _reply(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, reply: bytes) -> None:
        """Closing a socket with input unread resets it and can lose the reply, so the client hangs up first."""
        writer.write(reply)
        writer.write_eof()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._limits.farewell_s):
                while await _receive(reader):
                    pass
                writer.close()
                await writer.wait_closed()

    async def _stream(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        request: Request,
        mountpoint: Mountpoint,
        label: str,
    ) -> None:
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER_BYTES)
        writer.write(replies.stream_reply(request))
        chunked = replies.takes_chunks(request)
        rover = Connection(writer, label, chunked=chunked, max_backlog_bytes=self._limits.backlog_bytes)
        log.info("%s connects with NTRIP %d as %s", label, request.version, _quoted(request.agent))
        mountpoint.join(rover)
        self._rovers.add(rover)
        try:
            await _pass_positions(reader, request, mountpoint, rover)
        finally:
            self._rovers.remove(rover)
            mountpoint.leave(rover)
            log.info("%s has left", label)


async def _pass_positions(
    reader: asyncio.StreamReader, request: Request, mountpoint: Mountpoint, rover: Connection
) -> None:
    if request.position:
        mountpoint.locate(rover, request.position)
    scanner = GgaScanner()
    while received := await _receive(reader):
        for position in scanner.feed(received):
            mountpoint.locate(rover, position)


async def _receive(reader: asyncio.StreamReader) -> bytes:
    """A read does not yield while data wait, so a talkative client is made to let others take a turn."""
    await asyncio.sleep(0)
    return await reader.read(_READ_BYTES)


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _quoted(strangers_text: str) -> str:
    return ascii(strangers_text[:_LOGGED_CHARACTERS])
