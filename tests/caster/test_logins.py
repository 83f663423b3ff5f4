import asyncio
import socket
import sys
from contextlib import suppress

import pytest

from caster.errors import SetupError
from caster.gga import Position
from caster.sessions import Ending
from caster.tls import client_context, server_context
from tests.caster.parts import PASSWORD, STATION_PASSWORD, Greeter, Site
from tests.ntrip import basic, connect, exchange, gga, in_event_loop, request, sentence, until


async def rover(port, user="ann", mountpoint="VRS", **options):
    reader, writer = await connect(port, request(mountpoint, 1, basic(user, PASSWORD)), **options)
    assert await reader.readuntil(b"hello") == b"ICY 200 OK\r\n\r\nhello"
    return reader, writer


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("header", "status", "words"),
    [
        ("Accept: */*", 401, b"wrong user"),
        (basic("ann", "wrong"), 401, b"wrong user"),
        (basic(PASSWORD, "ann"), 401, b"wrong user"),
        (basic("BASE", STATION_PASSWORD), 401, b"wrong user"),
        ("Authorization: Basic \xe9!A", 401, b"wrong user"),
        (basic("late", PASSWORD), 403, b"expired"),
        (basic("guest", PASSWORD), 403, b"may not use this mountpoint"),
        (basic("crash", PASSWORD), 503, b"cannot be checked"),
    ],
)
@in_event_loop
async def test_a_refusal_says_why(version, header, status, words):
    async with Site() as site:
        head, body = await exchange(site.port, request("VRS", version, header))
    assert head[0].split()[1] == str(status) and words in body and not site.sessions
    assert ('WWW-Authenticate: Basic realm="NTRIP"' in head) == (status == 401)


@pytest.mark.parametrize("login", [b"Basic w6VzYTpzM2NyZXQ=", b"basic  w6VzYTpzM2NyZXQ", b"Basic 5XNhOnMzY3JldA=="])
@in_event_loop
async def test_a_login_is_read_in_utf8_or_latin1_with_or_without_padding(login):
    async with Site() as site:
        reader, _writer = await connect(site.port, b"GET /vrs HTTP/1.0\nAUTHORIZATION: %b\n\n" % login)
        await reader.readuntil(b"hello")
    (seen,) = site.logins
    assert (seen.user, seen.mountpoint, seen.peer) == ("åsa", "VRS", "127.0.0.1") and PASSWORD not in repr(seen)


@in_event_loop
async def test_a_public_mountpoint_and_the_source_table_need_no_login():
    async with Site() as site:
        _ends = await rover(site.port, "anyone", "FREE")
        _, table = await exchange(site.port, request(f"ann:{PASSWORD}@host/VRS"))
    assert [line.split(b";")[15] for line in table.splitlines()[:-1]] == [b"B", b"N"]
    assert not site.logins and site.sessions[0].user is None


@in_event_loop
async def test_the_connection_limit_holds_for_simultaneous_logins_and_frees_on_leaving():
    async with Site() as site:
        ends = [await connect(site.port, request("VRS", 1, basic("solo", PASSWORD))) for _ in range(5)]
        answers = sorted([await reader.readline() for reader, _ in ends])
        assert answers == [b"HTTP/1.1 403 Forbidden\r\n"] * 4 + [b"ICY 200 OK\r\n"]
        for _, writer in ends:
            writer.close()
        await until(lambda: not site.vrs.rovers)
        await rover(site.port, "solo")


@in_event_loop
async def test_a_check_that_hangs_is_refused_and_holds_up_no_public_rover():
    async with Site(login_s=0.1) as site:
        answer = asyncio.create_task(exchange(site.port, request("VRS", 2, basic("hang", PASSWORD))))
        await rover(site.port, mountpoint="FREE")
        assert (await answer)[0][0] == "HTTP/1.1 503 Service Unavailable"


@in_event_loop
async def test_a_session_tells_who_connected_where_it_was_and_why_it_ended():
    async with Site() as site:
        _reader, writer = await rover(site.port)
        writer.write(gga(48.5, 2.25, 100.0))
        await until(lambda: site.caster.sessions[0].fix_quality == 1)
        writer.write(sentence("GPGGA,120000,,,,,0,00,99.99,,,,,,"))
        writer.close()
        await until(lambda: len(site.sessions) == 2)
    first, last = site.sessions
    assert (first.user, first.agent, first.peer, first.ending) == ("ann", "NTRIP test", "127.0.0.1", None)
    assert (last.id, last.position, last.fix_quality) == (first.id, Position(48.5, 2.25, 100.0), 0)
    assert (last.bytes_sent, last.ending) == (5, Ending.HUNG_UP) and last.ended > first.started


