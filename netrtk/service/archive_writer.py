"""Writes the archive in the background, so that a slow or full disk delays nobody."""

import logging
import os
import shutil
import threading
import time
from collections import defaultdict, deque
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from netrtk.sources.entries import Data, Entry, Opening
from netrtk.sources.journal import HOUR_FORMAT, HOUR_NAME, JOURNAL, encode_line, raw_name

log = logging.getLogger(__name__)

# What has been handed to the system survives kill -9, so little more than this is lost.
_WRITE_INTERVAL_S = 0.25
_RETRY_S = 10.0
# A hundred stations' data for several minutes.
_MOST_WAITING_BYTES = 64 << 20
_ENTRY_BYTES = 200


class _Item(NamedTuple):
    hour: str
    at_s: float
    entry: Entry


class ArchiveWriter:
    """After a loss it takes nothing until the next Opening, so that what it holds can always be read."""

    def __init__(self, folder: Path, keep_days: float, retry_s: float = _RETRY_S) -> None:
        self.keep_days = keep_days
        self.trouble: str | None = None
        self._folder, self._retry_s = folder, retry_s
        self._lock = threading.Lock()  # never held while the disk is in use
        self._waiting: deque[_Item] = deque()
        self._waiting_bytes = 0
        self._failed_s: float | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="archive", daemon=True)
        self._thread.start()

    @property
    def wants_opening(self) -> bool:
        failed_s = self._failed_s
        return failed_s is not None and time.monotonic() - failed_s >= self._retry_s

    def write(self, hour: str, at_s: float, entry: Entry) -> None:
        """Never waits for the disk, and never raises."""
        with self._lock:
            if isinstance(entry, Opening):
                self._failed_s = None
            if self._failed_s is not None:
                return
            if self._waiting_bytes <= _MOST_WAITING_BYTES:
                self._waiting.append(_Item(hour, at_s, entry))
                self._waiting_bytes += _ENTRY_BYTES + (len(entry.data) if isinstance(entry, Data) else 0)
                return
        self._fail("the disk is too slow")

    def close(self, timeout_s: float = 5.0) -> None:
        self._closed.set()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closed.wait(_WRITE_INTERVAL_S)
            with self._lock:
                items, self._waiting, self._waiting_bytes = self._waiting, deque(), 0
            try:
                for hour, group in groupby(items, lambda item: item.hour):
                    self._store(self._folder / hour, list(group))
            except OSError as error:
                self._fail(error.strerror or str(error))

    def _store(self, folder: Path, items: list[_Item]) -> None:
        """The data go first, so that the journal never names bytes that are not there."""
        if opens := any(isinstance(item.entry, Opening) for item in items):
            self._prune()
        folder.mkdir(parents=True, exist_ok=True)
        pieces: dict[str, list[bytes]] = defaultdict(list)
        for item in items:
            if isinstance(item.entry, Data):
                pieces[item.entry.stream].append(item.entry.data)
        offsets = {stream: _append(folder / raw_name(stream), b"".join(data)) for stream, data in pieces.items()}
        lines = [b"\n"] if opens and _ends_mid_line(folder / JOURNAL) else []
        for _, at_s, entry in items:
            lines.append(encode_line(at_s, entry, offsets[entry.stream] if isinstance(entry, Data) else 0))
            if isinstance(entry, Data):
                offsets[entry.stream] += len(entry.data)
        _append(folder / JOURNAL, b"".join(lines))
        if self.trouble and opens and self._failed_s is None:
            log.info("The archive in %s is written again", self._folder)
            self.trouble = None

    def _fail(self, cause: str) -> None:
        with self._lock:
            self._failed_s, was, self.trouble = time.monotonic(), self.trouble, cause
        if not was:
            log.warning("The archive in %s is not written: %s. Corrections go on.", self._folder, cause)

    def _prune(self) -> None:
        oldest = (datetime.now(UTC) - timedelta(days=self.keep_days)).strftime(HOUR_FORMAT)
        for hour in self._folder.glob("*"):
            if HOUR_NAME.fullmatch(hour.name) and hour.name < oldest:
                try:
                    shutil.rmtree(hour)
                except OSError as error:
                    log.warning("%s is past keep_days.archive, but cannot be removed: %s", hour, error)


def _append(path: Path, data: bytes) -> int:
    """Gives the offset at which they stand."""
    with path.open("ab") as file:
        offset = os.fstat(file.fileno()).st_size
        file.write(data)
    return offset


def _ends_mid_line(path: Path) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1) != b"\n"
