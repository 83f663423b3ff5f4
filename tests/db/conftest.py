import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from db.database import Database
from db.engines import make_engine, parse_location
from tests.db.postgres import Postgres, programs_folder


@pytest.fixture(scope="session")
def postgres():
    if not programs_folder():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs PostgreSQL (Debian package postgresql)")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are closed to the server's user
        server = Postgres(Path(folder))
        try:
            yield server
        finally:
            server.stop()


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "state ?%" / "netrtk.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(location):
    with Database(location) as opened:
        yield opened


@pytest.fixture
def engine(location):
    """A way in beside the one under test."""
    made = make_engine(parse_location(location), 10)
    yield made.execution_options(writes=True)
    made.dispose()


@pytest.fixture
def locked(engine):
    """While it is entered, no event can be written."""

    @contextmanager
    def lock():
        with engine.begin() as connection:
            if engine.dialect.name == "postgresql":
                connection.exec_driver_sql("LOCK TABLE events")
            yield

    return lock


@pytest.fixture
def outage(request, location, engine):
    """Stops and restarts PostgreSQL. SQLite has no server to stop, so its tables go missing."""

    def rename(old, new):
        with engine.begin() as connection:
            for table in ("accounts", "recorder_progress"):
                connection.exec_driver_sql(f"ALTER TABLE {table}{old} RENAME TO {table}{new}")

    @contextmanager
    def down():
        server = None if isinstance(location, Path) else request.getfixturevalue("postgres")
        server.stop() if server else rename("", "_gone")
        yield
        server.start() if server else rename("_gone", "")

    return down
