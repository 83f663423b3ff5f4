"""Connections to SQLite and PostgreSQL, set up so that no call waits for long."""

import math
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from db.errors import SetupError

_FORM = "give a file, or postgresql://user:password@host:port/database with special characters percent-encoded"
_RETRY_S = 0.02


def parse_location(location: Path | str) -> URL:
    if isinstance(location, Path) or "://" not in location:
        if isinstance(location, str) and ("@" in location or "password=" in location):
            raise SetupError(f"the database URL cannot be read; {_FORM}")
        return URL.create("sqlite", database=str(Path(location).absolute()))
    try:
        url = make_url(location)
    except (ArgumentError, ValueError):
        raise SetupError(f"the database URL cannot be read; {_FORM}") from None
    if url.drivername == "sqlite" and url.database and url.database != ":memory:":
        return parse_location(Path(url.database))
    # After a bare @ in a password, its rest would be taken for the host and shown.
    if url.drivername not in ("postgres", "postgresql", "postgresql+psycopg") or location.count("@") > 1:
        raise SetupError(f"the database URL cannot be used; {_FORM}")
    return url.set(drivername="postgresql+psycopg")


def describe(url: URL) -> str:
    """Without the login and the query, either of which can hold a password."""
    if url.drivername == "sqlite":
        return str(url.database)
    return str(URL.create("postgresql", host=url.host, port=url.port, database=url.database))


def make_engine(url: URL, timeout_s: float) -> Engine:
    """Connects to nothing yet. Transactions that write must have the execution option `writes`."""
    return _sqlite(url, timeout_s) if url.drivername == "sqlite" else _postgresql(url, timeout_s)


def _postgresql(url: URL, timeout_s: float) -> Engine:
    timeout_ms, whole_s = math.ceil(timeout_s * 1000), math.ceil(timeout_s)
    # A client that vanishes within a transaction must not keep its locks.
    limits = f"-c statement_timeout={timeout_ms} -c idle_in_transaction_session_timeout=60000"
    # The server's own timeout is of no use when the network to it fails.
    network = {"tcp_user_timeout": 2 * timeout_ms, "keepalives_idle": whole_s, "keepalives_interval": whole_s}
    arguments = {"connect_timeout": whole_s, "client_encoding": "utf8", **network}
    arguments = {name: value for name, value in arguments.items() if name not in url.query}
    arguments["options"] = f"{limits} {url.query.get('options', '')}"
    return create_engine(url, connect_args=arguments, pool_pre_ping=True, pool_timeout=timeout_s, hide_parameters=True)


def _sqlite(url: URL, timeout_s: float) -> Engine:
    path = Path(str(url.database))
    engine = create_engine(url, creator=lambda: _connect(path, timeout_s), pool_timeout=timeout_s, hide_parameters=True)
    event.listen(engine, "begin", _begin)
    return engine


def _connect(path: Path, timeout_s: float) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        path.touch(0o600, exist_ok=False)  # it holds password hashes and customers' positions
    connection = sqlite3.connect(path, timeout=timeout_s, isolation_level=None, check_same_thread=False)
    try:
        _use_write_ahead_log(connection, time.monotonic() + timeout_s)
        connection.executescript("PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _use_write_ahead_log(connection: sqlite3.Connection, deadline_s: float) -> None:
    """When two processes switch a new file at once, SQLite fails one without waiting."""
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL").close()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline_s:
                raise
            time.sleep(_RETRY_S)


def _begin(connection: Connection) -> None:
    """A transaction that reads first and locks later fails at once if another process has written meanwhile."""
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")
