import asyncio
import logging
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from caster.logins import Accepted, Refusal
from caster.server import Caster
from tests.caster.parts import PASSWORD, STATION_PASSWORD, Greeter, Site, data
from tests.ntrip import basic, connect, exchange, gga, in_event_loop, request, until

ELSEWHERE = {"local_addr": ("127.0.0.2", 0)}
SOURCE = f"SOURCE {STATION_PASSWORD} BASE\r\n\r\n".encode()
# A caster that starts with 64 open files, may have 512, and has 48 MB beyond what it has taken already.
CAPPED = """
import asyncio, resource, sys
from caster.limits import raise_open_files
from tests.caster.parts import Site

async def main():
    resource.setrlimit(resource.RLIMIT_NOFILE, (64, 512))
    raise_open_files()
    async with Site() as site:
        most_bytes = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + (48 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
        print(site.port, site.caster.most_rovers, flush=True)
        await asyncio.sleep(30)

asyncio.run(main())
"""


async def served(port, sent=None, **options):
    reader, writer = await connect(port, sent or request("FREE"), **options)
    await reader.readuntil(b"hello")
    return reader, writer


async def refusal(port, sent, **options):
    head, body = await exchange(port, sent, **options)
    assert head[0] == "HTTP/1.1 503 Service Unavailable" and "Retry-After: 10" in head
    return body.decode()


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_a_full_caster_refuses_the_next_rover_unchecked_until_its_limit_is_raised(version):
    async with Site(rovers=2) as site:
        _ends = await served(site.port), await served(site.port)
        asked = request("VRS", version, basic("ann", PASSWORD))
        assert "full, with 2 rovers" in await refusal(site.port, asked) and not site.logins
        site.caster.limits = replace(site.caster.limits, rovers=3)
        ends = [await connect(site.port, asked) for _ in range(4)]
        assert sorted([(await reader.readline()).split()[1] for reader, _ in ends]) == [b"200", *[b"503"] * 3]


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_overload_refuses_new_rovers_and_nobody_else(version):
    async with Site() as site:
        reader, _writer = await served(site.port)
        site.caster.overload = lambda: "the machine is at its limit"
        assert await refusal(site.port, request("FREE", version)) == "the machine is at its limit\r\n"
        assert (await exchange(site.port, request("", version)))[1].endswith(b"ENDSOURCETABLE\r\n")
        _station = await connect(site.port, SOURCE + b"data")
        site.free.rovers[0].send(b"more")
        assert await reader.readexactly(4) == b"more"
        await until(lambda: data(site.pushed) == b"data")
        site.caster.overload = lambda: None
        await served(site.port)


@in_event_loop
async def test_an_address_has_a_limit_of_connections_and_of_requests_and_a_local_proxy_has_none():
    async with Site(per_address=3) as site:
        ends = [await served(site.port, **ELSEWHERE) for _ in range(3)]
        assert "limit of 3 connections" in await refusal(site.port, request("FREE"), **ELSEWHERE)
        assert (await exchange(site.port, SOURCE, **ELSEWHERE))[0][0].startswith("ERROR - this address has reached")
        for _, writer in ends:
            writer.close()
        await until(lambda: not site.free.rovers)
        assert "too many requests" in await refusal(site.port, request("FREE"), **ELSEWHERE)
        _others = [await served(site.port) for _ in range(5)], await served(site.port, local_addr=("127.0.0.3", 0))


@in_event_loop
async def test_idle_connections_make_room_oldest_first_and_keep_no_station_or_rover_out():
    async with Site(strangers=4, request_s=3600) as site:
        _rover, _station = await served(site.port), await connect(site.port, SOURCE + b"a")
        await until(lambda: data(site.pushed))
        idle = [await connect(site.port, b"") for _ in range(4)]
        _late = await served(site.port)
        assert b"too many connections are waiting" in await idle[0][0].read()
        _station[1].write(b"b")
        await until(lambda: data(site.pushed) == b"ab")
        assert len(site.free.rovers) == 2 and not idle[1][0].at_eof()


@in_event_loop
async def test_a_rover_that_floods_is_read_slowly_and_loses_nothing():
    sentence = gga(48.5, 2.25, 100.0)
    async with Site() as site:
        _reader, writer = await served(site.port)
        writer.write(b"x" * 275_000 + sentence + b"x" * 1_000_000 + sentence)
        await until(lambda: site.free.positions)
        await asyncio.sleep(0.1)
        assert len(site.free.positions) == 1


@in_event_loop
async def test_a_flood_of_requests_neither_fills_the_log_nor_has_the_table_made_each_time(caplog):
    class Counting:
        described = 0

        @property
        def stream(self):
            self.described += 1
            return Greeter("A").stream

    caplog.set_level(logging.INFO, "caster")
    async with Site() as site:
        site.caster.add(counting := Counting())
        answers = await asyncio.gather(*(exchange(site.port, request("NONE")) for _ in range(400)))
    assert all(b"STR;A;" in table for _, table in answers)
    assert counting.described < 100 and caplog.text.count("unknown mountpoint") < 400


@in_event_loop
async def test_an_unguessable_login_gets_past_the_hashes_and_guesses_of_its_address():
    async def check(login):
        await asyncio.sleep(3600 * (login.user == "slow"))
        return Accepted() if login.password == PASSWORD else Refusal.BAD_LOGIN

    caster = Caster([Greeter("VRS")], check_login=check, is_unguessable=lambda login: login.user == "generated")
    caster.limits = replace(caster.limits, farewell_s=0.01)
    port = await caster.start("127.0.0.1", 0)
    _slow = await connect(port, request("VRS", 1, basic("slow", PASSWORD)))
    await exchange(port, request(""))
    await served(port, request("VRS", 1, basic("generated", PASSWORD)))
    await caster.close()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
@in_event_loop
async def test_a_caster_short_of_memory_and_files_outlasts_endless_requests_and_idle_crowds():
    async def endless(start):
        reader, writer = await connect(port, start)
        writer.writelines([bytes(1 << 20)] * 4)
        status = (await reader.readline()).split()[1]
        writer.transport.abort()
        return status

    checkout, pipe = Path(__file__).parents[2], subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", CAPPED], cwd=checkout, stdout=pipe, stderr=pipe) as process:
        try:
            port, most_rovers = map(int, process.stdout.readline().split())
            assert most_rovers == 320
            starts = [b"GET /", b"GET /FREE HTTP/1.1\r\nA: "] * 10
            assert set(await asyncio.gather(*map(endless, starts))) == {b"431"}
            _idle = [await connect(port, b"GET /FREE HTTP/1.1\r\nA: " + b"a" * 8000) for _ in range(550)]
            await served(port)
        finally:
            process.kill()
        assert not process.stderr.read()
