"""Frames whose fields are picked from a table of numbers, so that a few operations write them for all streams."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netrtk.formats.rtcm.frames import CHECKSUM_BYTES, Bytes, checksum_shares, heading, share_rows
from netrtk.formats.rtcm.masks import Bits
from netrtk.gnss.arrays import Ints

# A run of fields of one width in bits, given by their columns in the table; or bits that are always the same.
Part = tuple[Ints, int] | Bits

_WORD_BITS = 32
_CHECKSUM_SHIFTS = np.array([16, 8, 0], np.uint32)


def constant(value: int, width: int) -> Bits:
    return (value >> np.arange(width)[::-1] & 1).astype(np.uint8)


@dataclass(frozen=True, slots=True)
class Template:
    """Of successive frames. A field is shifted into the 64 bits that start with the word in which it begins."""

    columns: Ints  # (field,)
    masks: NDArray[np.uint64]  # (field,)
    shifts: NDArray[np.uint64]  # (field,)
    firsts: Ints  # the first field of each word in which any begins
    words: Ints  # those words
    constants: NDArray[np.uint64]  # (word,)
    share_rows: Ints  # (byte,)
    starts: Ints  # (frame,), the first byte of each
    checksums: Ints  # (frame, 3), the bytes that hold them

    @classmethod
    def of(cls, payloads: Sequence[Sequence[Part]]) -> "Template":
        parts: list[Part] = []
        rows = []
        for payload in payloads:
            bits = sum(map(_length, payload))
            head = np.frombuffer(heading((bits + 7) // 8), np.uint8)
            parts += [np.unpackbits(head), *payload, constant(0, -bits % 8 + 8 * CHECKSUM_BYTES)]
            rows.append(np.append(share_rows(len(head) + (bits + 7) // 8), [0] * CHECKSUM_BYTES))
        begins = np.cumsum([0, *map(_length, parts)]).tolist()
        runs = [(begin, *part) for begin, part in zip(begins, parts, strict=False) if isinstance(part, tuple)]
        offsets = np.concatenate([begin + width * np.arange(len(columns)) for begin, columns, width in runs])
        widths = np.repeat([width for *_, width in runs], [len(columns) for _, columns, _ in runs])
        fixed = [np.zeros(_length(part), np.uint8) if isinstance(part, tuple) else part for part in parts]
        constants = np.packbits(np.concatenate([*fixed, constant(0, -begins[-1] % _WORD_BITS + _WORD_BITS)]))
        words, firsts = np.unique(offsets // _WORD_BITS, return_index=True)
        ends = np.cumsum([len(each) for each in rows])
        return cls(
            np.concatenate([columns for _, columns, _ in runs]),
            ((1 << widths) - 1).astype(np.uint64),
            (2 * _WORD_BITS - offsets % _WORD_BITS - widths).astype(np.uint64),
            firsts,
            words,
            constants.view(">u4").astype(np.uint64),
            np.concatenate(rows),
            np.append(0, ends[:-1]),
            ends[:, None] - CHECKSUM_BYTES + np.arange(CHECKSUM_BYTES),
        )

    def fill(self, table: Ints) -> Bytes:
        """(stream, byte), from whole numbers (stream, column). Negative ones go in two's complement."""
        fields = table.view(np.uint64).take(self.columns, axis=1)
        fields &= self.masks
        fields <<= self.shifts
        windows = np.zeros((len(table), len(self.constants)), np.uint64)
        windows[:, self.words] = np.bitwise_or.reduceat(fields, self.firsts, axis=1)
        words = windows >> _WORD_BITS | self.constants
        words[:, 1:] |= windows[:, :-1]
        frames = words.astype(">u4").view(np.uint8)[:, : len(self.share_rows)]
        checksums = np.bitwise_xor.reduceat(checksum_shares().take(self.share_rows + frames), self.starts, axis=1)
        frames[:, self.checksums] = checksums[..., None] >> _CHECKSUM_SHIFTS
        return frames


def _length(part: Part) -> int:
    return len(part[0]) * part[1] if isinstance(part, tuple) else len(part)
