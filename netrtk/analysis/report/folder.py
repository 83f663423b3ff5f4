"""The folder that a result goes to."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from netrtk.analysis.report.content import Report
from netrtk.analysis.report.numbers import to_json
from netrtk.analysis.report.page import render
from netrtk.errors import InputError
from netrtk.formats.output import replacing, unwritable
from netrtk.sources.network import lies_in_network

_VERSION = 1  # of report.json


def check_folder(folder: Path, network: Path | None = None) -> None:
    """Call this before the long work. It creates nothing."""
    target = Path(os.path.realpath(folder))
    if network and lies_in_network(target, network):
        raise InputError(f"-o {folder} lies in the NETWORK folder, which is only ever read. Name a folder elsewhere.")
    existing = next(path for path in (target, *target.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"-o {folder} must be a folder, but {existing} is a file. Name a folder, new or old.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"-o {folder}: {existing} is not writable. Name a folder that you may write to.")


def write_result(
    folder: Path, command: str, report: Report, numbers: Mapping[str, object], files: Mapping[str, Iterable[bytes]]
) -> Path:
    """Writes report.html, report.json and the further `files`, and returns the path of the page.

    Those of an earlier result are replaced only when all are complete. Other files in the folder stay.
    """
    document = {"version": _VERSION, "command": command, "verdict": report.verdict, **numbers}
    contents = {
        "report.html": [render(report, ["report.json", *files]).encode()],
        "report.json": [to_json(document).encode()],
        **files,
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    with ExitStack() as stack:
        for name, pieces in contents.items():
            file = stack.enter_context(replacing(folder / name))
            file.writelines(pieces)
            file.flush()
    return folder / "report.html"
