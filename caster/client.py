"""Pulls a stream or a source table from elsewhere."""

import asyncio
import random
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import replace
from datetime import UTC, datetime

from caster.errors import LinkError, SetupError
from caster.events import Down, Event, Up
from caster.gga import Position, format_gga
from caster.link import Link, Options, explained, http_request, open_link
from caster.sourcetable import Stream, parse_source_table
from caster.urls import Endpoint

# Room for some 50,000 streams.
MAX_TABLE_BYTES = 8_000_000
_TABLE_TIME_S = 120.0
_TABLE_END = b"\nENDSOURCETABLE"
# A stream that breaks sooner than this has not recovered, and its back-off keeps growing.
_STEADY_S = 30.0


async def pull(
    endpoint: Endpoint, options: Options | None = None, position: Callable[[], Position | None] | None = None
) -> AsyncGenerator[Event, None]:
    """Never ends. Up comes with a connection's first data. Down comes once for each outage, and if its cause changes.

    `position` is asked for each GGA to send.
    """
    options = options or Options()
    retry_s, reported = options.first_retry_s, None
    while True:
        up_s, down = None, Down("the server ended the stream")
        try:
            async with aclosing(_one_connection(endpoint, options, position)) as payloads:
                async for payload in payloads:
                    if up_s is None:
                        up_s, reported = time.monotonic(), None
                        yield Up(endpoint.host)
                    yield payload
        except LinkError as error:
            down = Down(str(error))
        if up_s is not None and time.monotonic() - up_s > _STEADY_S + options.silence_s:
            retry_s = options.first_retry_s
        if down != reported:
            yield (reported := down)
        # Streams that broke together must not all return together.
        await asyncio.sleep(retry_s * random.uniform(0.5, 1.0))
        retry_s = min(2 * retry_s, options.last_retry_s)


async def _one_connection(
    endpoint: Endpoint, options: Options, position: Callable[[], Position | None] | None
) -> AsyncGenerator[bytes, None]:
    async with open_link(endpoint, options) as link:
        if endpoint.scheme != "tcp":
            await _ask_for_stream(link, endpoint, options, position() if position else None)
        reporter = asyncio.create_task(_report(link, position, options.gga_interval_s)) if position else None
        try:
            while payload := await link.read():
                yield payload
        finally:
            if reporter:
                reporter.cancel()


async def _ask_for_stream(link: Link, endpoint: Endpoint, options: Options, position: Position | None) -> None:
    headers = []
    if position and options.version == 2:
        headers.append(f"Ntrip-GGA: {format_gga(position, datetime.now(UTC)).decode().strip()}")
    await link.ask(http_request("GET", endpoint, options.version, *headers))
    if link.is_table:
        raise LinkError("the caster has no such mountpoint (it sent its source table)")
    if b"html" in link.headers.get(b"content-type", b""):
        raise LinkError("the server sent a web page, not a stream")


async def _report(link: Link, position: Callable[[], Position | None], interval_s: float) -> None:
    while not link.writer.is_closing():
        if not link.writer.transport.get_write_buffer_size() and (place := position()):
            link.writer.write(format_gga(place, datetime.now(UTC)))
        await asyncio.sleep(interval_s)


async def fetch_source_table(endpoint: Endpoint, options: Options | None = None) -> list[Stream]:
    """The endpoint's mountpoint is ignored. Raises LinkError unless the whole table comes."""
    if endpoint.scheme == "tcp":
        raise SetupError("a tcp:// stream has no source table; use ntrip:// for a caster")
    options = options or Options()
    async with open_link(endpoint, options) as link:
        await link.ask(http_request("GET", replace(endpoint, mountpoint=""), options.version))
        with explained(f"the source table did not end within {_TABLE_TIME_S:g} s"):
            async with asyncio.timeout(_TABLE_TIME_S):
                return parse_source_table(await _read_table(link))


async def _read_table(link: Link) -> bytes:
    table = bytearray(b"\n")
    while payload := await link.read():
        table += payload
        if _TABLE_END in table[-len(payload) - len(_TABLE_END) :]:
            return bytes(table)
        if len(table) > MAX_TABLE_BYTES:
            raise LinkError(f"the source table exceeds {MAX_TABLE_BYTES:,} bytes")
    raise LinkError("the reply is no whole source table: it lacks ENDSOURCETABLE")
