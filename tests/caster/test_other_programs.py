"""RTKLIB and pygnssutils at the other end."""

import asyncio
import queue
import threading

import pytest
from pygnssutils import GNSSNTRIPClient
from pyrtcm import RTCMReader

from caster.events import Up
from tests.caster.parts import PASSWORD, STATION_PASSWORD, Site, data, pulled, scripted
from tests.ntrip import free_port, in_event_loop, str2str, until


@pytest.fixture
def frames(shared):
    with (shared / "samples/rtcm/swift_leica.rtcm").open("rb") as file:
        return [raw for raw, _ in RTCMReader(file)]


@in_event_loop
async def test_str2str_pushes_as_a_station(rtklib, shared):
    mixed = (shared / "samples/rtcm/pyrtcm_pygpsdata-MIXED-RTCM3.log").read_bytes()
    async with Site() as site, str2str("-out", f"ntrips://:{STATION_PASSWORD}@127.0.0.1:{site.port}/BASE") as station:
        while not data(site.pushed):  # it connects only when it has data
            station.stdin.write(b"\0")
            await asyncio.sleep(0.05)
        station.stdin.write(mixed)
        await until(lambda: data(site.pushed).endswith(mixed))
        assert site.pushed[0] == Up("127.0.0.1") and data(site.pushed).lstrip(b"\0") == mixed


@in_event_loop
async def test_str2str_logs_in_as_a_rover(rtklib, frames):
    async with Site() as site:
        site.vrs.greeting, sent = b"", b"".join(frames)
        url = f"ntrip://ann:{PASSWORD}@127.0.0.1:{site.port}/VRS"
        async with str2str("-in", url, "-p", "48.5", "2.25", "100", "-n", "100") as rover:
            await until(lambda: site.vrs.positions)
            site.vrs.rovers[0].send(sent)
            assert (await rover.stdout.readuntil(sent)).lstrip() == sent  # it passes on the empty line after ICY
    assert site.vrs.positions[0].height_m == pytest.approx(100, abs=0.002)
    assert site.sessions[0].user == "ann" and "RTKLIB" in site.sessions[0].agent


@in_event_loop
async def test_our_client_pulls_from_str2str_as_a_tcp_server(rtklib, frames):
    port, sent = free_port(), b"".join(frames[:5])
    async with str2str("-out", f"tcpsvr://:{port}") as server:
        task = asyncio.create_task(pulled(f"tcp://127.0.0.1:{port}", lambda events: sent in data(events)))
        while not task.done():
            server.stdin.write(sent)
            await asyncio.sleep(0.05)
    assert data(task.result()).startswith(sent)


@in_event_loop
async def test_our_client_pulls_from_str2str_as_a_caster(rtklib, frames):
    port, sent = free_port(), b"".join(frames[:5])
    async with str2str("-out", f"ntripc://ann:{PASSWORD}@:{port}/BASE") as server:
        url = f"ntrip://ann:{PASSWORD}@127.0.0.1:{port}/BASE"
        task = asyncio.create_task(pulled(url, lambda events: sent in data(events)))
        while not task.done():
            assert server.returncode is None
            server.stdin.write(sent)
            await asyncio.sleep(0.05)
    assert data(task.result()).startswith(sent)


@in_event_loop
async def test_a_captured_chunked_stream_holds_only_whole_frames(shared):
    capture = (shared / "samples/rtcm/pygnssutils_ntrip_encode_chunked.bin").read_bytes()
    async with scripted([b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", capture]) as (port, _):
        rest = data(await pulled(f"ntrip://127.0.0.1:{port}/A"))
    assert len(rest) > 0.9 * len(capture)
    while len(rest) > 1029:
        size = int.from_bytes(rest[1:3]) + 6
        RTCMReader.parse(rest[:size])  # checks the CRC
        rest = rest[size:]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@in_event_loop
async def test_pygnssutils_logs_in_as_a_rover(version, frames):
    def received():
        return [raw for raw, _ in list(output.queue) if raw.startswith(b"\xd3")]

    output, stop, client = queue.Queue(), threading.Event(), GNSSNTRIPClient()
    async with Site() as site:
        site.vrs.greeting = b""
        login = {"mountpoint": "VRS", "ntripuser": "ann", "ntrippassword": PASSWORD, "version": version}
        place = {"ggainterval": 1, "ggamode": 1, "reflat": 48.5, "reflon": 2.25, "refalt": 60.0, "refsep": 40.0}
        client.run(server="127.0.0.1", port=site.port, output=output, stopevent=stop, **login, **place)
        try:
            await until(lambda: site.vrs.positions)
            while not received():  # it discards its first read after the reply
                site.vrs.rovers[0].send(frames[0])
                await asyncio.sleep(0.05)
            for frame in frames:
                site.vrs.rovers[0].send(frame)
            await until(lambda: received()[-len(frames) :] == frames)
        finally:
            stop.set()
    assert (site.vrs.positions[0].height_m, site.sessions[0].version) == (100.0, int(version[0]))
