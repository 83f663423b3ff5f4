"""Fuzzes the parsers of what comes over the network: `python -m tests.fuzz.parsers [CPU_SECONDS_EACH [SEED]]`.

Each target takes any bytes, and raises if a parser fails in a way that it does not promise, or if its result depends on
where packets end. The first input that fails in each way is printed.
"""

import asyncio
import logging
import math
import random
import sys
import time
import traceback
import warnings
import zlib
from dataclasses import astuple, replace
from types import SimpleNamespace

import numpy as np

from caster import replies
from caster.chunks import LAST_CHUNK, Dechunker, chunk
from caster.errors import LinkError
from caster.gga import GgaScanner
from caster.link import Link, Options
from caster.requests import MAX_REQUEST_BYTES, RequestError, read_request
from caster.sourcetable import Stream, parse_source_table, source_table
from netrtk.formats.rtcm.announcements import StationDescription, encode_date
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.formats.rtcm.ephemerides import encode_ephemeris
from netrtk.formats.rtcm.frames import MAX_PAYLOAD_BYTES, frame
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.observations import Observations
from netrtk.gnss.orbits import AnyEphemeris
from netrtk.gnss.station import Station
from netrtk.service.relay import Relay
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from netrtk.sources.journal import decode_line, encode_line
from netrtk.sources.settings import StationSettings
from tests.captures import comparable, frames_of
from tests.ntrip import basic, gga, request, sentence

SIMULATION = Simulation(Scenario(stations=3, duration_s=3, interval_s=1, systems="GREC"))
LOOP = asyncio.new_event_loop()
# Between the payloads in an input of the RTCM target, which get right checksums so that they reach the decoders.
SEPARATOR = b"\xfe\xed\xfa\xce"
SLOWEST_S = 0.25
WORDS = (
    *(b"\r\n", b"\n", b"\r", b"\0", b"\xff", b"\xd3\x00", b" ", b",", b";", b":", b"*", b"$", b"%", b"%ff", b"=", b"-"),
    *(b"nan", b"inf", b"1e999", b"9" * 40, b"_", b"\xc2\x85", b"\xe2\x80\xa8", b"\xd9\xa1", b"\xed\xa0\x80", b"0" * 8),
    *(b"\0" * 8, b"\xff" * 8, b"Transfer-Encoding: chunked\r\n", b"a" * 4000, b" " * 4000, b"/" * 4000, b"a://" * 1000),
)


def packets(data):
    """Cut at places that follow from the data."""
    cuts = sorted(random.Random(zlib.crc32(data)).choices(range(len(data) + 1), k=4))
    return [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True) if end > start]


def same_however_cut(parse, data):
    whole = parse([data])
    assert parse(packets(data)) == whole, "the result depends on where packets end"


def rtcm(data):
    def parse(pieces):
        decoder, relay, results = StreamDecoder(SIMULATION.start), Relay(), []
        relay.describe(station, StationSettings(password="x", position=list(station.marker_m), antenna="TRM57971.00"))
        relay.join(SimpleRover())
        for piece in pieces:
            results += decoder.feed(piece)
            relay.take(decoder.messages, lambda time: True)
        results += decoder.flush()
        for result in results:
            _require_sound(result)
        return comparable(results), decoder.counters

    station = SIMULATION.stations[0]
    payloads = data.split(SEPARATOR)[:40]
    same_however_cut(parse, b"".join(p if p[:1] == b"\xd3" else frame(p[:MAX_PAYLOAD_BYTES]) for p in payloads))


class SimpleRover:
    def send(self, frames):
        pass


def _require_sound(result):
    if isinstance(result, Observations):
        assert (np.diff(result.tracks) > 0).all() and (result.locked_since_ns <= result.time.ns).all()
        assert not np.isinf([result.code_m, result.phase_cycles, result.doppler_hz]).any()
        assert str(result.time)
    elif isinstance(result, AnyEphemeris):
        assert decode_line(encode_line(0, result), None)[1] == result
    elif isinstance(result, StationDescription):
        assert isinstance(result.station("A"), Station | None) and (result.antenna + result.receiver).isprintable()


def _reader(pieces, limit):
    """Gets each piece only after it has had the time to take the one before."""
    reader = asyncio.StreamReader(limit)

    async def feed():
        for piece in pieces:
            reader.feed_data(piece)
            for _ in range(3):
                await asyncio.sleep(0)
        reader.feed_eof()

    return reader, asyncio.create_task(feed())


def requests(data):
    async def parse(pieces):
        reader, feeding = _reader(pieces, MAX_REQUEST_BYTES)
        try:
            found = await read_request(reader)
            assert replies.stream_reply(found) and replies.table_reply(found, b"") and replies.upload_reply(found)
            return found
        except RequestError as error:
            return error.status
        except asyncio.IncompleteReadError:
            return None
        finally:
            await feeding

    same_however_cut(lambda pieces: LOOP.run_until_complete(parse(pieces)), data)


def answers(data):
    async def parse(pieces):
        (reader, feeding), body = _reader(pieces, 16_384), b""
        link = Link(reader, SimpleNamespace(write=len), Options())
        try:
            await link.ask(b"")
            while payload := await link.read():
                body += payload
            return link.is_table, body
        except LinkError:
            return None
        finally:
            await feeding

    same_however_cut(lambda pieces: LOOP.run_until_complete(parse(pieces)), data)


