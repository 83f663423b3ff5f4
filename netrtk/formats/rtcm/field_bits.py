"""Writes the fields of the messages of many streams in a few array operations."""

from collections.abc import Callable

import numpy as np

from netrtk.formats.rtcm.frames import Bytes, frames
from netrtk.formats.rtcm.masks import Bits
from netrtk.gnss.arrays import Bools, Floats, Ints

Field = tuple[Floats | Ints | Bools, int]  # whole numbers, and their width in bits
_ID_BITS = 12
_ID_SHIFTS = np.arange(_ID_BITS)[::-1]


def signed(steps: Floats, bits: int) -> Field:
    """The most negative value stands for one that is missing or out of range."""
    rounded, limit = np.rint(steps), 1 << bits - 1
    return np.where(np.abs(rounded) < limit, rounded, -limit), bits


def unsigned(steps: Floats, bits: int) -> Field:
    """Zero stands for a missing value."""
    return np.fmin(np.fmax(np.rint(steps), 0), (1 << bits) - 1), bits


def bits_of(fields: list[Field], streams: int) -> list[Bits]:
    """For each field, an array of shape (stream, value, bit), in two's complement with the highest bit first.

    A field's values are (stream, value), or (value,) if all streams share them.
    """
    words = np.empty((len(fields), streams, fields[0][0].shape[-1]), np.int32)
    for row, (values, _) in zip(words, fields, strict=True):
        row[:] = values
    bits = np.unpackbits(words.astype(">i4").view(np.uint8)).reshape(*words.shape, 32)
    return [bits[index, ..., -width:] for index, (_, width) in enumerate(fields)]


def opening_bits(before: tuple[int, int], station_ids: Ints, after: tuple[int, int]) -> Bits:
    """(stream, bit): each stream's station id between two numbers that all share, given with their widths."""
    width = before[1] + _ID_BITS + after[1]
    shared = (before[0] << _ID_BITS + after[1] | after[0]) << -width % 8
    bits = np.empty((len(station_ids), width), np.uint8)
    bits[:] = np.unpackbits(np.frombuffer(shared.to_bytes((width + 7) // 8), np.uint8), count=width)
    bits[:, before[1] : before[1] + _ID_BITS] = station_ids[:, None] >> _ID_SHIFTS & 1
    return bits


def framed(parts: list[Bits]) -> Bytes:
    """One frame for each stream, of parts (stream, ...) in turn."""
    return frames(np.packbits(np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1), axis=1))


def encode_alike(sent: Bools, encode: Callable[[Ints, Bools], list[Bytes]]) -> list[bytes]:
    """The bytes of each stream, given what each sends (stream, item).

    `encode` gets the streams that send the same items, with those items, and gives their frames.
    """
    alike: dict[bytes, list[int]] = {}
    for stream, pattern in enumerate(rows_of(sent)):
        alike.setdefault(pattern, []).append(stream)
    encoded = [b""] * len(sent)
    for streams in alike.values():
        if messages := encode(np.array(streams), sent[streams[0]]):
            for stream, data in zip(streams, rows_of(np.concatenate(messages, axis=1)), strict=True):
                encoded[stream] = data
    return encoded


def rows_of(matrix: Bytes | Bools) -> list[bytes]:
    data, width = matrix.tobytes(), matrix.shape[1]
    return [data[row * width : (row + 1) * width] for row in range(len(matrix))]
