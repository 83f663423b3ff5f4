"""Finds the frames in a stream of bytes."""

import heapq
import re
from collections import deque

from netrtk.formats.rtcm.counters import Counters
from netrtk.formats.rtcm.frames import crc24q

_HEADER_BYTES = _CRC_BYTES = 3
# The preamble, six zero bits, and a length of ten bits.
_HEADER = re.compile(rb"\xd3(?=[\x00-\x03].)", re.DOTALL)


class Framer:
    """Follows every preamble at once, and takes the good frame that ends first.

    So a false preamble holds nothing back, and the result does not depend on how the bytes are split.
    """

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._held = b""  # less than one frame
        # Places count from the start of the stream.
        self._settled = 0  # all before this has been taken or skipped
        self._starts: deque[int] = deque()  # of the preambles from there on
        self._open: list[tuple[int, int]] = []  # a heap of the ends and starts of those not yet checked

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads of the frames that these bytes complete."""
        origin, buffer = self._settled, self._held + data
        for header in _HEADER.finditer(buffer, max(len(self._held) - _HEADER_BYTES + 1, 0)):
            start = header.start()
            length = _HEADER_BYTES + int.from_bytes(buffer[start + 1 : start + _HEADER_BYTES]) + _CRC_BYTES
            self._starts.append(origin + start)
            heapq.heappush(self._open, (origin + start + length, origin + start))
        payloads = []
        while self._open and self._open[0][0] <= origin + len(buffer):
            end, start = heapq.heappop(self._open)
            if start >= self._settled and _is_good(frame := buffer[start - origin : end - origin]):
                payloads.append(frame[_HEADER_BYTES:-_CRC_BYTES])
                self._skip_to(start)
                self._settle(end)
        waiting = (start for _, start in self._open if start >= self._settled)
        self._skip_to(min(waiting, default=max(origin + len(buffer) - _HEADER_BYTES + 1, self._settled)))
        self._held = buffer[self._settled - origin :]
        return payloads

    def flush(self) -> None:
        """The stream has ended, so what is held will not become a frame."""
        self._skip_to(self._settled + len(self._held))
        self._held, self._open = b"", []

    def _skip_to(self, place: int) -> None:
        self._counters.skipped_bytes += place - self._settled
        self._counters.broken_frames += self._settle(place)

    def _settle(self, place: int) -> int:
        """Gives the number of preambles passed."""
        self._settled, before = place, len(self._starts)
        while self._starts and self._starts[0] < place:
            self._starts.popleft()
        return before - len(self._starts)


def message_number(payload: bytes) -> int:
    """Zero for the empty frames that keep a link alive."""
    return int.from_bytes(payload[:2]) >> 4 if len(payload) >= 2 else 0


def _is_good(frame: bytes) -> bool:
    return crc24q(frame[:-_CRC_BYTES]) == int.from_bytes(frame[-_CRC_BYTES:])
