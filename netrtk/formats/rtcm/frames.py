"""The frame around every message: a preamble, a length and a CRC-24Q."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from netrtk.gnss.arrays import Ints

Bytes = NDArray[np.uint8]

PREAMBLE = b"\xd3"
MAX_PAYLOAD_BYTES = 1023
CHECKSUM_BYTES = 3

_CHECKED_BYTES = 3 + MAX_PAYLOAD_BYTES
_POLYNOMIAL = 0x1864CFB
_ROW_STARTS = 256 * np.arange(_CHECKED_BYTES)[::-1]


def frame(payload: bytes) -> bytes:
    checked = heading(len(payload)) + payload
    return checked + crc24q(checked).to_bytes(CHECKSUM_BYTES)


def frames(payloads: Bytes) -> Bytes:
    """For payloads (stream, byte)."""
    count, length = payloads.shape
    whole = np.empty((count, length + 3 + CHECKSUM_BYTES), np.uint8)
    whole[:, :3], whole[:, 3:-CHECKSUM_BYTES] = np.frombuffer(heading(length), np.uint8), payloads
    shares = checksum_shares().take(share_rows(3 + length) + whole[:, :-CHECKSUM_BYTES])
    whole[:, -CHECKSUM_BYTES:] = np.bitwise_xor.reduce(shares, axis=1).astype(">u4")[:, None].view(np.uint8)[:, 1:]
    return whole


def heading(length: int) -> bytes:
    if length > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload of {length} bytes does not fit in a frame")
    return PREAMBLE + length.to_bytes(2)


def crc24q(checked: bytes) -> int:
    """The checksum of a frame's header and payload. It is linear, so each byte's share can be looked up at once."""
    return int(
        np.bitwise_xor.reduce(checksum_shares().take(share_rows(len(checked)) + np.frombuffer(checked, np.uint8)))
    )


def share_rows(length: int) -> Ints:
    """Where each of so many bytes has its row in the flattened shares."""
    return _ROW_STARTS[_CHECKED_BYTES - length :]


@cache
def checksum_shares() -> NDArray[np.uint32]:
    """Row n holds the checksum of each byte value followed by n zero bytes."""
    last = np.arange(256, dtype=np.uint32) << 16
    for _ in range(8):
        last = (last << 1) ^ (last >> 23) * _POLYNOMIAL
    rows = [last]
    for _ in range(_CHECKED_BYTES - 1):
        rows.append((rows[-1] << 8 & 0xFFFFFF) ^ last[rows[-1] >> 16])
    return np.array(rows, np.uint32)
