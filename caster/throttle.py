"""Slows the guessing of passwords."""

import asyncio
import hashlib
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from caster.allowance import MAX_ADDRESSES, subscriber_of
from caster.logins import CheckLogin, Login, Refusal, Verdict

# An address may try this many different wrong logins at once, and then one per interval.
FREE_GUESSES = 10
GUESS_INTERVAL_S = 3.0
# A wrong login that is repeated is checked again only this often, since a check costs a password hash.
RECHECK_S = 5.0
_REMEMBERED_FAILURES = 16


@dataclass(slots=True)
class _Record:
    forgiven_s: float = 0.0  # when all its guesses will have been paid for
    failures_s: dict[bytes, float] = field(default_factory=dict)  # time of the last check, by the login's digest
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class Throttle:
    """Only a new wrong login counts as a guess. So a misconfigured rover, which repeats one, does not use up the
    allowance of the others behind a mobile network's shared address. Nothing is held against an account."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._records: OrderedDict[str, _Record] = OrderedDict()
        self._key = secrets.token_bytes(16)

    async def check(self, login: Login, check_login: CheckLogin) -> Verdict:
        """An address's logins take turns, so that guessing on many connections at once gains nothing."""
        record = self._record(subscriber_of(login.peer))
        digest = hashlib.blake2s(ascii((login.user, login.password, login.mountpoint)).encode(), key=self._key).digest()
        async with record.turn:
            now_s, failed_s = self._clock_s(), record.failures_s.get(digest)
            if failed_s is not None and now_s - failed_s < RECHECK_S:
                return Refusal.BAD_LOGIN
            if failed_s is None and record.forgiven_s - now_s > (FREE_GUESSES - 1) * GUESS_INTERVAL_S:
                return Refusal.THROTTLED
            verdict = await check_login(login)
            record.failures_s.pop(digest, None)
            if verdict is Refusal.BAD_LOGIN:
                record.failures_s[digest] = now_s
                if failed_s is None:
                    record.forgiven_s = max(record.forgiven_s, now_s) + GUESS_INTERVAL_S
                if len(record.failures_s) > _REMEMBERED_FAILURES:
                    del record.failures_s[next(iter(record.failures_s))]
            return verdict

    def _record(self, subscriber: str) -> _Record:
        record = self._records[subscriber] = self._records.get(subscriber) or _Record()
        self._records.move_to_end(subscriber)
        if len(self._records) > MAX_ADDRESSES:
            self._records.popitem(last=False)
        return record
