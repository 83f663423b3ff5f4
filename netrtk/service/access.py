"""Who may connect."""

from collections.abc import Collection

from caster.logins import Accepted, Login, Refusal, Verdict
from caster.sessions import Session
from db.account_cache import AccountCache, Denial


class Access:
    """A rover needs an account, except on a public mountpoint, or while a service on loopback has no accounts."""

    def __init__(self, accounts: AccountCache, is_loopback: bool) -> None:
        self._accounts, self._is_loopback = accounts, is_loopback
        self._public: set[str] = set()
        self._admitted_as_public: set[str] = set()

    @property
    def terms(self) -> object:
        """While this stays equal, so do the answers of `is_public` and `is_withdrawn`."""
        return self._accounts.revision, self._accounts.has_none, self._public

    def set_public(self, mountpoints: Collection[str]) -> None:
        self._public = {name.upper() for name in mountpoints}

    def is_public(self, mountpoint: str) -> bool:
        return mountpoint.upper() in self._public or (self._is_loopback and self._accounts.has_none)

    def is_unguessable(self, login: Login) -> bool:
        return self._accounts.is_generated(login.user, login.password)

    async def check(self, login: Login) -> Verdict:
        found = await self._accounts.check(login.user, login.password, login.mountpoint)
        return Refusal[found.name] if isinstance(found, Denial) else Accepted(found.max_connections)

    def note(self, session: Session) -> None:
        if session.ended:
            self._admitted_as_public.discard(session.id)
        elif session.user is None and session.mountpoint.upper() in self._public:
            self._admitted_as_public.add(session.id)

    def is_withdrawn(self, session: Session) -> bool:
        """The first account does not drop the rovers that were on loopback without one."""
        if session.user is None:
            return session.id in self._admitted_as_public and not self.is_public(session.mountpoint)
        return self._accounts.denial(session.user, session.mountpoint) is not None
