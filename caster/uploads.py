"""Takes the streams of stations that push."""

import asyncio
import hmac
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus

from caster import replies, sockets
from caster.chunks import Dechunker
from caster.errors import LinkError, SetupError
from caster.events import Down, Event, Up
from caster.logins import Accepted, Login, Refusal, Verdict
from caster.requests import Request, RequestError
from caster.throttle import Throttle

log = logging.getLogger(__name__)

_READ_BYTES = 16_384


@dataclass(slots=True)
class _Slot:
    name: str
    password: str = field(repr=False)
    deliver: Callable[[Event], None]
    silence_s: float
    sender: asyncio.StreamWriter | None = None
    cut_cause: str = ""

    async def check(self, login: Login) -> Verdict:
        given, expected = (text.encode(errors="surrogatepass") for text in (login.password, self.password))
        return Accepted() if hmac.compare_digest(given, expected) else Refusal.BAD_LOGIN


class Uploads:
    """Its names and passwords have nothing to do with those of rovers. Names match in any letter case."""

    def __init__(self) -> None:
        self._slots: dict[str, _Slot] = {}
        self._throttle = Throttle()

    def add(self, name: str, password: str, deliver: Callable[[Event], None], silence_s: float = 10.0) -> None:
        """Lets one station at a time push, under any user name. `deliver` runs in the event loop and must not wait.

        A station that is silent for `silence_s` is cut off, which frees the name for its next connection.
        """
        if not password:
            raise SetupError(f"the station that pushes to {name} needs a password")
        if name.upper() in self._slots:
            raise SetupError(f"two stations push to {name}")
        self._slots[name.upper()] = _Slot(name, password, deliver, silence_s)

    def remove(self, name: str, cause: str = "the station was removed") -> None:
        """A connected station's Down is delivered before this returns, and nothing after it."""
        slot = self._slots.pop(name.upper(), None)
        if slot and slot.sender:
            slot.cut_cause = cause
            slot.sender.transport.abort()
            slot.deliver(Down(cause))

    def close(self) -> None:
        for name in list(self._slots):
            self.remove(name, "the caster stopped")

    async def take(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, request: Request, peer: str
    ) -> None:
        """Returns when the upload has ended. Raises RequestError to refuse it."""
        slot = await self._admit(request, peer)
        slot.sender, cause = writer, "an internal error"
        try:
            writer.write(replies.upload_reply(request))
            log.debug("%s pushes to %s", peer, slot.name)
            slot.deliver(Up(peer))
            cause = await _pass_data(reader, slot, Dechunker() if request.is_chunked else None)
        finally:
            slot.sender = None
            if not slot.cut_cause:
                slot.deliver(Down(cause))

    async def _admit(self, request: Request, peer: str) -> _Slot:
        # An unknown name is not logged: it is the password of a station that has the two the wrong way round.
        unknown = RequestError(HTTPStatus.NOT_FOUND, "no station pushes to this mountpoint")
        if not (slot := self._slots.get(request.mountpoint.upper())):
            raise unknown
        verdict = await self._throttle.check(Login("", request.password, slot.name, peer), slot.check)
        if isinstance(verdict, Refusal):
            reason = f"wrong password for station {slot.name}" if verdict is Refusal.BAD_LOGIN else verdict.reason
            raise RequestError(verdict.status, reason)
        if self._slots.get(slot.name.upper()) is not slot:
            raise unknown
        if slot.sender:
            raise RequestError(HTTPStatus.CONFLICT, f"another connection pushes to {slot.name}")
        return slot


async def _pass_data(reader: asyncio.StreamReader, slot: _Slot, dechunker: Dechunker | None) -> str:
    """Returns why the upload ended."""
    while not (dechunker and dechunker.ended):
        try:
            async with asyncio.timeout(slot.silence_s):
                payload = await _next_payload(reader, dechunker)
        except TimeoutError:
            return f"no data for {slot.silence_s:g} s"
        except LinkError as error:
            return str(error)
        except OSError:
            return "the connection was lost"
        if payload and not slot.cut_cause:
            slot.deliver(payload)
    return "the station ended its stream"


async def _next_payload(reader: asyncio.StreamReader, dechunker: Dechunker | None) -> bytes:
    while received := await sockets.receive(reader, _READ_BYTES):
        if not dechunker:
            return received
        if (payload := dechunker.feed(received)) or dechunker.ended:
            return payload
    raise LinkError("the station hung up")
