"""One connection that we open to a caster or a TCP server."""

import asyncio
import base64
import os
import re
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Literal
from urllib.parse import quote

from caster import sockets
from caster.chunks import Dechunker
from caster.errors import LinkError
from caster.tls import client_context
from caster.urls import Endpoint, address

AGENT = "NTRIP netrtk"

_MAX_HEAD_BYTES = 16_384
_READ_BYTES = 16_384
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/\d\.\d) +(\d{3})\b")
_HEADER = re.compile(rb"([A-Za-z][\w-]*):([\t -~\xa0-\xff]*)\r?\n")
_START_OF_HEADER = re.compile(rb"(?:[A-Za-z][\w-]*(?::[\t -~\xa0-\xff]*)?)?\r?")
_EMPTY_LINE = re.compile(rb"\r?\n")
_REFUSALS = {
    401: "the caster refuses the user name or password",
    403: "the caster denies this account the mountpoint",
    404: "the caster has no such mountpoint",
    409: "the mountpoint is taken",
    429: "the caster has had too many attempts",
    503: "the caster is busy",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    version: Literal[1, 2] = 2  # of the request; a reply in either version is taken
    tls: ssl.SSLContext | None = None  # for ntrips://, from tls.client_context; by default the system's authorities
    answer_s: float = 10.0  # to connect, and again for the reply
    silence_s: float = 10.0  # ten lost epochs at the usual rate
    gga_interval_s: float = 10.0
    first_retry_s: float = 1.0
    last_retry_s: float = 60.0  # public casters ban clients that keep trying much faster


class Link:
    """Raises only LinkError, whose text repeats nothing of the reply: a server may echo the password."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, options: Options) -> None:
        self.reader, self.writer, self._options = reader, writer, options
        self.is_table = False
        self.headers: dict[bytes, bytes] = {}  # in lower case
        self._unsorted: bytes | None = None  # after ICY, until the data are known to have begun
        self._head_bytes = 0
        self._dechunker: Dechunker | None = None

    async def ask(self, request: bytes) -> None:
        """Returns once the caster has agreed."""
        self.writer.write(request)
        with explained(f"no reply within {self._options.answer_s:g} s"):
            async with asyncio.timeout(self._options.answer_s):
                protocol = _accepted_protocol(await self._line())
                if protocol == b"ICY":
                    self._unsorted = b""
                elif protocol.startswith(b"HTTP"):
                    while line := (await self._line()).strip():
                        self._note_header(*line.partition(b":")[::2])
        self.is_table = protocol == b"SOURCETABLE" or b"sourcetable" in self.headers.get(b"content-type", b"")

    async def read(self) -> bytes:
        """The next data, or nothing at the stream's end."""
        with explained(f"no data for {self._options.silence_s:g} s"):
            async with asyncio.timeout(self._options.silence_s):
                while not (self._dechunker and self._dechunker.ended):
                    if not (received := await sockets.receive(self.reader, _READ_BYTES)):
                        break
                    body = self._after_icy_head(received)
                    if payload := self._dechunker.feed(body) if self._dechunker else body:
                        return payload
        return b""

    def _after_icy_head(self, received: bytes) -> bytes:
        """ICY is followed by nothing, an empty line or headers. Data begin with what can be none of these."""
        if self._unsorted is None:
            return received
        text = self._unsorted + received
        while found := _HEADER.match(text):
            self._note_header(found[1], found[2])
            text = text[found.end() :]
        if _START_OF_HEADER.fullmatch(text):
            self._count_head(len(received))
            self._unsorted = text
            return b""
        self._unsorted = None
        return text[found.end() :] if (found := _EMPTY_LINE.match(text)) else text

    def _note_header(self, name: bytes, value: bytes) -> None:
        self.headers[name.strip().lower()] = value.strip().lower()
        if b"chunked" in self.headers.get(b"transfer-encoding", b""):
            self._dechunker = Dechunker()

    async def _line(self) -> bytes:
        try:
            line = await self.reader.readline()
        except ValueError:
            raise LinkError("the reply is not NTRIP: its head does not end") from None
        if not line:
            raise LinkError("the caster hung up before the end of its reply")
        self._count_head(len(line))
        return line

    def _count_head(self, size_bytes: int) -> None:
        self._head_bytes += size_bytes
        if self._head_bytes > _MAX_HEAD_BYTES:
            raise LinkError("the reply is not NTRIP: its head does not end")


@asynccontextmanager
async def open_link(endpoint: Endpoint, options: Options) -> AsyncIterator[Link]:
    tls = (options.tls or client_context()) if endpoint.scheme == "ntrips" else None
    with explained(f"no connection within {options.answer_s:g} s"):
        async with asyncio.timeout(options.answer_s):
            reader, writer = await asyncio.open_connection(
                endpoint.host, endpoint.port, ssl=tls, limit=_MAX_HEAD_BYTES, happy_eyeballs_delay=0.25
            )
    try:
        yield Link(reader, writer, options)
    finally:
        writer.transport.abort()


def http_request(method: str, endpoint: Endpoint, version: int, *headers: str) -> bytes:
    lines = [f"{method} /{quote(endpoint.mountpoint)} HTTP/1.{version - 1}"]
    lines += [f"Host: {address(endpoint.host.encode('idna').decode(), endpoint.port)}", f"User-Agent: {AGENT}"]
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
    if endpoint.user or endpoint.password:
        login = f"{endpoint.user}:{endpoint.password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(login).decode()}")
    return "\r\n".join([*lines, *headers, "", ""]).encode()


@contextmanager
def explained(timeout_cause: str) -> Iterator[None]:
    """Turns the network's errors into LinkError."""
    try:
        yield
    except TimeoutError:
        raise LinkError(timeout_cause) from None
    except ssl.SSLCertVerificationError as error:
        raise LinkError(f"the server's certificate is not trusted: {error.verify_message}") from None
    except ssl.SSLError as error:
        raise LinkError(f"TLS failed ({error.reason}); check that the port is one for TLS") from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
        raise LinkError(cause or "the connection was lost") from None


def _accepted_protocol(status_line: bytes) -> bytes:
    if status_line.strip() == b"OK":  # old casters' answer to SOURCE
        return b"ICY"
    if status_line.startswith(b"ERROR"):
        if b"password" in status_line.lower():
            raise LinkError("the caster refuses the password")
        raise LinkError(_REFUSALS[503] if b"try again" in status_line else "the mountpoint is taken or invalid")
    if not (found := _STATUS.match(status_line)):
        raise LinkError("the reply is not NTRIP; use tcp:// for a plain stream, and ntrips:// for TLS")
    if (status := int(found[2])) != 200:
        raise LinkError(f"{_REFUSALS.get(status, 'the caster refuses the request')} ({status})")
    return found[1]
