"""The database: every call is one transaction, and blocks. A live service goes through Recorder and AccountCache."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any, Self

from sqlalchemy import ColumnElement, Text, cast, delete, exc, func, select
from sqlalchemy.orm import Session

from db import engines, rows
from db.errors import RecordError, UnavailableError
from db.models import (
    AccountRow,
    AlarmRow,
    AvailabilityRow,
    CovarianceRow,
    DisabledRow,
    EventRow,
    HealthRow,
    ProgressRow,
    SessionRow,
    SetupRow,
)
from db.records import (
    Account,
    AlarmRecord,
    Availability,
    Covariance,
    Event,
    Health,
    Record,
    Retention,
    RoverSession,
    StationSetup,
    StationSwitch,
)
from db.schema import migrate

# Few enough for one statement to end well within its timeout, and for another process to get its turn.
_PRUNED_AT_ONCE = 5000

_History = type[SessionRow | EventRow | HealthRow | CovarianceRow | AlarmRow | AvailabilityRow]


class Database:
    """An SQLite file, made if need be, or a PostgreSQL URL. Any thread may use it.

    Opening migrates it. With `lazy` that waits for the first call that reaches it, so a service can start without it.
    A history comes oldest first: the newest `limit` rows with `since <= time < until`.
    """

    def __init__(self, location: Path | str, *, timeout_s: float = 10.0, lazy: bool = False) -> None:
        url = engines.parse_location(location)
        self.label = engines.describe(url)  # fit for a log
        self._engine = engines.make_engine(url, timeout_s)
        self._writing_engine = self._engine.execution_options(writes=True)
        self._is_migrated = False
        if not lazy:
            try:
                with self._transaction():
                    pass
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def accounts(self, containing: str = "", limit: int | None = None) -> list[Account]:
        """The first of those whose name contains the text, in any letter case."""
        query = select(AccountRow).where(AccountRow.name.icontains(containing, autoescape=True))
        with self._transaction() as session:
            found = session.scalars(query.order_by(AccountRow.name).limit(limit))
            return sorted(map(rows.to_account, found), key=lambda account: account.name)

    def accounts_fingerprint(self) -> str:
        """It differs after any change of the accounts. The database does the work, so it is cheap to ask often."""
        cells = [func.coalesce(cast(column, Text), "") + " " for column in AccountRow.__table__.columns]
        joined: ColumnElement[str] = func.aggregate_strings(reduce(add, cells), "\n")
        with self._transaction() as session:
            is_remote = self._engine.dialect.name == "postgresql"
            return session.scalar(select(func.md5(joined) if is_remote else joined)) or ""

    def add_account(self, account: Account) -> None:
        values = rows.account_values(account)
        with self._transaction(writes=True) as session:
            if session.get(AccountRow, account.name):
                raise RecordError(f"the account {account.name!r} exists already")
            session.add(AccountRow(**values))

    def change_account(self, name: str, /, **changes: Any) -> None:
        """Takes fields of Account, and leaves the others as they are."""
        with self._transaction(writes=True) as session:
            row = _account_row(session, name)
            for field, value in rows.account_values(replace(rows.to_account(row), **changes)).items():
                setattr(row, field, value)

    def remove_account(self, name: str) -> None:
        """Its sessions stay."""
        with self._transaction(writes=True) as session:
            session.delete(_account_row(session, name))

    def write(self, records: Iterable[Record]) -> None:
        """All or none."""
        with self._transaction(writes=True) as session:
            rows.store(session, records)

    def write_once(self, writer: str, numbered: Sequence[tuple[int, Record]]) -> None:
        """Numbers rise. Those written already are skipped, since a commit can succeed and its answer be lost."""
        insert = rows.inserter(self._engine.dialect.name)
        with self._transaction(writes=True) as session:
            session.execute(insert(ProgressRow).values(id=writer, number=-1).on_conflict_do_nothing())
            progress = session.get_one(ProgressRow, writer, with_for_update=True)
            written = progress.number
            progress.number = max(written, numbered[-1][0])
            rows.store(session, (record for number, record in numbered if number > written))

    def stations(self) -> list[StationSetup]:
        """The present setup of each station that has ever been recorded."""
        latest = select(func.max(SetupRow.id)).group_by(SetupRow.station).correlate(None)
        return sorted(self._setups(SetupRow.id.in_(latest)), key=lambda setup: setup.station)

    def station_history(self, station: str) -> list[StationSetup]:
        return self._setups(SetupRow.station == station)

    def sessions(
        self, user: str | None = None, since: datetime | None = None, until: datetime | None = None, limit: int = 10_000
    ) -> list[RoverSession]:
        return self._history(RoverSession, SessionRow, {"user": user}, since, until, limit)

    def ended_sessions(self, user: str | None, limit: int) -> list[RoverSession]:
        return self._history(
            RoverSession, SessionRow, {"user": user}, None, None, limit, SessionRow.ending.is_not(None)
        )

    def events(
        self,
        subject: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int = 10_000,
    ) -> list[Event]:
        return self._history(Event, EventRow, {"subject": subject}, since, until, limit)

    def health(
        self,
        station: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int = 10_000,
    ) -> list[Health]:
        return self._history(Health, HealthRow, {"station": station}, since, until, limit)

    def covariances(
        self,
        region: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int = 10_000,
    ) -> list[Covariance]:
        return self._history(Covariance, CovarianceRow, {"region": region}, since, until, limit)

    def alarms(
        self,
        subject: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int = 10_000,
    ) -> list[AlarmRecord]:
        """By the time of their last change."""
        return self._history(AlarmRecord, AlarmRow, {"subject": subject}, since, until, limit)

    def availability(
        self,
        station: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: int = 10_000,
    ) -> list[Availability]:
        """Hour by hour."""
        return self._history(Availability, AvailabilityRow, {"station": station}, since, until, limit)

    def availability_totals(self, since: datetime, until: datetime) -> dict[str, Availability]:
        """By station: the sums of the hours that start in the span, with the first of them as the time."""
        row = AvailabilityRow
        query = select(
            func.min(row.time), row.station, func.sum(row.watched_s), func.sum(row.up_s), func.sum(row.used_s)
        )
        with self._transaction() as session:
            found = session.execute(query.where(row.time >= since, row.time < until).group_by(row.station))
            return {total.station: total for total in (Availability(*sums) for sums in found)}

    def disabled_stations(self) -> dict[str, StationSwitch]:
        with self._transaction() as session:
            found = session.scalars(select(DisabledRow))
            return {row.station: StationSwitch(row.time, row.station, row.user) for row in found}

    def latest_covariances(self) -> dict[str, Covariance]:
        """By region."""
        with self._transaction() as session:
            found = session.scalars(select(CovarianceRow).where(rows.is_latest_covariance()))
            return {row.region: rows.to_record(Covariance, row) for row in found}

    def prune(self, retention: Retention, now: datetime) -> int:
        """Returns how many rows went. What is open, each region's latest covariance, and stations' setups stay."""
        count = 0
        if retention.sessions is not None:
            count += self._prune(SessionRow, now - retention.sessions, SessionRow.ending.is_not(None))
        if retention.events is not None:
            count += self._prune(EventRow, now - retention.events)
        if retention.health is not None:
            count += self._prune(HealthRow, now - retention.health)
        if retention.covariance is not None:
            count += self._prune(CovarianceRow, now - retention.covariance, ~rows.is_latest_covariance())
        if retention.alarms is not None:
            count += self._prune(AlarmRow, now - retention.alarms, AlarmRow.cleared.is_not(None))
        if retention.availability is not None:
            count += self._prune(AvailabilityRow, now - retention.availability)
        return count

    def _prune(self, model: _History, before: datetime, *conditions: ColumnElement[bool]) -> int:
        old = select(model.id).where(model.time < before, *conditions).limit(_PRUNED_AT_ONCE).correlate(None)
        total, count = 0, _PRUNED_AT_ONCE
        while count == _PRUNED_AT_ONCE:
            with self._transaction(writes=True) as session:
                count = session.connection().execute(delete(model).where(model.id.in_(old))).rowcount
            total += count
        return total

    def _setups(self, condition: ColumnElement[bool]) -> list[StationSetup]:
        with self._transaction() as session:
            return list(map(rows.to_setup, session.scalars(select(SetupRow).where(condition).order_by(SetupRow.id))))

    def _history(
        self,
        kind: type[rows.Plain],
        model: _History,
        match: dict[str, str | None],
        since: datetime | None,
        until: datetime | None,
        limit: int,
        *conditions: ColumnElement[bool],
    ) -> list[rows.Plain]:
        query = select(model).filter_by(**{name: value for name, value in match.items() if value is not None})
        query = query.where(*conditions)
        if since is not None:
            query = query.where(model.time >= since)
        if until is not None:
            query = query.where(model.time < until)
        with self._transaction() as session:
            newest = session.scalars(query.order_by(model.time.desc(), model.id.desc()).limit(limit)).all()
            return [rows.to_record(kind, row) for row in reversed(newest)]

    @contextmanager
    def _transaction(self, *, writes: bool = False) -> Iterator[Session]:
        try:
            if not self._is_migrated:
                migrate(self._engine, self.label)
                self._is_migrated = True
            with Session(self._writing_engine if writes else self._engine) as session, session.begin():
                yield session
        except (exc.SQLAlchemyError, sqlite3.Error, OSError) as error:
            cause = str(getattr(error, "orig", None) or error).partition("\n")[0]
            if _is_the_records_fault(error):
                raise RecordError(f"the database cannot take a value: {cause}") from None
            raise UnavailableError(f"the database {self.label} cannot be used: {cause}") from None


def _is_the_records_fault(error: Exception) -> bool:
    if isinstance(error, exc.DBAPIError):
        return isinstance(error, exc.DataError | exc.IntegrityError)
    return isinstance(error, exc.StatementError | exc.InvalidRequestError)


def _account_row(session: Session, name: str) -> AccountRow:
    if not (row := session.get(AccountRow, name, with_for_update=True)):
        raise RecordError(f"there is no account {name!r}")
    return row
