"""Who is asking: logins, their throttle, and the tokens that tie a form to its browser."""

import base64
import hmac
import logging
import secrets
import time
from collections import deque
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from db.account_cache import AccountCache, Denial
from db.records import Account
from netrtk.service.binding import is_loopback

log = logging.getLogger(__name__)

COOKIE = "netrtk_console"
_LOGIN_S = 12 * 3600.0
_MOST_LOGINS = 1000
# Failures within the window. One address alone cannot lock an account's owner out.
_WINDOW_S, _MOST_BY_ADDRESS, _MOST_BY_USER = 60.0, 5, 20
_DENIALS = {
    Denial.BAD_LOGIN: (401, "The name or the password is wrong."),
    Denial.EXPIRED: (403, "The account has expired."),
    Denial.NO_RIGHT: (403, "The account has no role in the console. Give it one with `netrtk user change --role`."),
    Denial.BUSY: (503, "Many logins are waiting to be checked. Try again in a few seconds."),
    Denial.UNAVAILABLE: (503, "The accounts cannot be read at present. Check the database."),
}


@dataclass(frozen=True, slots=True)
class _Login:
    user: str
    password_hash: str  # a new password ends the login
    ends_s: float


class Gate:
    """Only `token` may be used outside the event loop."""

    def __init__(self, accounts: AccountCache | None, on_loopback: bool) -> None:
        self._accounts, self._on_loopback, self._key = accounts, on_loopback, secrets.token_bytes(32)
        self._logins: dict[str, _Login] = {}  # by cookie
        self._attempts: deque[tuple[float, str, str]] = deque()  # failed or under way: when, from where, as whom

    @property
    def has_no_accounts(self) -> bool:
        return self._accounts is None or self._accounts.has_none

    def is_open(self, request: Request) -> bool:
        return self._on_loopback and self.has_no_accounts and is_local(request)

    def token(self, request: Request) -> str:
        """For this browser's forms. A browser without a cookie gets one."""
        request.state.cookie = request.state.cookie or secrets.token_urlsafe(32)
        return hmac.digest(self._key, ascii(request.state.cookie).encode(), "sha256").hex()

    def require_token(self, request: Request, given: object) -> None:
        if not hmac.compare_digest(ascii(given), ascii(self.token(request))):
            raise HTTPException(403, "The form is out of date, or came from another site. Reload the page.")

    def logged_in(self, request: Request) -> Account | None:
        login = self._logins.get(request.state.cookie)
        if not (login and self._accounts) or time.monotonic() > login.ends_s:
            return None
        account = self._accounts.console_account(login.user)
        return account if account and account.password_hash == login.password_hash else None

    async def basic(self, request: Request) -> Account | None:
        """The account in the Authorization header, if there is one."""
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return None
        try:
            user, _, password = base64.b64decode(encoded).decode().partition(":")
        except ValueError:
            raise HTTPException(401, "The Basic login is not base64 of UTF-8.") from None
        return await self._check(request, user, password)

    async def log_in(self, request: Request, user: str, password: str) -> None:
        account = await self._check(request, user, password)
        self.log_out(request)
        self._logins[request.state.cookie] = _Login(account.name, account.password_hash, time.monotonic() + _LOGIN_S)
        if len(self._logins) > _MOST_LOGINS:
            del self._logins[next(iter(self._logins))]

    def log_out(self, request: Request) -> None:
        self._logins.pop(request.state.cookie, None)
        request.state.cookie = secrets.token_urlsafe(32)

    async def _check(self, request: Request, user: str, password: str) -> Account:
        """An attempt counts from its start, so that many at once are throttled too."""
        now_s, peer, attempts = time.monotonic(), request.client.host if request.client else "", self._attempts
        while attempts and now_s - attempts[0][0] > _WINDOW_S:
            attempts.popleft()
        by_address, by_user = sum(each[1] == peer for each in attempts), sum(each[2] == user for each in attempts)
        if by_address >= _MOST_BY_ADDRESS or by_user >= _MOST_BY_USER:
            raise HTTPException(429, "Too many logins have failed. Wait a minute.")
        attempts.append(attempt := (now_s, peer, user))
        found = await self._accounts.check_console(user, password) if self._accounts else Denial.BAD_LOGIN
        if isinstance(found, Denial):
            log.warning("A login to the console as %r from %s is refused", user[:64], peer)
            raise HTTPException(*_DENIALS[found])
        if attempt in attempts:
            attempts.remove(attempt)
        return found


def is_local(request: Request) -> bool:
    """From this machine, and neither through a proxy nor by a stranger's name that resolves to loopback."""
    try:
        host = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return False
    is_forwarded = any(name in request.headers for name in ("forwarded", "x-forwarded-for", "x-real-ip"))
    return is_loopback(host) and not is_forwarded and request.client is not None and is_loopback(request.client.host)
