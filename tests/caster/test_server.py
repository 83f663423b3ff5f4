import asyncio
import http.client
import logging
import socket
from contextlib import asynccontextmanager, suppress
from dataclasses import astuple

import pytest

from caster.limits import Limits
from caster.server import Caster
from caster.sourcetable import Stream, parse_source_table
from tests.ntrip import connect, exchange, gga, in_event_loop, request, sentence, until

STREAM = Stream(
    mountpoint="VRS",
    name="Here;\r\nnow",
    format="RTCM 3.3",
    messages="1006(10),1074",
    systems="GPS+GAL",
    network="Net",
    country="FRA",
    latitude_deg=48.841,
    longitude_deg=-2.587,
    wants_gga=True,
    network_solution=True,
    generator="maker",
    bit_rate=4800,
    remark="ITRF2020 at 2024.0",
)
TABLE = (
    b"STR;VRS;Here___now;RTCM 3.3;1006(10),1074;2;GPS+GAL;Net;FRA;48.84;-2.59;1;1;maker;none;N;N;4800;"
    b"ITRF2020 at 2024.0\r\nENDSOURCETABLE\r\n"
)
HERE, THERE = gga(48.5, 2.25, 100.0), gga(10.0, 20.0, 30.0)


class Recorder:
    """A mountpoint that greets each rover, and notes what the caster tells it."""

    stream = STREAM

    def __init__(self):
        self.rovers, self.positions = [], []

    def join(self, rover):
        self.rovers.append(rover)
        rover.send(b"hello")

    def locate(self, rover, position):
        self.positions.append(astuple(position))

    def leave(self, rover):
        self.rovers.remove(rover)


@asynccontextmanager
async def running(**limits):
    mountpoint = Recorder()
    caster = Caster([mountpoint], Limits(**{"farewell_s": 0.05} | limits))
    try:
        yield await caster.start("127.0.0.1", 0), mountpoint
    finally:
        await caster.close()


@pytest.mark.parametrize(
    "sent",
    [
        b"GET /VRS HTTP/1.0\r\nUser-Agent: NTRIP RTKLIB/2.4.3\r\n\r\n",
        b"GET /VRS HTTP/1.1\r\nHost: caster\r\nUser-Agent: SomeRover\r\n\r\n",
        b"GET /VRS HTTP/1.1\r\nNtrip-Version: Ntrip/1.0\r\n\r\n",
        b"GET /vrs HTTP/1.0\nAuthorization: Basic YTpi\n\n",
        b"\r\nGET VRS\r\n\r\n",
        b"GET http://caster:2101/V%52S?x=1 HTTP/1.0\r\n\r\n",
    ],
)
@in_event_loop
async def test_version_1_gets_icy_and_no_chunks(sent):
    async with running() as (port, _):
        reader, _writer = await connect(port, sent)
        assert await reader.readuntil(b"hello") == b"ICY 200 OK\r\n\r\nhello"


@pytest.mark.parametrize(
    "sent",
    [
        b"GET /VRS HTTP/1.1\r\nHost: caster\r\nNtrip-Version: Ntrip/2.0\r\n\r\n",
        b"GET /VRS HTTP/1.0\r\nNTRIP-VERSION: NTRIP/2.0\r\n\r\n",
        b"GET /VRS HTTP/1.1\nntrip-version:ntrip/2.0\n\n",
    ],
)
@in_event_loop
async def test_version_2_gets_http_with_all_headers_at_once(sent):
    async with running() as (port, _):
        reader, _writer = await connect(port, sent)
        head, end, _ = (await reader.read(4096)).partition(b"\r\n\r\n")
        status, *headers = head.decode().split("\r\n")
        assert end and status == "HTTP/1.1 200 OK"
        assert {"Content-Type: gnss/data", "Transfer-Encoding: chunked", "Ntrip-Version: Ntrip/2.0"} <= set(headers)


@in_event_loop
async def test_what_is_sent_together_stays_whole_in_one_chunk():
    async with running() as (port, mountpoint):
        reader, _writer = await connect(port, request("VRS", 2))
        await reader.readuntil(b"\r\n\r\n")
        mountpoint.rovers[0].send(b"")
        mountpoint.rovers[0].send(b"x" * 5000)
    assert await reader.read() == b"5\r\nhello\r\n1388\r\n" + b"x" * 5000 + b"\r\n0\r\n\r\n"


