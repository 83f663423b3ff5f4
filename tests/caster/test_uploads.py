import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from caster.chunks import Dechunker
from caster.errors import LinkError, SetupError
from caster.events import Down, Up
from caster.link import Options
from caster.uploader import pushing
from caster.urls import parse_url
from tests.caster.parts import EVERY_BYTE, PASSWORD, STATION_PASSWORD, Site, causes, data, scripted
from tests.ntrip import basic, connect, exchange, in_event_loop, until
from tests.seeded import seeded

BAD_PASSWORD, TAKEN = "ERROR - Bad Password", "ERROR - Mount Point Taken or Invalid"


def source(password=STATION_PASSWORD, mountpoint="/BASE"):
    return f"SOURCE {password} {mountpoint}\r\nSource-Agent: NTRIP test\r\n\r\n".encode()


def post(password=STATION_PASSWORD, mountpoint="/BASE", coding="Transfer-Encoding: chunked"):
    lines = f"POST {mountpoint} HTTP/1.1", "Ntrip-Version: Ntrip/2.0", basic("ann", password), coding, "", ""
    return "\r\n".join(lines).encode()


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        (source(), b"ICY 200 OK\r\n"),
        (source(mountpoint="base"), b"ICY 200 OK\r\n"),
        (source().replace(b"\r", b""), b"ICY 200 OK\r\n"),
        (post(coding="Content-Length: 0"), b"HTTP/1.1 200 OK\r\n"),
    ],
)
@in_event_loop
async def test_an_unchunked_upload_arrives_whole_even_if_it_does_not_wait_for_the_reply(sent, reply):
    async with Site() as site:
        reader, writer = await connect(site.port, sent + EVERY_BYTE)
        assert (await reader.readuntil(b"\r\n\r\n")).startswith(reply)
        writer.write(EVERY_BYTE)
        writer.close()
        await until(lambda: causes(site.pushed))
    assert site.pushed[0] == Up("127.0.0.1") and site.pushed[-1] == Down("the station hung up")
    assert data(site.pushed) == 2 * EVERY_BYTE


@in_event_loop
async def test_a_post_gets_its_200_first_and_may_cut_its_chunks_anywhere():
    async with Site() as site:
        reader, writer = await connect(site.port, post())
        assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 200 OK\r\n")
        for byte in b"3\r\n\xd3\r\n\r\n00a;session=1\r\n0123456789\r\nB\n$GPGGA,text\n0\r\n\r\n"[:-2]:
            writer.write(bytes([byte]))
            await asyncio.sleep(0.001)
        await until(lambda: causes(site.pushed))
    assert data(site.pushed) == b"\xd3\r\n0123456789$GPGGA,text"
    assert causes(site.pushed) == ["the station ended its stream"]


@seeded(100)
@given(st.lists(st.binary(min_size=1, max_size=40)), st.integers(1, 50))
def test_chunks_are_removed_wherever_packets_end(payloads, size):
    body = b"".join(b"%x\r\n%b\r\n" % (len(payload), payload) for payload in [*payloads, b""])
    dechunker = Dechunker()
    assert b"".join(dechunker.feed(body[at : at + size]) for at in range(0, len(body), size)) == b"".join(payloads)
    assert dechunker.ended


