"""Takes the streams of stations that push."""

import asyncio
import hmac
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus

from caster import replies
from caster.chunks import Dechunker
from caster.errors import LinkError, SetupError
from caster.events import Down, Event, Up
from caster.logins import Accepted, Login, Refusal, Verdict
from caster.requests import Request, RequestError
from caster.throttle import Throttle
from caster.visitor import Visitor

log = logging.getLogger(__name__)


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

    async def take(self, visitor: Visitor, request: Request, on_admitted: Callable[[Visitor], None]) -> None:
        """Returns when the upload has ended. Raises RequestError to refuse it."""
        slot = await self._admit(request, visitor.host)
        on_admitted(visitor)
        slot.sender, cause = visitor.writer, "an internal error"
        try:
            visitor.answer(replies.upload_reply(request))
            log.debug("%s pushes to %s", visitor.host, slot.name)
            slot.deliver(Up(visitor.host))
            cause = await _Upload(visitor, slot, Dechunker() if request.is_chunked else None).run()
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


class _Upload:
    """Its timer is set once for each span of allowed silence, not for each packet."""

    def __init__(self, visitor: Visitor, slot: _Slot, dechunker: Dechunker | None) -> None:
        self._visitor, self._slot, self._dechunker, self._loop = visitor, slot, dechunker, asyncio.get_running_loop()
        self._heard_s = self._loop.time()
        self._timer = self._loop.call_later(slot.silence_s, self._check_silence)

    async def run(self) -> str:
        """Returns why it ended."""
        try:
            await self._visitor.listen(self._take)
        except LinkError as error:
            return str(error)
        except OSError:
            return "the connection was lost"
        finally:
            self._timer.cancel()
        return "the station hung up"

    def _take(self, received: bytes) -> None:
        payload = self._dechunker.feed(received) if self._dechunker else received
        if payload and not self._slot.cut_cause:
            self._heard_s = self._loop.time()
            self._slot.deliver(payload)
        if self._dechunker and self._dechunker.ended:
            raise LinkError("the station ended its stream")

    def _check_silence(self) -> None:
        if (due_s := self._heard_s + self._slot.silence_s) > self._loop.time():
            self._timer = self._loop.call_at(due_s, self._check_silence)
        else:
            self._visitor.interrupt(LinkError(f"no data for {self._slot.silence_s:g} s"))
