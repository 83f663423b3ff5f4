"""A file of RTCM 3."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from netrtk.formats.rtcm.announcements import DATE_MESSAGE, decode_date
from netrtk.formats.rtcm.cells import OBSERVATION_MESSAGES, Header, decode_header
from netrtk.formats.rtcm.counters import Counters
from netrtk.formats.rtcm.decoder import Decoded, StreamDecoder
from netrtk.formats.rtcm.ephemerides import DATED_MESSAGES, decode_keplerian
from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.framing import Framer, message_number
from netrtk.formats.rtcm.times import resolve
from netrtk.formats.text import unreadable
from netrtk.gnss.satellites import System
from netrtk.gnss.time import GpsTime

_PIECE_BYTES = 1 << 16
# Enough ephemerides for their median to outvote the stale ones.
_DATE_VOTES = 50
# A stream that has no time of week in this many frames has none at all.
_OPENING_FRAMES = 1000


class Recording:
    """Each method reads the file anew, piece by piece."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.progress = 0.0  # the share of the file that has been read

    def holds_frames(self) -> bool:
        return any(number for number, _ in self.messages())

    def own_date(self) -> GpsTime | None:
        """A time near the start, from message 1013 or Galileo's and BeiDou's weeks. GPS's repeat every 19.6 years."""
        votes: list[GpsTime] = []
        for number, payload in self.messages():
            with suppress(MalformedMessageError):
                if number == DATE_MESSAGE and (sent := decode_date(payload)[0]):
                    return sent
                if number in DATED_MESSAGES:
                    votes.append(decode_keplerian(number, payload, None).toe)
            if len(votes) >= _DATE_VOTES:
                break
        return sorted(votes)[len(votes) // 2] if votes else None

    def start(self, near: GpsTime) -> GpsTime:
        """The first time of week, placed within half a week of `near`. With it, opening GLONASS tags get their day."""
        for _, (number, payload) in zip(range(_OPENING_FRAMES), self.messages(), strict=False):
            if (header := _header(number, payload)) and header.system is not System.GLONASS:
                return resolve(header.system, header.tag_ms, near, None)
        return near

    def read(self, decoder: StreamDecoder) -> Iterator[Decoded]:
        for piece in self._pieces():
            yield from decoder.feed(piece)
        yield from decoder.flush()

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """The number and the payload of each good frame."""
        framer = Framer(Counters())
        return ((message_number(payload), payload) for piece in self._pieces() for payload in framer.feed(piece))

    def _pieces(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                size = self.path.stat().st_size
                while piece := file.read(_PIECE_BYTES):
                    self.progress = file.tell() / max(size, file.tell())
                    yield piece
        except OSError as error:
            raise unreadable(self.path, error) from error


def _header(number: int, payload: bytes) -> Header | None:
    try:
        return decode_header(payload) if number in OBSERVATION_MESSAGES else None
    except MalformedMessageError:
        return None