def chunks(data):
    def parse(pieces):
        dechunker = Dechunker()
        try:
            return b"".join(map(dechunker.feed, pieces)), dechunker.ended
        except LinkError:
            return None

    same_however_cut(parse, data)


def tables(data):
    streams = parse_source_table(data)
    for stream in streams:
        assert "".join(map(str, astuple(stream))).isprintable()
        assert not abs(stream.latitude_deg) > 90 and not abs(stream.longitude_deg) > 180
    assert len(parse_source_table(source_table(streams))) == len(streams)


def positions(data):
    def parse(pieces):
        scanner = GgaScanner()
        found = [each for piece in pieces for each in scanner.feed(piece)]
        for place in (each.position for each in found if each.position):
            assert abs(place.latitude_deg) <= 90 and abs(place.longitude_deg) <= 180
            assert math.isfinite(place.height_m or 0)
        return found

    same_however_cut(parse, data)


def _rtcm_seeds():
    station = replace(SIMULATION.stations[0], glonass_biases_m=(1.0, None, 2.0, None))
    epochs = [step.epoch.observations[station.name] for step in SIMULATION.steps()]
    by_system = {ephemeris.satellite // 64: ephemeris for ephemeris in SIMULATION.ephemerides}
    streams = [encode_date(1, SIMULATION.start) + b"".join(map(encode_ephemeris, by_system.values()))]
    for kind in (4, 5, 7, "legacy"):
        encoder = StreamEncoder(kind)
        few = (each.select(each.satellites % 4 == 1) for each in epochs)
        streams.append(b"".join(encoder.encode(station, 1, each, virtual=False) for each in few))
    return [SEPARATOR.join(each[3:-3] for _, each in frames_of(stream)) for stream in streams]


_GGA = gga(48.5, 2.25, 100.0)
_CHUNKS = chunk(b"\xd3abc") + b"3;a=b\r\nxyz\r\n" + LAST_CHUNK
_TABLE = source_table([Stream(mountpoint="A", name="Here", format="RTCM 3", latitude_deg=48.5, longitude_deg=350)] * 2)
TARGETS = {
    rtcm: _rtcm_seeds(),
    requests: [
        request("VRS", 2, basic("ann", "word"), f"Ntrip-GGA: {_GGA.decode().strip()}"),
        b"SOURCE word /BASE\r\nSource-Agent: NTRIP x\r\n\r\n",
        b"POST http://caster:2101/B%41SE?x=1 HTTP/1.1\nTransfer-Encoding: chunked\n\n",
    ],
    answers: [
        b"ICY 200 OK\r\nServer: x\r\n\r\n\xd3\x00\x01abc",
        b"ICY 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + _CHUNKS,
        b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n" + _CHUNKS,
        b"SOURCETABLE 200 OK\r\n\r\n" + _TABLE,
        b"ERROR - Bad Password\r\n",
    ],
    chunks: [_CHUNKS],
    tables: [_TABLE],
    positions: [
        _GGA * 2,
        _GGA.strip() + sentence("GPRMC,1,A"),
        b"$GNGGA,120000,3330.000,S,07045.000,W,4,32,0.55,520.1,M,-20.1,M,1.0,4095\r\n",
    ],
}


def mutations(seeds, chance):
    """Endless."""
    while True:
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.choice((1, 1, 2, 4, 8, 30))):
            at, size, other = chance.randint(0, len(data)), chance.choice((1, 1, 2, 4, 30)), chance.choice(seeds)
            match chance.randrange(7):
                case 0 | 1 if at < len(data):
                    data[at] ^= 1 << chance.randrange(8)
                case 2:
                    data[at : at + size] = chance.choice((chance.randbytes(size), bytes(size), b"\xff" * size))
                case 3:
                    del data[at : at + size]
                case 4:
                    data[at : at + chance.randrange(2)] = chance.choice(WORDS)
                case 5:
                    data[at:at] = other[(start := chance.randrange(len(other))) : start + size]
                case _:
                    data[at:] += other[chance.randrange(len(other)) :]
        yield bytes(data)


def fuzz(target, budget_s, seed):
    """Gives the number of inputs, and the shortest input for each kind of failure."""
    end_s, failures, count = time.process_time() + budget_s, {}, 0
    for data in mutations(TARGETS[target], random.Random(seed)):
        if (start_s := time.process_time()) > end_s:
            break
        count += 1
        try:
            target(data)
            assert time.process_time() - start_s < SLOWEST_S, "it is slow"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} in {place.name}, line {place.lineno}: {place.line}"
            failures[kind] = min(failures.get(kind, data), data, key=len)
    return count, failures


def main(budget_s=30.0, seed=1):
    warnings.simplefilter("error")
    logging.disable()
    found = 0
    for target in TARGETS:
        count, failures = fuzz(target, budget_s, seed)
        print(f"{target.__name__}: {count} inputs, {len(failures)} kinds of failure", flush=True)
        for kind, data in failures.items():
            print(f"  {kind}\n  {data!r}")
        found += len(failures)
    LOOP.close()
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
