"""Against a real nats-server."""

import asyncio
import logging
import signal
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

import pytest
import trustme

from caster.server import Caster
from netrtk.cluster.addresses import addresses_of
from netrtk.cluster.broker import Broker
from netrtk.cluster.edge import Edge
from netrtk.cluster.headers import Request, notices_subject, requests_subject
from netrtk.cluster.wire import pack, unpack
from netrtk.service.offers import default_offers
from netrtk.sources.settings import ClusterSettings
from tests.cluster.processes import BROKER_PASSWORD, free_port, start_broker
from tests.cluster.test_choices import EAST, WEST
from tests.ntrip import connect, gga, in_event_loop, request, until


@pytest.fixture
def server():
    """Starts one with these options, and gives it with its address."""
    with ExitStack() as stack:

        def start(*options):
            process = stack.enter_context(start_broker(port := free_port(), *options))
            process.says("Server is ready")
            return process, f"127.0.0.1:{port}"

        yield start


@asynccontextmanager
async def running(*work):
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def broker(*urls, **keys):
    return Broker(addresses_of(Path("netrtk.toml"), ClusterSettings(brokers=list(urls), **keys)))


async def repeat(sender, subject, message):
    while True:
        sender.send(subject, message)
        await sender.flush(5)
        await asyncio.sleep(0.1)


@in_event_loop
async def test_a_message_of_several_megabytes_passes_with_a_token_over_tls(server, tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca_file := str(tmp_path / "ca.pem"))
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "broker.pem")
    _, address = server("--auth", BROKER_PASSWORD, "--tls", "--tlscert", pem, "--tlskey", pem)
    monkeypatch.setenv("TOKEN", BROKER_PASSWORD)
    sender, listener = (broker(f"tls://${{TOKEN}}@{address}", ca_file=ca_file) for _ in range(2))
    message, heard = bytes(range(251)) * 10_000, []
    listener.listen("netrtk.test", heard.append)
    async with running(sender.run(), listener.run(), repeat(sender, "netrtk.test", message)):
        await until(lambda: heard)
    assert heard[0] == message


@pytest.mark.parametrize(
    ("url", "reason"),
    [("nats://ann:s3cret-but-wrong@{}", "Authorization Violation"), ("tls://ann:s3cret@{}", "secure")],
)
@in_event_loop
async def test_a_refusal_is_told_without_the_login_and_tls_is_never_dropped(server, caplog, url, reason):
    caplog.set_level(logging.DEBUG)
    _, address = server("--user", "ann", "--pass", "s3cret")
    async with running((refused := broker(url.format(address))).run()):
        await until(lambda: "No connection to the broker" in caplog.text)
    assert not refused.is_connected
    assert reason in caplog.text
    assert "s3cret" not in caplog.text


@in_event_loop
async def test_a_broker_that_hangs_is_left_for_the_next(server):
    (first, first_address), (_, second_address), heard = server(), server(), []
    sender, listener = broker(f"nats://{second_address}"), broker(f"nats://{first_address}", f"nats://{second_address}")
    listener.listen("netrtk.test", heard.append)
    async with running(sender.run(), listener.run(), repeat(sender, "netrtk.test", b"hello")):
        await until(lambda: listener.is_connected)
        first.process.send_signal(signal.SIGSTOP)
        assert not heard
        await until(lambda: heard)


@in_event_loop
async def test_a_cancellation_that_comes_just_as_a_flush_ends_is_not_lost(server):
    for turns in range(4):
        sender = broker(f"nats://{server()[1]}")
        async with running(sender.run()):
            await until(lambda own=sender: own.is_connected)
            flushing = asyncio.create_task(repeat(sender, "netrtk.test", b"hello"))
            await asyncio.sleep(0)
            sender._is_idle.set()
            for _ in range(turns):
                await asyncio.sleep(0)
            flushing.cancel()
            await asyncio.wait([flushing], timeout=5)
            assert flushing.cancelled()


@in_event_loop
async def test_foreign_messages_are_reported_once_and_skipped(server, caplog):
    _, address = server()
    listener, sender, heard = broker(f"nats://{address}"), broker(f"nats://{address}"), []
    listener.listen("netrtk.test", lambda message: heard.append(unpack(message, Request)))
    async with running(listener.run(), sender.run(), repeat(sender, "netrtk.test", pack(Request()))):
        await until(lambda: heard)
        _, writer = await connect(int(address.split(":")[1]), b"CONNECT {}\r\n" + b"PUB netrtk.test 2\r\nhi\r\n" * 3)
        await until(lambda: "skipped" in caplog.text)
        sender.send("netrtk.test", pack(WEST))
        heard.clear()
        await until(lambda: len(heard) > 1)
        writer.close()
    assert (
        caplog.text.count("A message on netrtk.test is skipped: it is not of netrtk.") == caplog.text.count("skip") == 1
    )


@in_event_loop
async def test_an_edge_asks_only_for_the_region_of_its_rover_follows_it_and_says_why_nothing_comes(server):
    _, address = server()
    solvers, own, asked = broker(f"nats://{address}"), broker(f"nats://{address}"), []
    for notice in (WEST, EAST):
        solvers.listen(requests_subject(notice.solver), lambda _, region=notice.region: asked.append(region))
    edge = Edge(own, [offer for offer in default_offers() if offer.name == "VRS"])
    caster = Caster(edge.mountpoints)
    port = await caster.start("127.0.0.1", 0)
    idle = [notice.model_copy(update={"is_solving": False}) for notice in (WEST, EAST)]
    async with running(
        solvers.run(), own.run(), edge.run(), *(repeat(solvers, notices_subject(n.region), pack(n)) for n in idle)
    ):
        unplaced, rover = await connect(port, request("VRS")), await connect(port, request("VRS") + gga(0.1, 0.2, 0))
        await unplaced[0].readuntil(b"No data: no position yet")
        await rover[0].readuntil(b"No data: no station is fit to serve")
        await until(lambda: asked)
        assert asked == ["west"]
        rover[1].write(gga(0.1, 1.3, 0))
        await until(lambda: asked == ["west", "east"])
        for _, writer in (unplaced, rover):
            writer.close()
        await caster.close()
