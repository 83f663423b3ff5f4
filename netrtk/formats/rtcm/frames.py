"""The frame around every message: a preamble, a length and a CRC-24Q."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

PREAMBLE = b"\xd3"
MAX_PAYLOAD_BYTES = 1023

_CHECKED_BYTES = 3 + MAX_PAYLOAD_BYTES
_POLYNOMIAL = 0x1864CFB
_ROW_STARTS = 256 * np.arange(_CHECKED_BYTES)[::-1]


def frame(payload: bytes) -> bytes:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload of {len(payload)} bytes does not fit in a frame")
    checked = PREAMBLE + len(payload).to_bytes(2) + payload
    return checked + crc24q(checked).to_bytes(3)


def frames(payloads: Bytes) -> Bytes:
    """For payloads (stream, byte)."""
    count, length = payloads.shape
    if length > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload of {length} bytes does not fit in a frame")
    whole = np.empty((count, length + 6), np.uint8)
    whole[:, :3], whole[:, 3:-3] = np.frombuffer(PREAMBLE + length.to_bytes(2), np.uint8), payloads
    checksums = np.bitwise_xor.reduce(_shares().take(_ROW_STARTS[-3 - length :] + whole[:, :-3]), axis=1)
    whole[:, -3:] = checksums.astype(">u4").view(np.uint8).reshape(count, 4)[:, 1:]
    return whole


def crc24q(checked: bytes) -> int:
    """The checksum of a frame's header and payload. It is linear, so each byte's share can be looked up at once."""
    places = _ROW_STARTS[_CHECKED_BYTES - len(checked) :] + np.frombuffer(checked, np.uint8)
    return int(np.bitwise_xor.reduce(_shares().take(places)))


@cache
def _shares() -> NDArray[np.uint32]:
    """Row n holds the checksum of each byte value followed by n zero bytes."""
    last = np.arange(256, dtype=np.uint32) << 16
    for _ in range(8):
        last = (last << 1) ^ (last >> 23) * _POLYNOMIAL
    rows = [last]
    for _ in range(_CHECKED_BYTES - 1):
        rows.append((rows[-1] << 8 & 0xFFFFFF) ^ last[rows[-1] >> 16])
    return np.array(rows, np.uint32)
