"""What a region of 50 stations costs on the wire, on its solver and on an edge, and what idle regions cost an edge."""

import asyncio
import multiprocessing
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from netrtk.cluster.addresses import addresses_of
from netrtk.cluster.broker import Broker
from netrtk.cluster.edge import Edge
from netrtk.cluster.headers import Notice, StateHeader, notices_subject
from netrtk.cluster.narrator import Narrator
from netrtk.cluster.replica import Replica
from netrtk.cluster.wire import Joiner, pack, split, unpack
from netrtk.engine import Engine
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.gnss.observations import Epoch, Observations
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.settings import ClusterSettings
from tests.benchmarks.load_recording import recording
from tests.cluster.processes import free_port, start_broker

STATIONS, EPOCHS, COLD_EPOCHS = 50, 180, 60
REGIONS, LISTENED_S = 60, 10


class TimedNarrator(Narrator):
    spent_s = 0.0

    def _narrate(self, kind, layout):
        started_s = time.process_time()
        super()._narrate(kind, layout)
        self.spent_s += time.process_time() - started_s


def epochs(recorded):
    simulation = recorded.simulation
    decoders = {station.name: StreamDecoder(simulation.start) for station in simulation.stations}
    for index in range(EPOCHS):
        results = {
            name: d.feed(piece) for (name, d), piece in zip(decoders.items(), recorded.pieces(index), strict=True)
        }
        observations = {name: each for name, own in results.items() for each in own if isinstance(each, Observations)}
        yield Epoch(simulation.start + index, observations)


def test_a_regions_messages():
    recorded, pieces, figures, joiner, replica = recording(STATIONS, EPOCHS), [], defaultdict(list), Joiner(), None
    ephemerides = recorded.simulation.ephemerides
    narrator = TimedNarrator(ephemerides, lambda message: pieces.extend(split(message, 2**20)))
    engine = Engine(recorded.simulation.stations, ephemerides, witness=narrator)
    for epoch in epochs(recorded):
        started_s, narrator.spent_s = time.process_time(), 0.0
        engine.step(epoch)
        figures["encoding ahead of the rovers, ms"].append(1000 * narrator.spent_s)
        figures["kB ahead of the rovers"].append(sum(map(len, pieces)) / 1000)
        engine.catch_up()
        figures["engine, ms"].append(1000 * (time.process_time() - started_s - narrator.spent_s))
        figures["encoding, ms"].append(1000 * narrator.spent_s)
        figures["kB"].append(sum(map(len, pieces)) / 1000)
        started_s = time.process_time()
        for message in filter(None, map(joiner.add, pieces)):
            header, reader = unpack(message, StateHeader)
            replica = replica or Replica(header.run)
            if replica.take(header, reader):
                figures["decoding ahead of the rovers, ms"].append(1000 * (time.process_time() - started_s))
        figures["decoding and following the cells, ms"].append(1000 * (time.process_time() - started_s))
        pieces.clear()
    assert len(figures["decoding ahead of the rovers, ms"]) == EPOCHS
    print(f"\nAn epoch of {STATIONS} stations: mean and largest in the first minute, and after it")
    for name, values in figures.items():
        cold, warm = values[:COLD_EPOCHS], values[COLD_EPOCHS:]
        print(f"{name:40}{np.mean(cold):9.1f}{max(cold):9.1f}{np.mean(warm):9.1f}{max(warm):9.1f}")


def connected(port):
    return Broker(addresses_of(Path(), ClusterSettings(brokers=f"nats://127.0.0.1:{port}")))


async def announce(port):
    broker, markers_m = connected(port), {s.name: s.marker_m for s in Simulation(Scenario(stations=STATIONS)).stations}
    running = asyncio.create_task(broker.run())
    for turn in range(REGIONS * (LISTENED_S + 10)):
        region = f"r{turn % REGIONS}"
        notice = Notice(region=region, solver="a" * 32, term=1, is_solving=True, markers_m=markers_m, systems=())
        broker.send(notices_subject(region), pack(notice))
        await asyncio.sleep(1 / REGIONS)
    running.cancel()


async def idle_share(port):
    broker = connected(port)
    edge = Edge(broker, [])
    running = asyncio.gather(broker.run(), edge.run())
    await asyncio.sleep(4)
    started_s = time.process_time()
    await asyncio.sleep(LISTENED_S)
    running.cancel()
    assert len(edge._atlas.regions) == REGIONS
    return (time.process_time() - started_s) / LISTENED_S


def test_regions_without_rovers():
    with start_broker(port := free_port()) as server:
        server.printed_characters = 0
        solvers = multiprocessing.get_context("fork").Process(target=lambda: asyncio.run(announce(port)), daemon=True)
        solvers.start()
        share = asyncio.run(idle_share(port))
        solvers.kill()
    print(f"\n{REGIONS} regions without rovers cost an edge {100 * share:.1f} % of a core")
