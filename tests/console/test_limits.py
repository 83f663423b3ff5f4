import asyncio

from netrtk.console import limits
from netrtk.console.server import serving
from netrtk.engine import Engine
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.service.server import Service
from netrtk.service.supervision import Supervisor
from tests.ntrip import connect, in_event_loop

ELSEWHERE = {"local_addr": ("127.0.0.2", 0)}


def console():
    return serving(Supervisor(Service(Engine([], Ephemerides()), [])), "127.0.0.1", 0)


def get(target="/static/none", header="A: b"):
    return f"GET {target} HTTP/1.1\r\nHost: localhost\r\n{header}\r\n\r\n".encode()


async def status(url, sent, **options):
    reader, writer = await connect(int(url.rstrip("/").rpartition(":")[2]), sent, **options)
    line = await reader.readline()
    writer.close()
    return int(line.split()[1])


@in_event_loop
async def test_a_request_that_is_too_long_or_never_ends_is_refused(monkeypatch):
    async with console() as url:
        assert await status(url, get("/?" + "a" * 5000)) == 414
        assert await status(url, get(header="A: " + "b" * 16_400)) == 431
        assert await status(url, b"GET /" + b"a" * 20_000) == 400
        assert await status(url, get(header="Content-Length: 20000")) == 413
        monkeypatch.setattr(limits, "_LOOK_INTERVAL_S", 0.05)
        assert await status(url, b"GET / HTTP/1.1\r\n") == 408


@in_event_loop
async def test_an_address_that_asks_or_connects_too_much_is_refused_and_others_are_not(monkeypatch):
    monkeypatch.setattr(limits, "_REQUESTS_AT_ONCE", 3)
    monkeypatch.setattr(limits, "_REQUESTS_PER_S", 0.01)
    async with console() as url:
        port = int(url.rstrip("/").rpartition(":")[2])
        assert [await status(url, get(), **ELSEWHERE) for _ in range(4)] == [404, 404, 404, 429]
        idle = [await connect(port, b"", **ELSEWHERE) for _ in range(50)]
        assert (await status(url, get(), **ELSEWHERE), await status(url, get())) == (503, 404)
        idle += [await connect(port, b"") for _ in range(151)]
        assert await status(url, get()) == 503
        for _, writer in idle:
            writer.close()
        await asyncio.sleep(0)
