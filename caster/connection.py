"""The sending side of a connection to a rover."""

import asyncio
import logging
from contextlib import suppress

log = logging.getLogger(__name__)


class Connection:
    """Sends without ever waiting, so that no rover can delay another."""

    def __init__(self, writer: asyncio.StreamWriter, label: str, *, chunked: bool, max_backlog_bytes: int) -> None:
        self.label = label  # names the rover in a log
        self._writer = writer
        self._chunked = chunked
        self._max_backlog_bytes = max_backlog_bytes
        self._finished = False

    def send(self, frames: bytes) -> None:
        """Each call makes one chunk, so whole frames stay whole for a client that cannot remove chunk marks."""
        if not frames or self._finished or self._writer.is_closing():
            return
        if self._writer.transport.get_write_buffer_size() > self._max_backlog_bytes:
            log.warning("%s is dropped: it takes its data too slowly", self.label)
            self.drop()
        else:
            self._writer.write(b"%X\r\n%b\r\n" % (len(frames), frames) if self._chunked else frames)

    def finish(self) -> None:
        """Ends the stream after all that has been sent."""
        if self._finished or self._writer.is_closing():
            return
        self._finished = True
        if self._chunked:
            self._writer.write(b"0\r\n\r\n")
        with suppress(OSError):  # the rover has just gone
            self._writer.write_eof()

    def drop(self) -> None:
        """Ends the connection at once."""
        self._writer.transport.abort()
