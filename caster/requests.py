"""Reads a client's request, as leniently as real rovers need."""

import asyncio
import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import unquote

from caster.gga import Gga, parse_gga

# Many times what a rover sends, and enough for a browser with cookies.
MAX_REQUEST_BYTES = 8192

# Possessive, since backtracking through a long line would hold up the event loop for seconds.
_REQUEST_LINE = re.compile(r"([A-Z]++) ++(?:\w++://[^/ ]*+)?+/?+([^ ?]*+)\S*+(?: ++HTTP/\d\.\d)?+ *+")
_SOURCE_LINE = re.compile(r"SOURCE (.*) /?([^ ]+)")


class RequestError(Exception):
    """A request that cannot be served. The message is ours alone: what the client sent may hold a password."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, slots=True)
class Request:
    method: str  # GET from a rover; SOURCE or POST from a station
    mountpoint: str  # empty for the source table
    headers: Mapping[str, str] = field(repr=False)  # by lower-case name
    gga: Gga | None
    user: str = field(repr=False)
    password: str = field(repr=False)

    @property
    def version(self) -> int:
        """The NTRIP version, which only its own header decides."""
        return 2 if re.match(r"(ntrip/)?2", self.headers.get("ntrip-version", ""), re.IGNORECASE) else 1

    @property
    def agent(self) -> str:
        return self.headers.get("user-agent", "")

    @property
    def is_chunked(self) -> bool:
        return "chunked" in self.headers.get("transfer-encoding", "").lower()


async def read_request(reader: asyncio.StreamReader) -> Request:
    """Reads up to the empty line. Raises RequestError, or IncompleteReadError if the client leaves before it."""
    headers: dict[str, str] = {}
    first, gga, size = None, None, 0
    while True:
        line = await _read_line(reader, MAX_REQUEST_BYTES - size)
        size += len(line)
        text = _decoded(line.strip())
        if first is None:
            first = _first_line(text) if text else None
        elif not text:
            method, mountpoint, source_password = first
            user, password = ("", source_password) if method == "SOURCE" else _login(headers.get("authorization", ""))
            return Request(method, mountpoint, headers, gga, user, password)
        else:
            # A GGA comes as an Ntrip-GGA header, or bare among the headers.
            gga = (b"GGA" in line and parse_gga(line)) or gga
            name, _, value = text.partition(":")
            headers[name.strip().lower()] = value.strip()


async def _read_line(reader: asyncio.StreamReader, room: int) -> bytes:
    try:
        line = await reader.readuntil(b"\n")
    except asyncio.LimitOverrunError:
        line = None
    if line is None or len(line) > room:
        raise RequestError(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, f"the request exceeds {MAX_REQUEST_BYTES} bytes")
    return line


def _first_line(line: str) -> tuple[str, str, str]:
    """The method, the mountpoint, and the password of a SOURCE."""
    if found := _SOURCE_LINE.fullmatch(re.sub(r" HTTP/1\.\d$", "", line)):
        return "SOURCE", found[2], found[1].strip()
    if line.startswith("SOURCE"):
        return "SOURCE", "", ""
    if not (found := _REQUEST_LINE.fullmatch(line)):
        raise RequestError(HTTPStatus.BAD_REQUEST, "the request is neither NTRIP nor HTTP")
    if found[1] not in ("GET", "POST"):
        raise RequestError(HTTPStatus.NOT_IMPLEMENTED, "this caster answers only GET, POST and SOURCE")
    return found[1], unquote(found[2]).rstrip("/"), ""


def _login(authorization: str) -> tuple[str, str]:
    """User and password; both empty unless the header is a Basic login. Its padding may be missing."""
    scheme, _, encoded = authorization.partition(" ")
    try:
        login = base64.b64decode(encoded + "==") if scheme.lower() == "basic" else b""
    except ValueError:
        login = b""
    user, _, password = _decoded(login).partition(":")
    return user, password


def _decoded(text: bytes) -> str:
    """Newer clients write UTF-8, older ones Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin1")