@pytest.mark.parametrize(
    ("with_request", "after_reply"),
    [
        (request("VRS", 2, f"ntrip-gga: {HERE.decode().strip()}"), []),
        (request("VRS", 1, HERE.decode().strip()), []),
        (request("VRS") + HERE, []),
        (request("VRS"), [HERE]),
        (request("VRS"), [HERE.strip()]),
        (request("VRS"), [bytes([byte]) for byte in HERE]),
        (request("VRS"), [sentence("GPRMC,120000,A,1000.0,N,02000.0,E,0,0,010124,,") + b"\xb5b$\0" * 900 + HERE]),
    ],
    ids=["header", "among headers", "same packet", "after the reply", "no line end", "bytewise", "among other data"],
)
@in_event_loop
async def test_the_position_is_found_wherever_the_rover_puts_it(with_request, after_reply):
    async with running() as (port, mountpoint):
        reader, writer = await connect(port, with_request)
        await reader.readuntil(b"hello")
        for piece in after_reply:
            writer.write(piece)
            await asyncio.sleep(0.001)
        await until(lambda: mountpoint.positions)
        writer.write(THERE)
        await until(lambda: len(mountpoint.positions) > 1)
        assert mountpoint.positions == [(48.5, 2.25, 100.0), (10.0, 20.0, 30.0)]


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n", (48.1173, 11.5166667, 592.3)),
        (
            sentence("GNGGA,120000.000,3330.000000000,S,07045.000000000,W,4,32,0.55,520.1234,M,-20.1234,M,1.00,4095"),
            (-33.5, -70.75, 500.0),
        ),
        (sentence("BDGGA,120000,4830.0,N,00215.0,E,1,08,0.9,80.0,M,,,,"), (48.5, 2.25, 80.0)),
        (sentence("GAGGA,120000,4830.0,N,00215.0,E,1,08,0.9,,M,47.0,M,,"), (48.5, 2.25, None)),
        (b"$GPGGA,120000,4830,N,215,E,1\n", (48.5, 2.25, None)),
        (sentence("GPGGA,120000,,,,,0,00,99.99,,,,,,"), None),
        (sentence("GPGGA,120000,4830.0,N,00215.0,E,0,00,,80.0,M,,,,"), None),
        (sentence("GPGGA,120000,9000.0000000,S,00000.0000000,E,1,00,1.0,-6378107.466,M,-29.534,M,0.0,"), None),
        (b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*48\r\n", None),
        (sentence("GPGGA,120000,9130.0,N,00215.0,E,1,08,0.9,80.0,M,,,,"), None),
        (sentence("GPGGA,120000,4870.0,N,00215.0,E,1,08,0.9,80.0,M,,,,"), None),
        (sentence("GPGGA,120000,4830.0,,00215.0,E,1,08,0.9,80.0,M,,,,"), None),
        (sentence("GPGGA,120000,4830.0,N,00215.0,E,1,08,0.9,nan,M,,,,"), None),
    ],
)
@in_event_loop
async def test_gga_is_read_in_all_its_forms_and_ignored_without_a_real_position(sent, expected):
    async with running() as (port, mountpoint):
        _reader, _writer = await connect(port, request("VRS") + sent + THERE)
        await until(lambda: (10.0, 20.0, 30.0) in mountpoint.positions)
        assert mountpoint.positions[:-1] == ([pytest.approx(expected)] if expected else [])


@pytest.mark.parametrize(
    ("sent", "status", "content_type"),
    [
        (request(""), "SOURCETABLE 200 OK", "text/plain"),
        (request("ELSEWHERE"), "SOURCETABLE 200 OK", "text/plain"),
        (request("", 2), "HTTP/1.1 200 OK", "gnss/sourcetable"),
    ],
)
@in_event_loop
async def test_the_source_table_has_its_length_its_fields_and_its_end(sent, status, content_type):
    async with running() as (port, _):
        head, body = await exchange(port, sent)
    assert (head[0], body) == (status, TABLE)
    assert {f"Content-Length: {len(TABLE)}", f"Content-Type: {content_type}"} <= set(head)


@in_event_loop
async def test_an_unknown_mountpoint_gets_404_in_version_2():
    async with running() as (port, _):
        assert (await exchange(port, request("ELSEWHERE", 2)))[0][0] == "HTTP/1.1 404 Not Found"


@pytest.mark.parametrize(("path", "status", "start"), [("/", 200, TABLE), ("/VRS", 200, b"hello"), ("/x", 404, b"no")])
@in_event_loop
async def test_a_browser_gets_valid_http(path, status, start):
    def browse(port):
        browser = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
        browser.request("GET", path, headers={"User-Agent": "Mozilla/5.0 (X11; Linux x86_64)"})
        with browser.getresponse() as response:
            return response.status, response.read(len(start))

    async with running() as (port, _):
        assert await asyncio.to_thread(browse, port) == (status, start)


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"GET /" + b"A" * 20_000, "431"),
        (b"GET /VRS HTTP/1.1\r\n" + b"A: b\r\n" * 2000, "431"),
        (b"\n" * 9000, "431"),
        (b"\x16\x03\x01\x02\x00\n", "400"),
        (b"GET a://" + b"b" * 8000 + b" c\n", "400"),
        (b"PUT /secret HTTP/1.1\r\n", "501"),
    ],
    ids=["long line", "many headers", "empty lines", "not text", "long address", "other method"],
)
@in_event_loop
async def test_a_bad_request_is_refused_without_waiting_for_its_end(sent, status, caplog):
    caplog.set_level(logging.DEBUG, "caster")
    async with running(request_s=3600) as (port, mountpoint):
        assert (await exchange(port, sent))[0][0].split()[1] == status
        assert not mountpoint.rovers
    assert "is refused" in caplog.text and "secret" not in caplog.text


