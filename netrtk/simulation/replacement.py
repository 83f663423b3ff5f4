"""A simulation's folder, which replaces an earlier simulation once it is complete, and nothing else."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.output import unwritable

MANIFEST = Path("truth/manifest.json")
_FORMAT, _VERSION = "netrtk simulation", 1
# Work in progress. One that a killed run left behind is no obstacle.
_PARTIAL = ".netrtk-partial-"


@contextmanager
def replacing_simulation(folder: Path, description: Mapping[str, object]) -> Iterator[Path]:
    """An empty place to write in. On a clean exit its files are listed in a manifest and move into the folder."""
    created = False
    try:
        _require_replaceable(folder)
        created = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, which may be a mount point or the current directory.
        work = Path(tempfile.mkdtemp(prefix=_PARTIAL, dir=folder))
        try:
            (work / "new" / MANIFEST).parent.mkdir(parents=True)
            yield work / "new"
            _write_manifest(work / "new", description)
            _require_replaceable(folder)
            _exchange(folder, work)
        finally:
            shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        if created:
            with suppress(OSError):
                folder.rmdir()  # succeeds only if it stayed empty


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith(_PARTIAL))


def _contents(folder: Path) -> Iterator[str]:
    """Everything below a folder, at any depth."""
    for entry in _entries(folder):
        yield entry.name
        if entry.is_dir() and not entry.is_symlink():
            yield from (f"{entry.name}/{name}" for name in _contents(entry))


def _write_manifest(folder: Path, description: Mapping[str, object]) -> None:
    manifest = {"format": _FORMAT, "version": _VERSION, **description, "files": list(_contents(folder))}
    (folder / MANIFEST).write_bytes(json.dumps(manifest, indent=1).encode() + b"\n")


def _simulated_files(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if (manifest["format"], manifest["version"]) == (_FORMAT, _VERSION):
            return {*manifest["files"], MANIFEST.as_posix()}
    return set()


def _require_replaceable(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"-o {folder} is a file. Name a new or empty folder.")
    simulated = _simulated_files(folder)
    if other := next((name for name in _contents(folder) if name not in simulated), None):
        raise InputError(f"-o {folder} holds {other!r}, which is no part of a simulation. Name a new or empty folder.")


def _exchange(folder: Path, work: Path) -> None:
    """Move the old entries out and the new ones in, or put everything back."""
    (work / "old").mkdir()
    moves = [(path, work / "old" / path.name) for path in _entries(folder)]
    moves += [(path, folder / path.name) for path in _entries(work / "new")]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        raise
