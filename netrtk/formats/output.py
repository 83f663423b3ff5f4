"""Result files that appear whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from errno import EDQUOT, EFBIG, ENOSPC
from pathlib import Path
from typing import BinaryIO

from netrtk.errors import InputError

_NO_ROOM = (ENOSPC, EDQUOT, EFBIG)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends cleanly, and otherwise leaves no trace."""
    with _writing_to(path):
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file. Name a file to write.")
        target = path.resolve()  # A link keeps pointing at the result.
        partial = target.with_name(f".netrtk-{secrets.token_hex(8)}.partial")
        file = partial.open("xb")
    try:
        try:
            with file:
                yield file
        except OSError as error:
            if error.errno in _NO_ROOM:
                raise unwritable(path, error) from error
            raise
        with _writing_to(path):
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror}. Choose a writable folder that exists and has room.")


@contextmanager
def _writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from error
