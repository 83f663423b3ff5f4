"""Brings a database to this release's tables."""

import threading
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine

from db.errors import SetupError

# Not Alembic's default, which another program in the same database may use.
VERSION_TABLE = "netrtk_version"

_ADVISORY_LOCK = int.from_bytes(b"netrtk")
_ALEMBIC_IN_USE = threading.Lock()  # it keeps its state in module globals


def migrate(engine: Engine, label: str) -> None:
    """All or nothing, and one process at a time. A current database is only read."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    with _ALEMBIC_IN_USE:
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    with engine.connect() as connection:
        if _revision(connection, known, label) == known[0]:
            return
    with engine.execution_options(writes=True).begin() as connection:
        if engine.dialect.name == "postgresql":
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
            connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
        _revision(connection, known, label)
        config.attributes.update(connection=connection, version_table=VERSION_TABLE)
        with _ALEMBIC_IN_USE:
            command.upgrade(config, "head")


def _revision(connection: Connection, known: list[str], label: str) -> str | None:
    revision = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE}).get_current_revision()
    if revision is not None and revision not in known:
        raise SetupError(
            f"the database {label} is from a newer release (schema {revision!r}; this one knows up to {known[0]!r}). "
            "Upgrade netrtk, or restore a backup."
        )
    return revision
