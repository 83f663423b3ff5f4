"""Decoding runs once per station per epoch. Run with -s to see the figures."""

import time

import pytest

from tests.captures import decode, start_of


@pytest.mark.parametrize(
    "name", ["swift_dropped-packets-STR24.rtcm3", "swift_missing-beidou-STR17.rtcm3", "rtklib_testglo.rtcm3"]
)
def test_thousands_of_messages_are_decoded_in_a_second(shared, name):
    path = shared / "samples/rtcm" / name
    stream, near, start_s = path.read_bytes(), start_of(path), time.process_time()
    counters = decode(stream, near)[1]
    taken_s = time.process_time() - start_s
    print(
        f"{name}: {counters.frames.total() / taken_s:.0f} messages and {counters.epochs / taken_s:.0f} epochs a second"
    )
    assert counters.frames.total() / taken_s > 2000
