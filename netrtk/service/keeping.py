"""A service with a state folder: accounts, history, and covariances that outlast it."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path

from caster.server import Caster
from caster.sessions import Session
from db.records import Retention, Startup
from netrtk.engine import Engine
from netrtk.gnss.station import Station
from netrtk.network.state import NetworkState
from netrtk.service.access import Access
from netrtk.service.binding import is_loopback
from netrtk.service.server import Service
from netrtk.service.state_folder import database_location, held
from netrtk.service.store import Store, storing
from netrtk.sources.settings import CasterSettings

log = logging.getLogger(__name__)

# A withdrawn account is noticed within this, on top of the cache's own delay.
_TEND_INTERVAL_S = 0.5
# Each session is recorded once a minute: in each of these parts of it, a share of them.
_SESSION_ROUNDS = 60
_SESSION_ROUND_S = 1.0
# Of data time. The coefficients follow the weather over tens of minutes.
_COVARIANCE_INTERVAL_S = 60


class KeptCaster:
    """A caster with accounts, whose sessions are recorded."""

    def __init__(self, access: Access, store: Store) -> None:
        self.access, self.store, self.history = access, store, store.history
        self.caster = Caster(check_login=access.check, is_unguessable=access.is_unguessable, on_session=self._note)

    def set_limits(self, settings: CasterSettings) -> None:
        limits = self.caster.limits
        self.caster.limits = replace(limits, rovers=settings.max_rovers, per_address=settings.max_per_address)

    def warn_of_no_accounts(self) -> None:
        if self.store.accounts.has_none:
            log.warning(
                "There are no accounts, so only public mountpoints can be used. Add one with `netrtk user add`."
            )

    async def tend(self) -> None:
        """Never ends. Holds the rovers to the accounts, and records how their sessions stand."""
        await asyncio.gather(self._follow_accounts(), self._record_sessions())

    async def _follow_accounts(self) -> None:
        terms = None
        while True:
            if (present := self.access.terms) != terms:
                terms = present
                self.caster.set_public(self.access.is_public)
                self.caster.drop(self.access.is_withdrawn)
            await asyncio.sleep(_TEND_INTERVAL_S)

    async def _record_sessions(self) -> None:
        """Not while the database is away, when they would crowd out the records that cannot be made up for."""
        while True:
            rovers = self.caster.rovers
            for share in range(_SESSION_ROUNDS):
                await asyncio.sleep(_SESSION_ROUND_S)
                for rover in rovers[share::_SESSION_ROUNDS]:
                    if not (session := rover.session).ending and not self.store.recorder.trouble:
                        self.history.session(session)

    def _note(self, session: Session) -> None:
        self.access.note(session)
        self.history.session(session)


class KeptService(KeptCaster):
    def __init__(self, engine: Engine, stations: Sequence[Station], access: Access, store: Store) -> None:
        super().__init__(access, store)
        self.service = Service(engine, stations, self.caster)
        self.service.set_public(access.is_public)
        self.service.after_step = self._after_step
        self._slot: int | None = None

    def save_covariances(self) -> None:
        """Not while the engine works."""
        if self._slot is not None:
            self.history.covariances(self.service.engine.saved_covariances())

    def _after_step(self, state: NetworkState) -> None:
        """Not at the first epoch, when stations may be missing whose saved coefficients would be lost."""
        slot = state.time.slot(_COVARIANCE_INTERVAL_S)
        if slot != self._slot:
            self.save_covariances()
        self._slot = slot


@asynccontextmanager
async def keeping(
    state: Path,
    engine: Engine,
    stations: Sequence[Station],
    hosts: Sequence[str],
    url: str | None = None,
    retention: Retention | None = None,
) -> AsyncIterator[KeptService]:
    with held(state):
        async with storing(database_location(state, url), retention or Retention(), engine) as store:
            store.recorder.record(Startup())
            kept = KeptService(engine, stations, Access(store.accounts, all(map(is_loopback, hosts))), store)
            if not all(map(is_loopback, hosts)):
                kept.warn_of_no_accounts()
            kept.history.event("started", "", f"The service starts, with the database {store.database.label}")
            try:
                yield kept
            finally:
                await kept.service.idle()
                kept.save_covariances()
                kept.history.event("stopped", "", "The service has stopped")
