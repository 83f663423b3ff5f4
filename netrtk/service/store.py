"""A service's database, opened with its recorder and its cache of accounts."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from db.account_cache import AccountCache
from db.database import Database
from db.errors import SetupError, UnavailableError
from db.recorder import Recorder
from db.records import Record, Retention, RoverSession
from netrtk.engine import Engine
from netrtk.errors import InputError
from netrtk.network.saved import Document
from netrtk.service.history import History
from netrtk.sources.settings import KeepDays

log = logging.getLogger(__name__)

_ACCOUNTS_WAIT_S = 5.0


@dataclass(frozen=True, slots=True)
class Store:
    """The database, and the ways to it that do not wait."""

    database: Database
    accounts: AccountCache
    recorder: Recorder
    history: History

    @property
    def trouble(self) -> str | None:
        return self.recorder.trouble or self.accounts.trouble


class _InstanceRecorder(Recorder):
    """Marks sessions as one service's among those that share a database."""

    instance = ""

    def record(self, item: Record) -> None:
        super().record(replace(item, instance=self.instance) if isinstance(item, RoverSession) else item)


def retention_of(days: KeepDays) -> Retention:
    history, health = timedelta(days=days.history), timedelta(days=days.health)
    return Retention(
        sessions=history, events=history, health=health, covariance=health, alarms=history, availability=history
    )


@asynccontextmanager
async def storing(
    location: Path | str, retention: Retention, engine: Engine | None = None, instance: str = ""
) -> AsyncIterator[Store]:
    """It starts without a database that is down, but then the engine does from the default covariances."""
    with ExitStack() as stack:
        try:
            database = stack.enter_context(Database(location, lazy=True))
            saved = await asyncio.to_thread(_saved_covariances, database)
        except SetupError as error:
            raise InputError(f"database: {error}.") from None
        recorder = stack.enter_context(closing(_InstanceRecorder(database, retention)))
        recorder.instance = instance
        accounts = stack.enter_context(closing(AccountCache(database)))
        if saved is not None:
            if engine:
                engine.resume_covariances(saved)
            await asyncio.to_thread(accounts.wait_ready, _ACCOUNTS_WAIT_S)
        yield Store(database, accounts, recorder, History(recorder))


def _saved_covariances(database: Database) -> dict[str, Document] | None:
    """The newest first, which is the one that counts among regions with the same stations."""
    try:
        latest = sorted(database.latest_covariances().values(), key=lambda record: record.time, reverse=True)
    except UnavailableError as error:
        log.warning("Starting without accounts and saved covariances: %s", error)
        return None
    if latest:
        log.info("The covariances resume from %s UTC", f"{latest[0].time:%Y-%m-%d %H:%M:%S}")
    return {record.region: record.document for record in latest}
