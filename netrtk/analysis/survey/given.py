"""What the NETWORK says of its stations beyond their descriptions: their other names, and their rows in its list."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from netrtk.errors import InputError
from netrtk.gnss.station import Station
from netrtk.sources.configuration import read_settings
from netrtk.sources.folder import Folder, scan_folder
from netrtk.sources.names import find_stations
from netrtk.sources.network import is_archive, is_configuration


class Given:
    """For a NETWORK that has been opened."""

    def __init__(self, path: Path, stations: Sequence[Station]) -> None:
        self._names = [station.name for station in stations]
        self.is_archive = is_archive(path)
        with _without_warnings():
            folder = Folder() if self.is_archive else scan_folder(path)
            self.rows = folder.listed  # by name
        frames = [read_settings(path).frame] if is_configuration(path) else [row.frame for row in self.rows.values()]
        self.frame = next(filter(None, frames), "")  # A list may name only one.
        self._groups = folder.groups

    def place_of(self, option: str, name: str) -> int:
        meant = {own for own in self._names if own.upper() == name.strip().upper()}
        try:
            meant = meant or find_stations([name], self._groups, ()) & set(self._names)
        except InputError:
            meant = set()
        if not meant:
            raise InputError(f"{option} {name!r} is not one of the stations in use: {', '.join(self._names)}.")
        return self._names.index(meant.pop())


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Opening the NETWORK has given them already."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
