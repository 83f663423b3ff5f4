import asyncio
import math
from dataclasses import astuple
from datetime import UTC, datetime

import pytest
from pynmeagps import NMEAReader

from caster import client
from caster.client import fetch_source_table
from caster.errors import LinkError, SetupError
from caster.events import Down, Up
from caster.gga import Position, format_gga
from caster.link import Options
from caster.sourcetable import parse_source_table
from caster.urls import parse_url
from tests.caster.parts import EVERY_BYTE, PASSWORD, Site, causes, data, pulled, scripted
from tests.ntrip import basic, free_port, in_event_loop, until

FRAME = b"\xd3\x00\x02\r\nA: b\r\n\r\n"


def url(port, mountpoint="VRS", scheme="ntrip"):
    return f"{scheme}://ann:{PASSWORD}@127.0.0.1:{port}/{mountpoint}"


@pytest.mark.parametrize("bytewise", [False, True])
@pytest.mark.parametrize(
    "reply",
    [
        b"ICY 200 OK\r\n" + FRAME,
        b"ICY 200 OK\r\n\r\n" + FRAME,
        b"ICY 200 OK\r\nServer: NTRIP Caster 1.0\r\nDate: today\r\n\r\n" + FRAME,
        b"ICY 200 OK\nServer: x\n" + FRAME,
        b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\n\r\n" + FRAME,
        b"HTTP/1.1 200 OK\ntransfer-encoding: Chunked\n\n2\r\n%b\r\nB;x\r\n%b\r\n0\r\n\r\n" % (FRAME[:2], FRAME[2:]),
    ],
    ids=["bare ICY", "empty line", "headers", "headers without end", "HTTP", "chunks"],
)
@in_event_loop
async def test_every_form_of_reply_gives_exactly_the_data(reply, bytewise):
    async with scripted([bytes([byte]) for byte in reply] if bytewise else [reply]) as (port, _):
        events = await pulled(url(port))
    assert (events[0], data(events), events[-1]) == (Up("127.0.0.1"), FRAME, Down("the server ended the stream"))


@pytest.mark.parametrize("start", [b"$GPGGA,1:2\r\n", b"Ab\x00", b"\rX"])
@in_event_loop
async def test_data_after_a_bare_icy_may_begin_as_text(start):
    async with scripted([b"ICY 200 OK\r\n", start + FRAME]) as (port, _):
        assert data(await pulled(url(port))) == start + FRAME


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_the_request_names_its_version_and_login(version):
    async with scripted([]) as (port, requests):
        await pulled(f"ntrip://a%40b:c%3Ad@127.0.0.1:{port}/M%20N", version=version)
    first, *headers = requests[0].decode().split("\r\n")
    assert first == f"GET /M%20N HTTP/1.{version - 1}" and basic("a@b", "c:d") in headers
    assert ("Ntrip-Version: Ntrip/2.0" in headers) == (version == 2) and "User-Agent: NTRIP netrtk" in headers


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (f"HTTP/1.0 401 {PASSWORD} is wrong\r\n\r\n".encode(), "refuses the user name or password (401)"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no such mountpoint"),
        (b"HTTP/1.1 302 Found\r\nLocation: /x\r\n\r\n", "(302)"),
        (b"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n", "no such mountpoint"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\nSTR;", "no such mountpoint"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", "web page"),
        (f"ERROR - Bad Password {PASSWORD}\r\n".encode(), "refuses the password"),
        (EVERY_BYTE, "not NTRIP"),
        (b"x" * 100_000, "does not end"),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 10_000, "does not end"),
        (b"ICY 200 OK\r\n" + b"A: b\r\n" * 10_000, "does not end"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + EVERY_BYTE, "chunk marks"),
        (b"", "no reply within 0.4 s"),
        (b"ICY 200 OK\r\n", "no data for 0.4 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@in_event_loop
async def test_a_faulty_server_is_down_with_its_cause_and_never_up(reply, cause):
    async with scripted([reply], hang_up=False) as (port, _):
        (event,) = await pulled(url(port), answer_s=0.4, silence_s=0.4)
    assert cause in event.cause and PASSWORD not in event.cause


@in_event_loop
async def test_a_plain_stream_that_falls_silent_is_down_and_is_opened_again():
    async with scripted([FRAME], hang_up=False, reads_request=False) as (port, _):
        events = await pulled(f"tcp://127.0.0.1:{port}", lambda events: len(events) == 6, silence_s=0.3)
    assert events == [Up("127.0.0.1"), FRAME, Down("no data for 0.3 s")] * 2


@in_event_loop
async def test_retries_back_off_with_jitter_and_an_outage_is_reported_once(monkeypatch):
    waits_s, sleep, port = [], asyncio.sleep, free_port()

    async def note(wait_s):
        if wait_s >= 0.5:
            waits_s.append(wait_s)
            if len(waits_s) == 9:
                await site.caster.start("127.0.0.1", port)
        await sleep(0 if wait_s >= 0.5 else wait_s)

    async with Site(stale_s=1) as site:
        monkeypatch.setattr(asyncio, "sleep", note)
        events = await pulled(url(port), data, first_retry_s=1)
    assert events == [Down("Connection refused"), Up("127.0.0.1"), b"hello"] and len(set(waits_s)) == 9
    assert all(top / 2 <= wait <= top for wait, top in zip(waits_s, [1, 2, 4, 8, 16, 32, 60, 60, 60], strict=True))


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_the_position_is_sent_before_any_data_come_and_then_again(version):
    async with Site() as site:
        site.vrs.greeting, place = b"", Position(-33.5, -70.75, 500.0)
        task = asyncio.create_task(pulled(url(site.port), data, lambda: place, version=version, gga_interval_s=0.01))
        await until(lambda: len(site.vrs.positions) > 3)
        site.vrs.rovers[0].send(FRAME)
        assert data(await task) == FRAME and set(site.vrs.positions) == {place}
        await until(lambda: not site.vrs.rovers)


@pytest.mark.parametrize("place", [(48.841, 2.587, 160.25), (-0.5, -179.25, -20.0), (9.9999999999, 0.0, 0.0)])
def test_our_gga_is_read_by_pynmeagps(place):
    read = NMEAReader.parse(format_gga(Position(*place), datetime(2024, 1, 1, tzinfo=UTC)))
    assert (read.lat, read.lon, read.alt + read.sep) == pytest.approx(place, abs=1e-7)


@in_event_loop
async def test_tls_needs_a_trusted_certificate_with_the_right_name(tls):
    async with Site() as site:
        port, ipv6_port = [await site.caster.start(host, 0, tls[0]) for host in ("127.0.0.1", "::1")]
        assert "not trusted" in causes(await pulled(url(port, scheme="ntrips")))[0]
        assert "mismatch" in causes(await pulled(f"ntrips://a:b@[::1]:{ipv6_port}/VRS", tls=tls[1]))[0]
        assert not site.logins
        assert data(await pulled(url(port, scheme="ntrips"), data, tls=tls[1])) == b"hello"


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("ntrip_sourcetable.log", 4, ("VRS_3_2G", "RTCM3.1", 52.48, 13.30, True, 2000)),
        ("sourcetable-products.igs-ip.net.txt", 42, ("CLK00", "RTCM 3.1", 50.09, 8.66, False, 1000)),
    ],
)
@in_event_loop
async def test_real_source_tables_are_fetched(shared, name, count, first):
    lines = (shared / "samples/sourcetable" / name).read_bytes().splitlines(keepends=True)
    async with scripted([line for line in lines if not line.startswith(b"#")], hang_up=False) as (port, requests):
        streams = await fetch_source_table(parse_url(url(port)))
    one = streams[0]
    assert (one.mountpoint, one.format, one.latitude_deg, one.longitude_deg, one.wants_gga, one.bit_rate) == first
    assert len(streams) == count and one.needs_login and requests[0].startswith(b"GET / ")


