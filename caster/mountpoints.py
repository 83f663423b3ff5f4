"""What feeds the rovers of one stream, and what it hears of them."""

from typing import Protocol, runtime_checkable

from caster.allowance import Allowance
from caster.chunks import Dechunker
from caster.connection import Connection
from caster.errors import LinkError
from caster.gga import Gga, GgaScanner, Position
from caster.requests import Request
from caster.sessions import Ending
from caster.sourcetable import Stream
from caster.visitor import Visitor

# Of what a rover sends. Twice its observations of all systems at 10 Hz.
_BYTES_PER_S, _MOST_BYTES = 32_768, 262_144


class Mountpoint(Protocol):
    """What feeds the rovers that ask for one stream. Its methods run in the event loop and must not wait."""

    @property
    def stream(self) -> Stream: ...

    def join(self, rover: Connection) -> None: ...

    def locate(self, rover: Connection, position: Position) -> None: ...

    def leave(self, rover: Connection) -> None: ...


@runtime_checkable
class Receiver(Protocol):
    """A mountpoint that also takes all that its rovers send. While it has a refusal, newcomers get that."""

    @property
    def refusal(self) -> str | None: ...

    def receive(self, rover: Connection, data: bytes) -> None: ...


class Attendance:
    """One rover's stay on a mountpoint."""

    def __init__(self, rover: Connection, mountpoint: Mountpoint, receiver: Receiver | None, request: Request) -> None:
        self._rover, self._mountpoint, self._receiver, self._first_gga = rover, mountpoint, receiver, request.gga
        self._scanner, self._dechunker = GgaScanner(), Dechunker() if request.is_chunked else None

    async def run(self, visitor: Visitor) -> None:
        self._mountpoint.join(self._rover)
        try:
            if self._first_gga:
                self._locate(self._first_gga)
            await visitor.listen(self._take, Allowance(_BYTES_PER_S, _MOST_BYTES))
            self._rover.drop(Ending.HUNG_UP)
        except OSError as error:
            self._rover.drop(Ending.HUNG_UP if isinstance(error, ConnectionError) else Ending.LOST)
        finally:
            self._mountpoint.leave(self._rover)

    def _take(self, received: bytes) -> None:
        if self._dechunker and not self._dechunker.ended:
            try:
                received = self._dechunker.feed(received)
            except LinkError:  # it announced chunks, and sends none
                self._dechunker = None
        for gga in self._scanner.feed(received):
            self._locate(gga)
        if self._receiver and received:
            self._receiver.receive(self._rover, received)

    def _locate(self, gga: Gga) -> None:
        self._rover.note(gga)
        if gga.position:
            self._mountpoint.locate(self._rover, gga.position)
