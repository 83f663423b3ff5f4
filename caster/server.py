"""The caster: accepts NTRIP 1 and 2 clients, and hands each to its mountpoint."""

import asyncio
import logging
import ssl
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from http import HTTPStatus

from caster import replies, sockets
from caster.allowance import Allowance
from caster.connection import Connection
from caster.door import Door
from caster.errors import SetupError
from caster.limits import Limits
from caster.logins import CheckLogin, Login, Refusal, Verdict
from caster.mountpoints import Attendance, Mountpoint, Receiver
from caster.requests import Request, RequestError, read_request
from caster.sessions import Ending, Session
from caster.sourcetable import source_table
from caster.throttle import Throttle
from caster.uploads import Uploads
from caster.visitor import Visitor

log = logging.getLogger(__name__)

_LOGGED_CHARACTERS = 80
# Data are found stale at most an eighth of their allowed age late.
_CHECKS_PER_STALE_AGE = 8
# A flood of requests must not fill the log, or keep the caster describing every mountpoint anew.
_LOGGED_REFUSALS_PER_S, _LOGGED_REFUSALS_AT_ONCE = 10, 200
_TABLES_PER_S, _TABLES_AT_ONCE = 1, 20


@dataclass(slots=True)
class _Offer:
    name: str
    mountpoint: Mountpoint
    receiver: Receiver | None  # the same, if it is one
    public: bool