@pytest.mark.parametrize("body", [b"\xd3\x00\x13", b"-5\r\n", b"1" * 1000, b"2\r\nabxyz\r\n"])
@in_event_loop
async def test_damaged_chunk_marks_end_the_upload(body):
    async with Site() as site:
        await exchange(site.port, post() + body)
    assert causes(site.pushed) == ["the stream's chunk marks are damaged"]


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        (source("wrong"), BAD_PASSWORD),
        (source(""), BAD_PASSWORD),
        (source(PASSWORD), BAD_PASSWORD),
        (source(mountpoint="VRS"), TAKEN),
        (source("BASE", STATION_PASSWORD), TAKEN),
        (source(mountpoint=""), TAKEN),
        (source(), TAKEN),
        (post(PASSWORD), "HTTP/1.1 401 Unauthorized"),
        (post(mountpoint="/VRS"), "HTTP/1.1 404 Not Found"),
        (post(), "HTTP/1.1 409 Conflict"),
    ],
)
@in_event_loop
async def test_a_station_is_refused_in_its_own_dialect_and_the_one_that_pushes_goes_on(sent, reply):
    async with Site() as site:
        _reader, writer = await connect(site.port, source())
        await until(lambda: site.pushed)
        assert (await exchange(site.port, sent + b"intruder"))[0][0] == reply
        writer.write(b"x")
        await until(lambda: data(site.pushed))
        assert site.pushed == [Up("127.0.0.1"), b"x"]


@in_event_loop
async def test_guessing_a_stations_password_is_throttled():
    async with Site() as site:
        statuses = {(await exchange(site.port, post(count)))[0][0].split()[1] for count in range(20)}
    assert statuses == {"401", "429"}


@in_event_loop
async def test_a_silent_upload_is_closed_so_that_the_station_can_return():
    async with Site(silence_s=0.1) as site:
        for _ in range(2):
            assert (await exchange(site.port, source()))[0] == ["ICY 200 OK"]
    assert causes(site.pushed) == ["no data for 0.1 s"] * 2


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("secure", [False, True])
@in_event_loop
async def test_our_uploader_delivers_every_byte(version, secure, tls):
    async with Site() as site:
        port = await site.caster.start("127.0.0.1", 0, tls[0] if secure else None)
        endpoint = parse_url(f"ntrip{'s' * secure}://:{STATION_PASSWORD}@127.0.0.1:{port}/BASE")
        async with pushing(endpoint, Options(version=version, tls=tls[1])) as send:
            for payload in (EVERY_BYTE, b"", EVERY_BYTE * 2000):
                await send(payload)
        await until(lambda: causes(site.pushed))
    assert data(site.pushed) == EVERY_BYTE * 2001


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_our_uploader_tells_of_a_refusal_and_of_a_station_that_is_removed(version):
    async with Site() as site:
        url, options = f"ntrip://:{{}}@127.0.0.1:{site.port}/BASE", Options(version=version)
        with pytest.raises(LinkError, match=r"refuses the .*password"):
            async with pushing(parse_url(url.format("wrong")), options):
                pass
        with pytest.raises(LinkError):
            async with pushing(parse_url(url.format(STATION_PASSWORD)), options) as send:
                site.caster.uploads.remove("base")
                while True:
                    await send(b"x")
                    await asyncio.sleep(0.005)
    assert site.pushed == [Up("127.0.0.1"), Down("the station was removed")]


@pytest.mark.parametrize("reply", [b"OK\r\n", b"ICY 200 OK\r\n"])
@in_event_loop
async def test_our_uploader_speaks_version_1_as_other_casters_expect(reply):
    async with scripted([reply], hang_up=False) as (port, requests):
        endpoint = parse_url(f"ntrip://:word@127.0.0.1:{port}/BASE")
        async with pushing(endpoint, Options(version=1)) as send:
            await send(b"x")
    assert requests == [b"SOURCE word /BASE\r\nSource-Agent: NTRIP netrtk\r\n\r\n"]


@in_event_loop
async def test_a_password_cannot_add_lines_to_a_source_request():
    with pytest.raises(SetupError, match="use NTRIP 2"):
        async with pushing(parse_url("ntrip://:a%0D%0Ab@127.0.0.1:1/BASE"), Options(version=1)):
            pass


def test_a_station_needs_a_password_and_a_name_of_its_own():
    uploads = Site().caster.uploads
    with pytest.raises(SetupError, match="needs a password"):
        uploads.add("OPEN", "", print)
    with pytest.raises(SetupError, match="two stations"):
        uploads.add("base", "word", print)
