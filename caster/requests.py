"""Reads a client's request, as leniently as real rovers need."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import unquote

from caster.gga import Position, parse_gga

# Many times what a rover sends, and enough for a browser with cookies.
MAX_REQUEST_BYTES = 8192

_REQUEST_LINE = re.compile(r"([A-Z]+) +(?:\w+://[^/ ]*)?/?([^ ?]*)\S*(?: +HTTP/\d\.\d)? *")


class RequestError(Exception):
    """A request that cannot be served. The message is ours alone: what the client sent may hold a password."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, slots=True)
class Request:
    mountpoint: str  # empty for the source table
    headers: Mapping[str, str]  # by lower-case name
    position: Position | None

    @property
    def version(self) -> int:
        """The NTRIP version, which only its own header decides."""
        return 2 if re.match(r"(ntrip/)?2", self.headers.get("ntrip-version", ""), re.IGNORECASE) else 1

    @property
    def agent(self) -> str:
        return self.headers.get("user-agent", "")


async def read_request(reader: asyncio.StreamReader) -> Request:
    """Reads up to the empty line. Raises RequestError, or IncompleteReadError if the client leaves before it."""
    headers: dict[str, str] = {}
    mountpoint, position, size = None, None, 0
    while True:
        line = await _read_line(reader, MAX_REQUEST_BYTES - size)
        size += len(line)
        text = line.strip().decode("latin1")
        if mountpoint is None:
            mountpoint = _mountpoint(text) if text else None
        elif not text:
            return Request(mountpoint, headers, position)
        else:
            # A GGA comes as an Ntrip-GGA header, or bare among the headers.
            position = parse_gga(line) or position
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


def _mountpoint(request_line: str) -> str:
    found = _REQUEST_LINE.fullmatch(request_line)
    if request_line.startswith("SOURCE ") or (found and found[1] != "GET"):
        raise RequestError(HTTPStatus.NOT_IMPLEMENTED, "this caster answers only GET")
    if not found:
        raise RequestError(HTTPStatus.BAD_REQUEST, "the request is neither NTRIP nor HTTP")
    return unquote(found[2]).rstrip("/")
