"""Pushes a stream to a caster, as a station does."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial

from caster import sockets
from caster.chunks import LAST_CHUNK, chunk
from caster.errors import LinkError, SetupError
from caster.link import AGENT, Link, Options, explained, http_request, open_link
from caster.urls import Endpoint


@asynccontextmanager
async def pushing(
    endpoint: Endpoint, options: Options | None = None
) -> AsyncIterator[Callable[[bytes], Awaitable[None]]]:
    """Gives a function that sends, and waits while the caster lags. SOURCE in version 1, POST in version 2.

    A refusal or a broken connection raises LinkError; enter again to reconnect.
    """
    options = options or Options()
    request = upload_request(endpoint, options.version)
    async with open_link(endpoint, options) as link:
        await link.ask(request)
        if link.is_table:
            raise LinkError("the mountpoint is taken or invalid")
        sockets.tune_for_corrections(link.writer)
        yield partial(_send, link, options)
        link.writer.write(LAST_CHUNK * (options.version == 2))
        await sockets.take_leave(link.reader, link.writer, options.answer_s)


def upload_request(endpoint: Endpoint, version: int) -> bytes:
    """Raises SetupError for an endpoint that cannot be pushed to."""
    if endpoint.scheme == "tcp" or not endpoint.mountpoint:
        raise SetupError(f"cannot push to {endpoint}: write ntrip://:password@host:port/MOUNTPOINT")
    if version == 2:
        return http_request("POST", endpoint, 2, "Content-Type: gnss/data", "Transfer-Encoding: chunked")
    words = endpoint.password + endpoint.mountpoint
    if " " in words or not words.isprintable():
        raise SetupError(f"NTRIP 1 cannot push to {endpoint}: the password or mountpoint is not one word; use NTRIP 2")
    return f"SOURCE {endpoint.password} /{endpoint.mountpoint}\r\nSource-Agent: {AGENT}\r\n\r\n".encode()


async def _send(link: Link, options: Options, payload: bytes) -> None:
    if link.writer.is_closing():
        raise LinkError("the caster hung up")
    if payload:
        link.writer.write(chunk(payload) if options.version == 2 else payload)
    with explained(f"the caster took no data for {options.silence_s:g} s"):
        async with asyncio.timeout(options.silence_s):
            await link.writer.drain()
