"""How the caster asks its owner whether a rover may connect."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from enum import Enum
from http import HTTPStatus


@dataclass(frozen=True, slots=True)
class Login:
    user: str
    password: str = field(repr=False)
    mountpoint: str  # as the caster spells it
    peer: str  # IP address


@dataclass(frozen=True, slots=True)
class Accepted:
    max_connections: int | None = None  # of this user at once; the caster counts them


class Refusal(Enum):
    BAD_LOGIN = HTTPStatus.UNAUTHORIZED, "wrong user name or password"
    NO_RIGHT = HTTPStatus.FORBIDDEN, "this account may not use this mountpoint"
    EXPIRED = HTTPStatus.FORBIDDEN, "this account has expired"
    TOO_MANY_CONNECTIONS = HTTPStatus.FORBIDDEN, "this account has reached its limit of connections"
    THROTTLED = HTTPStatus.TOO_MANY_REQUESTS, "too many failed logins from this address; try again in a few seconds"
    BUSY = HTTPStatus.SERVICE_UNAVAILABLE, "many logins are waiting to be checked; try again in a few seconds"
    UNAVAILABLE = HTTPStatus.SERVICE_UNAVAILABLE, "logins cannot be checked at present; try again later"

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        self.status, self.reason = status, reason


Verdict = Accepted | Refusal
CheckLogin = Callable[[Login], Awaitable[Verdict]]