@pytest.mark.parametrize("version", [1, 2])
@in_event_loop
async def test_our_own_source_table_is_fetched_over_ipv6(version):
    async with Site() as site:
        endpoint = parse_url(f"ntrip://[::1]:{await site.caster.start('::1', 0)}")
        streams = await fetch_source_table(endpoint, Options(version=version))
    assert [(stream.mountpoint, stream.needs_login) for stream in streams] == [("VRS", True), ("FREE", False)]


@pytest.mark.parametrize(("lines", "cause"), [(3, "lacks ENDSOURCETABLE"), (5000, "exceeds")])
@in_event_loop
async def test_a_cut_or_endless_source_table_is_an_error(lines, cause, monkeypatch):
    monkeypatch.setattr(client, "MAX_TABLE_BYTES", 10_000)
    async with scripted([b"SOURCETABLE 200 OK\r\n\r\n" + b"STR;A;\r\n" * lines]) as (port, _):
        with pytest.raises(LinkError, match=cause):
            await fetch_source_table(parse_url(url(port)))


def test_sloppy_lines_of_a_source_table_give_what_they_have(caplog):
    short, odd = parse_source_table(b"STR;A\nSTR;;x\nSTR;B;\x1b\xff;;;x;;;;95;289,5;;;;;;;fast;a;b\n")
    assert short.mountpoint == "A" and math.isnan(short.latitude_deg) and math.isnan(odd.latitude_deg)
    assert (odd.name, odd.longitude_deg, odd.remark) == ("\ufffd\ufffd", -70.5, "a;b") and "left out" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ntrip://caster.example/A", ("ntrip", "caster.example", 2101, "A", "", "")),
        ("NTRIPS://a%40b:s3cret%2F%25@caster.example/A/", ("ntrips", "caster.example", 443, "A", "a@b", "s3cret/%")),
        ("ntrip://a@b:1/s3cret#?@:@[2001:db8::1]:80/A", ("ntrip", "2001:db8::1", 80, "A", "a@b", "1/s3cret#?@:")),
        ("tcp://[::1]:5000", ("tcp", "::1", 5000, "", "", "")),
    ],
)
def test_urls_are_read_and_shown_without_the_login(text, expected):
    endpoint = parse_url(text)
    assert astuple(endpoint) == expected and PASSWORD not in f"{endpoint} {endpoint!r}"


@pytest.mark.parametrize(
    "text",
    [
        "a:s3cret@host/A",
        "http://a:s3cret@host/A",
        "ntrip://a:s3cret/A",
        "ntrip://a:s3cret@/A",
        "ntrip://a:s3cret@host:65536/A",
        "ntrip://a:s3cret@::1/A",
        "ntrip://[s3cret]/A",
        "ntrip://a..b/A",
        "ntrip://host/A%0D%0A",
        "tcp://host",
        "tcp://a:s3cret@host:1",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(text):
    with pytest.raises(SetupError, match="URL") as caught:
        parse_url(text)
    assert PASSWORD not in str(caught.value) and not caught.value.__context__
