"""Turns records into rows, and back."""

import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from datetime import timedelta
from functools import cache
from itertools import groupby
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from db.errors import RecordError
from db.models import (
    NAME_CHARACTERS,
    AccountRow,
    AlarmRow,
    AvailabilityRow,
    CovarianceRow,
    DisabledRow,
    EventRow,
    HealthRow,
    SessionRow,
    SetupRow,
    StationRow,
)
from db.passwords import SCHEMES
from db.records import (
    Account,
    AlarmRecord,
    Availability,
    Covariance,
    Event,
    Health,
    Record,
    Role,
    RoverSession,
    Startup,
    StationSetup,
    StationSwitch,
)

INTERRUPTED = "the service was interrupted"

_APPENDED = {Event: EventRow, Health: HealthRow, Covariance: CovarianceRow}
# A Basic login ends the name at its first colon.
_ACCOUNT_NAME = re.compile(rf"[^\s:]{{1,{NAME_CHARACTERS}}}")

Plain = TypeVar("Plain", Account, RoverSession, Event, Health, Covariance, AlarmRecord, Availability)


def inserter(dialect: str) -> Callable[..., postgresql.Insert | sqlite.Insert]:
    """Each database has its own way to say what happens when the row exists."""
    return postgresql.insert if dialect == "postgresql" else sqlite.insert


def store(session: Session, records: Iterable[Record]) -> None:
    """Rovers' sessions come by the thousand, so those in a row share one statement."""
    for kind, run in groupby(records, type):
        if kind is RoverSession:
            connection, values = session.connection(), [_values(record) for record in run]
            for each in values:
                each["user_name"] = each.pop("user")
            connection.execute(_session_upsert(connection.dialect.name), values)
        else:
            for record in run:
                _store(session, record)


@cache
def _session_upsert(dialect: str) -> postgresql.Insert | sqlite.Insert:
    insert = inserter(dialect)(SessionRow.__table__)
    return insert.on_conflict_do_update(
        index_elements=["id"], set_={c.name: c for c in insert.excluded if c.name != "id"}
    )


def _store(session: Session, record: Record) -> None:
    if isinstance(record, Startup):
        left_open = SessionRow.ending.is_(None), SessionRow.instance == record.instance
        session.execute(update(SessionRow).where(*left_open).values(ending=INTERRUPTED))
        left_raised = AlarmRow.cleared.is_(None), AlarmRow.instance == record.instance
        session.execute(update(AlarmRow).where(*left_raised).values(cleared=AlarmRow.time, interrupted=True))
    elif isinstance(record, StationSetup):
        _store_setup(session, record)
    elif isinstance(record, AlarmRecord):
        session.merge(AlarmRow(**_values(record)))
    elif isinstance(record, Availability):
        _add_availability(session, record)
    elif isinstance(record, StationSwitch):
        session.execute(delete(DisabledRow).where(DisabledRow.station == record.station))
        if record.disabled:
            session.add(DisabledRow(station=record.station, time=record.time, user=record.user))
    elif type(record) in _APPENDED:
        session.add(_APPENDED[type(record)](**_values(record)))
    else:
        raise RecordError(f"a {type(record).__name__} is not a record")


def _store_setup(session: Session, setup: StationSetup) -> None:
    """The database compares, since it holds text as cut and cleaned."""
    values = _values(setup)
    del values["time"]
    values.update(zip(("x_m", "y_m", "z_m"), values.pop("marker_m"), strict=True))
    values.update(zip(("east_m", "north_m", "up_m"), values.pop("antenna_offset_m"), strict=True))
    last_id = session.scalar(select(func.max(SetupRow.id)).where(SetupRow.station == setup.station))
    if last_id is None:
        session.merge(StationRow(name=setup.station))
        session.flush()
    elif session.scalar(select(SetupRow.id).filter_by(id=last_id, **values)) is not None:
        return
    session.add(SetupRow(time=setup.time, **values))


def _add_availability(session: Session, record: Availability) -> None:
    hour = record.time - timedelta(seconds=record.time.timestamp() // 1 % 3600, microseconds=record.time.microsecond)
    seconds = {name: getattr(record, name) for name in ("watched_s", "up_s", "used_s")}
    sums = {name: getattr(AvailabilityRow, name) + value for name, value in seconds.items()}
    known = update(AvailabilityRow).filter_by(station=record.station, time=hour).values(sums)
    if not session.connection().execute(known).rowcount:
        session.add(AvailabilityRow(time=hour, station=record.station, **seconds))
        session.flush()


def account_values(account: Account) -> dict[str, Any]:
    if not _ACCOUNT_NAME.fullmatch(account.name) or not account.name.isprintable():
        raise RecordError(f"an account's name has 1 to {NAME_CHARACTERS} printable characters, without space or colon")
    if not account.password_hash.startswith(SCHEMES):
        raise RecordError("an account takes the hash of its password, from hash_password")
    if account.max_connections is not None and account.max_connections < 1:
        raise RecordError("an account's limit of connections is at least 1")
    if account.role not in list(Role):
        raise RecordError(f"an account's role is one of {', '.join(Role)}")
    return _values(account) | {"mountpoints": None if account.mountpoints is None else sorted(account.mountpoints)}


def to_account(row: AccountRow) -> Account:
    mountpoints = None if row.mountpoints is None else frozenset(row.mountpoints)
    return Account(row.name, row.password_hash, mountpoints, row.max_connections, row.expires, Role(row.role))


def to_setup(row: SetupRow) -> StationSetup:
    marker_m, offset_m = (row.x_m, row.y_m, row.z_m), (row.east_m, row.north_m, row.up_m)
    return StationSetup(row.time, row.station, marker_m, row.antenna, offset_m, row.receiver, row.frame, row.source)


def to_record(kind: type[Plain], row: object) -> Plain:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)})


def is_latest_covariance() -> ColumnElement[bool]:
    """The one written last, whatever its time: a clock may be set back, and a replay may start again."""
    return CovarianceRow.id.in_(select(func.max(CovarianceRow.id)).group_by(CovarianceRow.region).correlate(None))


def _values(record: Record | Account) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
