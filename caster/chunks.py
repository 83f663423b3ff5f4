"""HTTP's chunked transfer coding."""

import re

from caster.errors import LinkError

LAST_CHUNK = b"0\r\n\r\n"

# A size with room for the extensions that some casters add.
_MAX_MARK_BYTES = 256
_MARK = re.compile(rb"([0-9A-Fa-f]{1,16})[ \t]*(?:;.*)?")
_START_OF_MARK = re.compile(rb"[\t\r\n -~]*")


def chunk(payload: bytes) -> bytes:
    return b"%X\r\n%b\r\n" % (len(payload), payload)


class Dechunker:
    """Passes a chunk's bytes on as they come, so a chunk of any size takes no memory."""

    def __init__(self) -> None:
        self.ended = False
        self._mark = b""
        self._remaining_bytes = 0

    def feed(self, received: bytes) -> bytes:
        pieces, start = [], 0
        while start < len(received) and not self.ended:
            if self._remaining_bytes:
                piece = received[start : start + self._remaining_bytes]
                self._remaining_bytes -= len(piece)
                pieces.append(piece)
            else:
                piece = received[start : received.find(b"\n", start) + 1 or None]
                self._read_mark(piece)
            start += len(piece)
        return b"".join(pieces)

    def _read_mark(self, piece: bytes) -> None:
        self._mark += piece
        if len(self._mark) > _MAX_MARK_BYTES or not _START_OF_MARK.fullmatch(piece):
            raise LinkError("the stream's chunk marks are damaged")
        if not piece.endswith(b"\n"):
            return
        mark, self._mark = self._mark.strip(), b""
        if found := _MARK.fullmatch(mark):
            self._remaining_bytes = int(found[1], 16)
            self.ended = not self._remaining_bytes
        elif mark:
            raise LinkError("the stream's chunk marks are damaged")
