"""Frames whose bits are picked from a table of words, so that writing them takes a few operations for all streams."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.formats.rtcm.frames import CHECKSUM_BYTES, Bytes, checksum_shares, heading, share_rows
from netrtk.gnss.arrays import Ints

WORD_BITS = 32
# The table's first word. Its last two bits are where constant zeros and ones are picked from.
CONSTANTS_WORD = 1
_ZERO = WORD_BITS - 2


def constant(bits: np.ndarray) -> Ints:
    """The places of these zeros and ones."""
    return _ZERO + bits.astype(np.int64)


def number(value: int, width: int) -> Ints:
    return constant(value >> np.arange(width)[::-1] & 1)


def low_bits(words: Ints | int, width: int) -> Ints:
    """The places of the lowest bits of each of these words in turn, the highest first."""
    return (np.reshape(words, (-1, 1)) * WORD_BITS + np.arange(WORD_BITS - width, WORD_BITS)).ravel()


def unpacked(words: np.ndarray) -> Bytes:
    """The bits (stream, place) of whole numbers (stream, word), in two's complement."""
    return np.unpackbits(words.astype(">i4").view(np.uint8), axis=1)


@dataclass(frozen=True, slots=True)
class Template:
    """Of successive frames."""

    places: Ints  # (bit,)
    share_rows: Ints  # (byte,)
    starts: Ints  # (frame,), the first byte of each
    checksums: Ints  # (frame, 3), the bytes that hold them

    @classmethod
    def of(cls, payloads: Sequence[Ints]) -> "Template":
        """Each payload is the places of its bits."""
        places, rows = [], []
        for payload in payloads:
            length = (len(payload) + 7) // 8
            head = constant(np.unpackbits(np.frombuffer(heading(length), np.uint8)))
            places += [head, payload, number(0, -len(payload) % 8 + 8 * CHECKSUM_BYTES)]
            rows.append(np.append(share_rows(len(head) // 8 + length), [0] * CHECKSUM_BYTES))
        ends = np.cumsum([len(each) for each in rows])
        checksums = ends[:, None] - CHECKSUM_BYTES + np.arange(CHECKSUM_BYTES)
        return cls(np.concatenate(places), np.concatenate(rows), np.append(0, ends[:-1]), checksums)

    def fill(self, bits: Bytes) -> Bytes:
        """(stream, byte), from the bits of `unpacked`."""
        frames = np.packbits(bits.take(self.places, axis=1, mode="wrap"), axis=1)
        checksums = np.bitwise_xor.reduceat(checksum_shares().take(self.share_rows + frames), self.starts, axis=1)
        frames[:, self.checksums] = checksums[..., None] >> np.array([16, 8, 0], np.uint32)
        return frames
