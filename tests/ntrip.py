"""A bare NTRIP client on loopback, which sends exactly the bytes that a test gives it."""

import asyncio
import base64
import functools
import socket
from contextlib import asynccontextmanager

from pynmeagps import calc_checksum

PATIENCE_S = 30


def in_event_loop(test):
    """Runs a coroutine as a test, and fails it rather than let it hang."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), PATIENCE_S))

    return run


async def until(condition):
    while not condition():
        await asyncio.sleep(0.002)


def sentence(body):
    return f"${body}*{calc_checksum(body)}\r\n".encode()


def gga(latitude_deg, longitude_deg, height_m=""):
    """For a place north and east."""
    north, east = (100 * (angle // 1) + 60 * (angle % 1) for angle in (latitude_deg, longitude_deg))
    return sentence(f"GPGGA,120000.00,{north:012.7f},N,{east:013.7f},E,1,12,1.0,{height_m},M,,M,,")


def request(mountpoint, version=1, *headers):
    lines = [f"GET /{mountpoint} HTTP/1.{version - 1}", "User-Agent: NTRIP test", *headers]
    return "\r\n".join([*lines, *["Ntrip-Version: Ntrip/2.0"] * (version == 2), "", ""]).encode()


def basic(user, password):
    return f"Authorization: Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"


async def connect(port, sent, host="127.0.0.1", **options):
    reader, writer = await asyncio.open_connection(host, port, **options)
    writer.write(sent)
    return reader, writer


async def exchange(port, sent, **options):
    """The head and the body of an answer after which the caster hangs up."""
    reader, writer = await connect(port, sent, **options)
    head, _, body = (await reader.read()).partition(b"\r\n\r\n")
    writer.close()
    return head.decode().split("\r\n"), body


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@asynccontextmanager
async def str2str(*arguments):
    """RTKLIB's relay, with pipes for a stream that is left out of the arguments."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        "str2str", *arguments, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()
