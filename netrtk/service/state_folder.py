"""The folder in which a service keeps what outlasts it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netrtk.errors import InputError
from netrtk.sources.configuration import with_secrets
from netrtk.sources.settings import Settings


def database_location(state: Path, url: str | None = None) -> Path | str:
    return url or state / "netrtk.db"


def database_url(path: Path, settings: Settings) -> str | None:
    if settings.database is None:
        return None
    url = with_secrets(settings.database, f"{path}: database", is_url=True)
    if "://" not in url:
        raise InputError(f"{path}: database must be a postgresql:// URL. Leave it out for SQLite in the state folder.")
    return url


@contextmanager
def held(state: Path) -> Iterator[None]:
    """Makes the folder, and keeps other services out of it. The system frees the lock however this process ends."""
    try:
        state.mkdir(parents=True, exist_ok=True)
        lock = (state / "lock").open("ab")
    except OSError as error:
        raise InputError(f"The state folder {state} cannot be written ({error.strerror}). Choose another.") from error
    with lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another service uses the state folder {state}. Stop it, or choose another."
                ) from None
        yield