@in_event_loop
async def test_accounts_and_mountpoints_come_and_go_without_touching_other_rovers():
    async with Site() as site:
        site.caster.add(Greeter("NEW"))
        reader, _writer = await rover(site.port)
        _others = await rover(site.port, "solo"), await rover(site.port, mountpoint="new")
        site.caster.drop(lambda session: session.user == "solo")
        site.caster.remove("New")
        await until(lambda: len(site.caster.sessions) == 1)
        assert (await exchange(site.port, request("NEW", 2)))[0][0] == "HTTP/1.1 404 Not Found"
        site.vrs.rovers[0].send(b"more")
        assert await reader.readexactly(4) == b"more"
    assert {(session.user, session.mountpoint): session.ending for session in site.sessions} == {
        ("solo", "VRS"): Ending.WITHDRAWN,
        ("ann", "NEW"): Ending.MOUNTPOINT_REMOVED,
        ("ann", "VRS"): Ending.SHUTDOWN,
    }


@in_event_loop
async def test_guessing_is_throttled_for_that_address_alone():
    async with Site() as site:
        guesses = [exchange(site.port, request("VRS", 2, basic("ann", count))) for count in range(30)]
        statuses = [head[0].split()[1] for head, _ in await asyncio.gather(*guesses)]
        assert statuses.count("401") == len(site.logins) < 15 and set(statuses) == {"401", "429"}
        await rover(site.port, local_addr=("127.0.0.2", 0))


@in_event_loop
async def test_tls_and_ipv6_are_served_beside_the_plain_port(tls):
    async with Site() as site:
        secure_port = await site.caster.start("127.0.0.1", 0, tls[0])
        ipv6_port = await site.caster.start("::1", 0)
        with suppress(ConnectionError):
            assert b"200" not in (await exchange(secure_port, request("FREE")))[0][0].encode()
        head, _ = await exchange(secure_port, request("VRS") + gga(1, 2), ssl=tls[1])
        assert head[0] == "HTTP/1.1 401 Unauthorized"
        reader, _writer = await rover(secure_port, ssl=tls[1])
        _ends = await rover(ipv6_port, host="::1")
        assert {(s.peer, s.tls) for s in site.caster.sessions} == {("127.0.0.1", True), ("::1", False)}
        site.vrs.rovers[0].send(b"last")
    assert await reader.read() == b"last"


@pytest.mark.parametrize("load", [server_context, client_context])
def test_an_unusable_certificate_is_named(load, tmp_path):
    (tmp_path / "bad.pem").write_text("not PEM")
    for name in ("bad.pem", "missing.pem"):
        with pytest.raises(SetupError, match=name):
            load(tmp_path / name)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows the kernel's queue")
@pytest.mark.parametrize("secure", [False, True])
@in_event_loop
async def test_data_that_have_waited_are_discarded_and_a_rover_that_reads_stays(secure, tls):
    def stall(port):
        stalled = socket.socket()
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.settimeout(10)
        stalled.connect(("127.0.0.1", port))
        stalled = tls[1].wrap_socket(stalled, server_hostname="127.0.0.1") if secure else stalled
        stalled.sendall(request("FREE"))
        return stalled

    async with Site(stale_s=0.6) as site:
        port = await site.caster.start("127.0.0.1", 0, tls[0] if secure else None)
        reader, _writer = await rover(port, ssl=tls[1] if secure else None)
        with await asyncio.to_thread(stall, port) as stalled:
            await until(lambda: site.free.rovers)
            for _ in range(12):  # all of which fits in the kernel's buffer
                for connection in site.free.rovers + site.vrs.rovers:
                    connection.send(b"x" * 500)
            site.free.rovers[0].send(b"stale")
            await reader.readexactly(6000)
            await until(lambda: not site.free.rovers)
            received = b""
            with suppress(OSError):
                while piece := stalled.recv(65536):
                    received += piece
        await asyncio.sleep(0.2)
        assert b"stale" not in received and site.sessions[-1].ending == Ending.TOO_SLOW and site.vrs.rovers
