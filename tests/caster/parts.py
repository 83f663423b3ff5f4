"""A caster with accounts and a pushing station, and a scripted server for our clients."""

import asyncio
from contextlib import aclosing, asynccontextmanager, suppress

from caster.client import pull
from caster.events import Down
from caster.limits import Limits
from caster.link import Options
from caster.logins import Accepted, Refusal
from caster.server import Caster
from caster.sourcetable import Stream
from caster.urls import parse_url

PASSWORD = "s3cret"
STATION_PASSWORD = "pu5h"
VERDICTS = {
    "ann": Accepted(),
    "åsa": Accepted(),
    "solo": Accepted(max_connections=1),
    "late": Refusal.EXPIRED,
    "guest": Refusal.NO_RIGHT,
}
EVERY_BYTE = b"\xd3" + bytes(range(256)) + b"\r\n0\r\n\r\n"


class Greeter:
    def __init__(self, name, greeting=b"hello"):
        self.stream = Stream(mountpoint=name, name=name, format="RTCM 3.3")
        self.greeting, self.rovers, self.positions = greeting, [], []

    def join(self, rover):
        self.rovers.append(rover)
        rover.send(self.greeting)

    def locate(self, rover, position):
        self.positions.append(position)

    def leave(self, rover):
        self.rovers.remove(rover)


class Site:
    def __init__(self, silence_s=10, **limits):
        self.vrs, self.free, self.logins, self.sessions, self.pushed = Greeter("VRS"), Greeter("FREE"), [], [], []
        limits = Limits(**{"farewell_s": 0.1} | limits)
        self.caster = Caster([self.vrs], limits, check_login=self.check, on_session=self.sessions.append)
        self.caster.add(self.free, public=True)
        self.caster.uploads.add("BASE", STATION_PASSWORD, self.pushed.append, silence_s)

    async def check(self, login):
        self.logins.append(login)
        await asyncio.sleep(3600 if login.user == "hang" else 0.001)
        if login.user == "crash":
            raise KeyError(login.password)
        return VERDICTS.get(login.user, Refusal.BAD_LOGIN) if login.password == PASSWORD else Refusal.BAD_LOGIN

    async def __aenter__(self):
        self.port = await self.caster.start("127.0.0.1", 0)
        return self

    async def __aexit__(self, *_):
        await self.caster.close()


def data(events):
    return b"".join(event for event in events if isinstance(event, bytes))


def causes(events):
    return [event.cause for event in events if isinstance(event, Down)]


async def pulled(url, enough=causes, position=None, **options):
    """The client's events until there are enough; by default, up to the first Down."""
    events = []
    async with aclosing(pull(parse_url(url), Options(**{"first_retry_s": 0.02} | options), position)) as stream:
        async for event in stream:
            events.append(event)
            if enough(events):
                return events
    raise AssertionError("the stream ended")


@asynccontextmanager
async def scripted(pieces, *, hang_up=True, reads_request=True):
    """Sends the pieces to each client. Gives its port and the requests."""
    requests, tasks = [], []

    async def answer(reader, writer):
        with suppress(OSError, asyncio.IncompleteReadError):
            try:
                requests.append(await reader.readuntil(b"\r\n\r\n") if reads_request else b"")
                for piece in pieces:
                    writer.write(piece)
                    await writer.drain()
                    await asyncio.sleep(0.001)
                if hang_up:
                    writer.write_eof()
                await reader.read()
            finally:
                writer.close()

    server = await asyncio.start_server(lambda *ends: tasks.append(asyncio.create_task(answer(*ends))), "127.0.0.1", 0)
    try:
        yield server.sockets[0].getsockname()[1], requests
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