@in_event_loop
async def test_a_request_that_trickles_on_is_refused():
    async with running(request_s=0.1) as (port, _):
        reader, writer = await connect(port, b"GET /VRS HTTP/1.1\r\n")
        answer = asyncio.create_task(reader.readline())
        while not answer.done():
            writer.write(b"A: b\r\n")
            await asyncio.sleep(0.02)
        assert answer.result() == b"HTTP/1.1 408 Request Timeout\r\n"


@in_event_loop
async def test_a_rover_may_wait_for_its_first_fix_longer_than_a_request_may_take():
    async with running(request_s=0.2) as (port, mountpoint):
        _reader, writer = await connect(port, request("VRS"))
        await asyncio.sleep(0.3)
        writer.write(HERE)
        await until(lambda: mountpoint.positions)
        assert len(mountpoint.rovers) == 1


@in_event_loop
async def test_the_log_names_a_rover_that_withholds_its_position_and_no_other(caplog):
    async with running(position_s=0.3) as (port, mountpoint):
        _placed = await connect(port, request("VRS") + HERE)
        await until(lambda: mountpoint.positions)
        _reader, writer = await connect(port, request("VRS"))
        await until(lambda: "until it sends a GGA" in caplog.text)
        assert caplog.text.count("gets no data") == 1
        assert f":{writer.get_extra_info('sockname')[1]} on VRS gets no data" in caplog.text


@in_event_loop
async def test_a_rover_that_does_not_read_is_dropped_and_another_misses_nothing(caplog):
    async with running() as (port, mountpoint):
        with socket.create_connection(("127.0.0.1", port)) as stalled:
            stalled.sendall(request("VRS"))
            reader, _writer = await connect(port, request("VRS"))
            await reader.readuntil(b"hello")
            await until(lambda: len(mountpoint.rovers) == 2)
            for count in range(250):
                for rover in mountpoint.rovers:
                    rover.send(bytes([count]) * 8000)
                assert await reader.readexactly(8000) == bytes([count]) * 8000
            assert len(mountpoint.rovers) == 1
    assert caplog.text.count("is dropped: it takes its data too slowly") == 1


@in_event_loop
async def test_closing_delivers_all_that_was_sent_even_to_a_rover_that_still_talks():
    async def listen(reader, writer):
        received = b""
        while piece := await reader.read(4096):
            received += piece
            writer.write(HERE)
        writer.close()
        return received

    async with running(farewell_s=20) as (port, mountpoint):
        listener = asyncio.create_task(listen(*await connect(port, request("VRS"))))
        await until(lambda: mountpoint.rovers)
        mountpoint.rovers[0].send(b"x" * 1_000_000)
    assert (await listener).endswith(b"hello" + b"x" * 1_000_000)


@in_event_loop
async def test_a_rover_that_hangs_up_leaves_its_mountpoint():
    async with running() as (port, mountpoint):
        reader, writer = await connect(port, request("VRS"))
        await reader.readuntil(b"hello")
        writer.transport.abort()
        await until(lambda: not mountpoint.rovers)


@in_event_loop
async def test_a_mountpoint_that_fails_costs_only_that_connection(caplog):
    async with running() as (port, mountpoint):
        mountpoint.locate = lambda rover, position: 1 / 0
        reader, _writer = await connect(port, request("VRS") + HERE)
        with suppress(ConnectionError):
            await reader.read()
        assert (await exchange(port, request("")))[1] == TABLE
    assert "ZeroDivisionError" in caplog.text


@in_event_loop
async def test_a_strangers_text_is_escaped_and_cut_in_the_log(caplog):
    caplog.set_level(logging.INFO, "caster")
    async with running() as (port, _):
        await exchange(port, request("a%0Ab%1B[2J" + "c" * 500))
        reader, _writer = await connect(port, b"GET /VRS HTTP/1.0\r\nUser-Agent: d\x1b[2J\re\x9bf\r\n\r\n")
        await reader.readuntil(b"hello")
    assert r"'a\nb\x1b[2Jcc" in caplog.text and r"'d\x1b[2J\re\x9bf'" in caplog.text
    assert all(message.isprintable() and len(message) < 200 for message in caplog.messages)


@pytest.mark.parametrize(("given", "read"), [("350.00", -10), ("-350.00", 10), ("180.00", 180), ("-2.59", -2.59)])
def test_a_tables_longitude_comes_within_half_a_turn(given, read):
    assert parse_source_table(TABLE.replace(b"-2.59", given.encode()))[0].longitude_deg == read


def test_two_mountpoints_cannot_share_a_name():
    with pytest.raises(ValueError, match="two mountpoints are named VRS"):
        Caster([Recorder(), Recorder()])
