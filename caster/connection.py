"""The sending side of a connection to a rover."""

import asyncio
import logging
import time
from dataclasses import replace
from datetime import UTC, datetime

from caster import sockets
from caster.chunks import LAST_CHUNK, chunk
from caster.gga import Gga, Position
from caster.sessions import Ending, Session

log = logging.getLogger(__name__)

_RTK_FIXED = 4  # a GGA's quality
# The kernel counts encrypted bytes, and TLS 1.3 adds this many to each write.
_TLS_RECORD_BYTES = 22


class Connection:
    """Sends without ever waiting, so that no rover can delay another."""

    def __init__(
        self, writer: asyncio.StreamWriter, label: str, opening: Session, *, chunked: bool, max_backlog_bytes: int
    ) -> None:
        self.label = label  # names the rover in a log
        self.opening = opening  # the session as it began
        self.is_misplaced = False  # its latest GGA claims a fix at a place where no rover can be
        self._writer, self._transport = writer, writer.transport
        self._chunked = chunked
        self._max_backlog_bytes = max_backlog_bytes
        self._overhead_bytes = _TLS_RECORD_BYTES * opening.tls
        self._position: Position | None = None
        self._fix_quality: int | None = None
        self._time_to_fix_s: float | None = None
        self._ending: Ending | None = None
        self._sent_bytes = 0
        self._wire_bytes = 0
        # Of those not known to be delivered: the time of each, and the wire bytes up to its end.
        self._writes: list[tuple[float, int]] = []

    @property
    def session(self) -> Session:
        """Made anew each time, so it is not for work that is done at every epoch."""
        return replace(
            self.opening,
            position=self._position,
            fix_quality=self._fix_quality,
            time_to_fix_s=self._time_to_fix_s,
            bytes_sent=self._sent_bytes,
            ending=self._ending,
        )

    def send(self, frames: bytes) -> None:
        """Each call makes one chunk, so whole frames stay whole for a client that cannot remove chunk marks."""
        transport = self._transport
        if not frames or self._ending or transport.is_closing():
            return
        if transport.get_write_buffer_size() > self._max_backlog_bytes:
            self._drop_as_slow()
            return
        written = chunk(frames) if self._chunked else frames
        transport.write(written)
        self._sent_bytes += len(frames)
        self._wire_bytes += len(written) + self._overhead_bytes
        self._writes.append((time.monotonic(), self._wire_bytes))

    def note(self, gga: Gga) -> None:
        self.is_misplaced = bool(gga.quality) and gga.position is None
        self._position, self._fix_quality = gga.position or self._position, gga.quality
        if gga.quality == _RTK_FIXED and self._time_to_fix_s is None:
            self._time_to_fix_s = (datetime.now(UTC) - self.opening.started).total_seconds()

    def require_delivery(self, written_before_s: float) -> None:
        """Drops the rover if older data still wait. TCP cannot skip them, and they would be stale on arrival.

        The kernel is asked only when a write is that old, and its answer settles the newer ones too.
        """
        if self._writes and self._writes[0][0] < written_before_s:
            delivered_bytes = self._wire_bytes - sockets.undelivered_bytes(self._writer)
            self._writes = [write for write in self._writes if write[1] > delivered_bytes]
            if self._writes and self._writes[0][0] < written_before_s:
                self._drop_as_slow()

    def finish(self) -> None:
        """Ends the stream after all that has been sent."""
        if self._ending or self._writer.is_closing():
            return
        self._ending = Ending.SHUTDOWN
        if self._chunked:
            self._writer.write(LAST_CHUNK)
        sockets.end_output(self._writer)

    def drop(self, ending: Ending = Ending.INTERNAL_ERROR) -> None:
        """Ends the connection at once, and discards what has not gone out. The first reason given stands."""
        self._ending = self._ending or ending
        sockets.cut(self._writer)

    def _drop_as_slow(self) -> None:
        if not self._writer.is_closing():
            log.warning("%s is dropped: %s", self.label, Ending.TOO_SLOW)
            self.drop(Ending.TOO_SLOW)