class Caster:
    """Mountpoint names match in any letter case. Call every method in the event loop.

    Without `check_login` all mountpoints are public. `on_session` hears of each rover as it connects and again when it
    has left, and must not wait. A login that `is_unguessable` is right and needs no guarding, so it neither waits for
    the others from its address nor suffers for their guesses. While `overload` gives a reason, new rovers get that.
    """

    def __init__(
        self,
        mountpoints: Iterable[Mountpoint] = (),
        limits: Limits | None = None,
        *,
        check_login: CheckLogin | None = None,
        is_unguessable: Callable[[Login], bool] = lambda login: False,
        on_session: Callable[[Session], None] = lambda session: None,
    ) -> None:
        self.uploads = Uploads()
        self.overload: Callable[[], str | None] = lambda: None
        self._check_login, self._is_unguessable, self._on_session = check_login, is_unguessable, on_session
        self._door, self._throttle = Door(self._attend, limits or Limits()), Throttle()
        self._offers: dict[str, _Offer] = {}
        self._table, self._new_tables = b"", Allowance(_TABLES_PER_S, _TABLES_AT_ONCE)
        self._log_lines, self._unlogged = Allowance(_LOGGED_REFUSALS_PER_S, _LOGGED_REFUSALS_AT_ONCE), 0
        self._watch: asyncio.Task[None] | None = None
        self._rovers: set[Connection] = set()
        self._connections_of: Counter[str | None] = Counter()
        for mountpoint in mountpoints:
            self.add(mountpoint)

    @property
    def limits(self) -> Limits:
        """They may be set at any time. Rovers that are connected stay."""
        return self._door.limits

    @limits.setter
    def limits(self, limits: Limits) -> None:
        self._door.limits = limits

    @property
    def most_rovers(self) -> int:
        """The limit, or fewer if the process may not open enough files."""
        return self._door.most_rovers

    @property
    def rovers(self) -> list[Connection]:
        return list(self._rovers)

    @property
    def sessions(self) -> list[Session]:
        """The rovers that are connected."""
        return [rover.session for rover in self._rovers]

    def add(self, mountpoint: Mountpoint, *, public: bool = False) -> None:
        name = mountpoint.stream.mountpoint
        if name.upper() in self._offers:
            raise SetupError(f"two mountpoints are named {name}")
        receiver = mountpoint if isinstance(mountpoint, Receiver) else None
        self._offers[name.upper()] = _Offer(name, mountpoint, receiver, public or not self._check_login)
        self._table = b""

    def set_public(self, is_public: Callable[[str], bool]) -> None:
        """Asks about each mountpoint's name. Rovers that are connected stay."""
        for offer in self._offers.values():
            offer.public = is_public(offer.name) or not self._check_login

    def remove(self, name: str) -> None:
        """Drops its rovers, who leave the mountpoint shortly after."""
        if offer := self._offers.pop(name.upper(), None):
            self._table = b""
            self.drop(lambda session: session.mountpoint == offer.name, Ending.MOUNTPOINT_REMOVED)

    def drop(self, unwanted: Callable[[Session], bool], ending: Ending = Ending.WITHDRAWN) -> None:
        """Asks about each session as it began."""
        for rover in self._rovers:
            if unwanted(rover.opening):
                rover.drop(ending)

    async def start(self, host: str, port: int, tls: ssl.SSLContext | None = None) -> int:
        """Opens the port, or any free one for 0, and returns its number. Raises OSError if it cannot.

        Call it for each IP address and port. "::" takes IPv6 alone, so "0.0.0.0" can share its port.
        """
        port = self._door.open(host, port, tls)
        self._watch = self._watch or asyncio.create_task(self._drop_slow_rovers())
        return port

    async def close(self) -> None:
        """Stops listening, lets each rover take what has been sent to it, and ends every connection."""
        if self._watch:
            self._watch.cancel()
        self._offers.clear()
        self.uploads.close()
        for rover in self._rovers:
            rover.finish()
        await self._door.shut()
        await self._door.clear()

    async def _drop_slow_rovers(self) -> None:
        while True:
            await asyncio.sleep(self.limits.stale_s / _CHECKS_PER_STALE_AGE)
            written_before_s = time.monotonic() - self.limits.stale_s
            for rover in self._rovers:
                rover.require_delivery(written_before_s)

    async def _attend(self, visitor: Visitor, refusal: str | None) -> None:
        if reply := await self._answer(visitor, refusal):
            visitor.answer(reply)
            await sockets.take_leave(visitor.reader, visitor.writer, self.limits.farewell_s)

    async def _answer(self, visitor: Visitor, refusal: str | None) -> bytes | None:
        """Runs a stream to its end, or else returns the reply to give."""
        request = None
        try:
            request = await self._request(visitor.reader)
            if refusal:
                raise RequestError(HTTPStatus.SERVICE_UNAVAILABLE, refusal)
            if request.method != "GET":
                await self.uploads.take(visitor, request, self._door.identified)
            elif offer := self._offers.get(request.mountpoint.upper()):
                self._require_room()
                user = None if offer.public else await self._admit(visitor, request, offer)
                await self._stream(visitor, request, offer, user)
            else:
                return self._table_reply(visitor, request)
        except RequestError as error:
            self._log_refusal(f"{visitor.label} is refused: {error}")
            return replies.refusal(error.status, str(error), request)
        return None

    def _require_room(self) -> None:
        if len(self._rovers) >= self.most_rovers:
            reason = f"the caster is full, with {self.most_rovers} rovers; try again later"
            raise RequestError(HTTPStatus.SERVICE_UNAVAILABLE, reason)
        if overload := self.overload():
            raise RequestError(HTTPStatus.SERVICE_UNAVAILABLE, overload)

    def _log_refusal(self, line: str) -> None:
        if self._log_lines.take():
            log.info("%s%s", line, f" (and {self._unlogged} before it, not logged)" if self._unlogged else "")
            self._unlogged = 0
        else:
            self._unlogged += 1

    async def _request(self, reader: asyncio.StreamReader) -> Request:
        try:
            async with asyncio.timeout(self.limits.request_s):
                return await read_request(reader)
        except TimeoutError:
            reason = f"the request did not end within {self.limits.request_s:g} s"
            raise RequestError(HTTPStatus.REQUEST_TIMEOUT, reason) from None

    def _table_reply(self, visitor: Visitor, request: Request) -> bytes:
        if request.mountpoint:
            # A rover may have been given a whole URL, login and all, for its mountpoint.
            name = request.mountpoint.rpartition("@")[2]
            self._log_refusal(f"{visitor.label} asks for the unknown mountpoint {_quoted(name)}")
        if self._new_tables.take() or not self._table:
            offers = self._offers.values()
            self._table = source_table(replace(each.mountpoint.stream, needs_login=not each.public) for each in offers)
        return replies.table_reply(request, self._table)

    async def _admit(self, visitor: Visitor, request: Request, offer: _Offer) -> str:
        """Returns the user's name. That of a bad login is not logged: it may be a password in the wrong field."""
        verdict = await self._verdict(Login(request.user, request.password, offer.name, visitor.host))
        if not isinstance(verdict, Refusal):
            if self._offers.get(offer.name.upper()) is not offer:
                raise RequestError(HTTPStatus.NOT_FOUND, "the mountpoint was removed")
            self._require_room()  # others may have come in meanwhile
            if verdict.max_connections is None or self._connections_of[request.user] < verdict.max_connections:
                return request.user
            verdict = Refusal.TOO_MANY_CONNECTIONS
        is_known = verdict.status is HTTPStatus.FORBIDDEN
        raise RequestError(verdict.status, verdict.reason + f" ({_quoted(request.user)} on {offer.name})" * is_known)

    async def _verdict(self, login: Login) -> Verdict:
        if not self._check_login or not (login.user or login.password):
            return Refusal.BAD_LOGIN
        try:
            async with asyncio.timeout(self.limits.login_s):
                if self._is_unguessable(login):
                    return await self._check_login(login)
                return await self._throttle.check(login, self._check_login)
        except TimeoutError:
            return Refusal.BUSY
        except Exception as error:
            log.error("A login could not be checked: %s", type(error).__name__)  # its text may hold the password
            return Refusal.UNAVAILABLE

    async def _stream(self, visitor: Visitor, request: Request, offer: _Offer, user: str | None) -> None:
        if offer.receiver and (refusal := offer.receiver.refusal):
            raise RequestError(HTTPStatus.SERVICE_UNAVAILABLE, refusal)
        rover = _greet(visitor, request, offer.name, user, self.limits.backlog_bytes)
        self._door.identified(visitor)
        self._rovers.add(rover)
        self._connections_of[user] += 1
        reminder = asyncio.get_running_loop().call_later(self.limits.position_s, _warn_if_unplaced, rover, offer)
        try:
            self._on_session(rover.opening)
            await Attendance(rover, offer.mountpoint, offer.receiver, request).run(visitor)
        finally:
            reminder.cancel()
            rover.drop()
            self._rovers.remove(rover)
            self._connections_of[user] -= 1
            session = replace(rover.session, ended=datetime.now(UTC))
            log.info("%s has left: %s", rover.label, session.ending)
            self._on_session(session)


def _greet(visitor: Visitor, request: Request, mountpoint: str, user: str | None, backlog_bytes: int) -> Connection:
    writer, tls = visitor.writer, visitor.writer.get_extra_info("sslcontext") is not None
    sockets.tune_for_corrections(writer)
    visitor.answer(replies.stream_reply(request))
    label = f"rover {'' if user is None else _quoted(user) + ' at '}{visitor.label} on {mountpoint}"
    log.info("%s connects with NTRIP %d as %s", label, request.version, _quoted(request.agent))
    session = Session(
        user=user, mountpoint=mountpoint, peer=visitor.host, agent=request.agent, version=request.version, tls=tls
    )
    return Connection(writer, label, session, chunked=replies.takes_chunks(request), max_backlog_bytes=backlog_bytes)


def _warn_if_unplaced(rover: Connection, offer: _Offer) -> None:
    if rover.session.position is None and offer.mountpoint.stream.wants_gga:
        log.warning("%s gets no data until it sends a GGA with a fix", rover.label)


def _quoted(strangers_text: str) -> str:
    return ascii(strangers_text[:_LOGGED_CHARACTERS])
