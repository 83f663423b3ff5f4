"""Checks logins from memory, so that they work while the database is down."""

import asyncio
import hashlib
import hmac
import logging
import os
import secrets
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from enum import Enum, auto

from db.database import Database
from db.passwords import is_generated_password, verify_password
from db.records import Account, Role

log = logging.getLogger(__name__)

# Some seven seconds of hashing. A login that would wait longer is told to try again.
_MOST_WAITING_HASHES = 128
# On a busy core the hashes then get a quarter of the time.
_HASHER_NICENESS = 5


class Denial(Enum):
    BAD_LOGIN = auto()
    EXPIRED = auto()
    NO_RIGHT = auto()
    BUSY = auto()  # too many passwords wait for their hash
    UNAVAILABLE = auto()  # the accounts have not been read yet


class AccountCache:
    """Reads the accounts at once and then every `refresh_s`, in the background. Only `wait_ready` blocks."""

    def __init__(self, database: Database, refresh_s: float = 2.0) -> None:
        self.trouble: str | None = None  # why the accounts may be out of date
        self.revision = 0  # grows when `denial` may have another answer: after an edit, and when an account expires
        self.limited: frozenset[str] = frozenset()  # the users who have a limit of connections
        self._database, self._refresh_s = database, refresh_s
        self._accounts: dict[str, Account] = {}
        self._fingerprint: str | None = None
        self._next_expiry: datetime | None = None
        self._key = secrets.token_bytes(32)
        self._proofs: dict[str, bytes] = {}  # by user: a quick digest of the last right password with its hash
        # One thread, so that a rush of logins leaves the other cores to the corrections.
        self._hasher = ThreadPoolExecutor(1, "passwords", _lower_priority)
        self._hashing: dict[tuple[str, bytes], Future[None]] = {}  # by user and proof
        self._ready, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._run, name="accounts", daemon=True).start()

    @property
    def has_none(self) -> bool:
        """Whether it is known that there are no accounts."""
        return self._ready.is_set() and not self._accounts

    def wait_ready(self, timeout_s: float) -> bool:
        """Whether the accounts have been read."""
        return self._ready.wait(timeout_s)

    def close(self) -> None:
        self._closed.set()
        self._hasher.shutdown(wait=False, cancel_futures=True)

    def is_generated(self, user: str, password: str) -> bool:
        """Whether this is the user's password, and a generated one."""
        account = self._accounts.get(user)
        return account is not None and is_generated_password(password, account.password_hash)

    async def check(self, user: str, password: str, mountpoint: str) -> Account | Denial:
        """A rover's login."""
        account = await self._identify(user, password)
        return account if isinstance(account, Denial) else self.denial(user, mountpoint) or account

    async def check_console(self, user: str, password: str) -> Account | Denial:
        """A login to the console, which needs a role."""
        account = await self._identify(user, password)
        if isinstance(account, Denial):
            return account
        if _has_expired(account):
            return Denial.EXPIRED
        return Denial.NO_RIGHT if account.role is Role.NONE else account

    def console_account(self, user: str) -> Account | None:
        """For each request of a user who has logged in: the account as it is now, if it may still use the console."""
        account = self._accounts.get(user)
        return account if account and account.role is not Role.NONE and not _has_expired(account) else None

    async def _identify(self, user: str, password: str) -> Account | Denial:
        """Tells nothing about an account without its password. Hashes only a password not yet seen to be right."""
        if not self._ready.is_set() or self._closed.is_set():
            return Denial.UNAVAILABLE
        account = self._accounts.get(user)
        if not self._is_proven(account, password):
            if not (proving := self._proving(user, account, password)):
                return Denial.BUSY
            await asyncio.shield(asyncio.wrap_future(proving))  # others may be waiting for it too
            account = self._accounts.get(user)  # it may have changed meanwhile
        if not account or not self._is_proven(account, password):
            return Denial.BAD_LOGIN
        return account

    def denial(self, user: str, mountpoint: str) -> Denial | None:
        """Why a user who has logged in may not, or no longer, use the mountpoint."""
        if not (account := self._accounts.get(user)):
            return Denial.BAD_LOGIN
        if _has_expired(account):
            return Denial.EXPIRED
        if account.mountpoints is not None and mountpoint.upper() not in map(str.upper, account.mountpoints):
            return Denial.NO_RIGHT
        return None

    def _proving(self, user: str, account: Account | None, password: str) -> Future[None] | None:
        """Logins with the same name and password share one hash. None if too many others wait."""
        key = user, self._proof(account, password)
        if not (proving := self._hashing.get(key)) and len(self._hashing) < _MOST_WAITING_HASHES:
            proving = self._hashing[key] = self._hasher.submit(self._prove, account, password)
            proving.add_done_callback(lambda _: self._hashing.pop(key, None))
        return proving

    def _prove(self, account: Account | None, password: str) -> None:
        """scrypt lets go of the interpreter's lock while it works."""
        if verify_password(password, account.password_hash if account else None) and account:
            self._proofs[account.name] = self._proof(account, password)

    def _is_proven(self, account: Account | None, password: str) -> bool:
        if account is None:
            return False
        if is_generated_password(password, account.password_hash):
            return True
        return hmac.compare_digest(self._proofs.get(account.name, b""), self._proof(account, password))

    def _proof(self, account: Account | None, password: str) -> bytes:
        return hashlib.blake2s(ascii((account and account.password_hash, password)).encode(), key=self._key).digest()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._read_if_changed()
            except Exception as error:
                if not self.trouble:
                    log.warning("Logins are checked against the accounts last read, if any: %s", error)
                self.trouble = str(error)
            else:
                self.trouble = None
                self._ready.set()
            if self._next_expiry and self._next_expiry <= datetime.now(UTC):
                self._revise()
            self._closed.wait(self._refresh_s)

    def _read_if_changed(self) -> None:
        if (fingerprint := self._database.accounts_fingerprint()) != self._fingerprint:
            self._accounts = {account.name: account for account in self._database.accounts()}
            self.limited = frozenset(name for name, account in self._accounts.items() if account.max_connections)
            # An edit between the two reads, if it were undone in time, would otherwise stay for good.
            self._fingerprint = fingerprint if fingerprint == self._database.accounts_fingerprint() else None
            for removed in set(self._proofs) - set(self._accounts):
                del self._proofs[removed]
            self._revise()

    def _revise(self) -> None:
        now, expiries = datetime.now(UTC), (account.expires for account in self._accounts.values())
        self._next_expiry = min((expires for expires in expiries if expires and expires > now), default=None)
        self.revision += 1


def _lower_priority() -> None:
    """Only on Linux has a thread a priority of its own."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_HASHER_NICENESS)


def _has_expired(account: Account) -> bool:
    return account.expires is not None and account.expires <= datetime.now(UTC)
