import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from netrtk.cluster.headers import Request
from netrtk.cluster.wire import Joiner, WireError, pack, split, unpack

MESSAGE = bytes(range(256)) * 4


def test_a_message_is_laid_out_as_the_manual_says():
    table = b'[["a","i2",[1,2]],["b","bit",[3]],["c","f4",[]]]'
    body = struct.pack("<II", 2, len(table)) + b"{}" + table + struct.pack("<hhBf", 1, -300, 0b10100000, 0.5)
    message = pack(Request(), {"a": np.array([[1, -300]]), "b": np.array([True, False, True]), "c": np.array(0.5)})
    assert split(message, 1000) == [b"NRTK" + struct.pack("<HHHI", 1, 0, 1, zlib.crc32(body)) + body]


@settings(max_examples=60)
@given(arrays.arrays(st.sampled_from([bool, np.int64, np.float64]), arrays.array_shapes(min_dims=0, min_side=0)))
def test_every_array_comes_back_exactly(values):
    reader = unpack(pack(Request(), {"a": values}), Request)[1]
    read = {"b": reader.bools, "i": reader.ints, "f": reader.floats}[values.dtype.kind]("a", *values.shape)
    np.testing.assert_array_equal(read, values, strict=True)


def test_pieces_fit_the_broker_and_a_message_that_lacks_one_is_passed_over():
    pieces, joiner = split(MESSAGE, 300), Joiner()
    assert max(map(len, pieces)) == 300
    arriving = [*pieces[1:], *pieces[:1], *pieces[2:], *pieces[:2], *pieces]
    assert [message for piece in arriving if (message := joiner.add(piece))] == [MESSAGE]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda piece: b"", "not of netrtk"),
        (lambda piece: b'{"hello": "from another program"}', "not of netrtk"),
        (lambda piece: piece[:4] + b"\2\0" + piece[6:], "format version 2, and this release reads 1"),
        (lambda piece: piece[:-1], "damaged"),
        (lambda piece: piece[:100] + b"?" + piece[101:], "damaged"),
        (lambda piece: piece[:8] + b"\xff\xff" + piece[10:] * 10, "too large"),
    ],
)
def test_a_foreign_newer_or_damaged_piece_is_refused_and_the_next_is_taken(change, reason):
    (piece,), joiner = split(MESSAGE, 2000), Joiner()
    with pytest.raises(WireError, match=reason):
        joiner.add(change(piece))
    assert joiner.add(piece) == MESSAGE


def test_a_message_that_is_cut_anywhere_is_refused():
    message = pack(Request(), {"a": np.arange(5)})
    for length in range(len(message)):
        with pytest.raises(WireError):
            unpack(message[:length], Request)


def test_indices_are_held_to_their_range_and_order():
    reader = unpack(pack(Request(), {"a": np.array([2, 1])}), Request)[1]
    with pytest.raises(WireError, match="out of range"):
        reader.indices("a", 2, None)
    with pytest.raises(WireError, match="out of order"):
        reader.ascending("a", 3)
