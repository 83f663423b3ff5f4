"""The entries in an archive's hourly folders."""

from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from netrtk.errors import InputError, WarnOnce
from netrtk.sources.entries import Entry
from netrtk.sources.journal import HOUR_NAME, JOURNAL, decode_line, raw_name

# No read from a socket is longer, so a line that claims more is damaged.
_LONGEST_DATA_BYTES = 1 << 20


def hour_folders(path: Path) -> list[Path]:
    """In time order. Empty if the path is neither an archive nor one of its hours."""
    try:
        if (path / JOURNAL).is_file():
            return [path]
        return sorted(hour for hour in path.iterdir() if HOUR_NAME.fullmatch(hour.name) and (hour / JOURNAL).is_file())
    except OSError:
        return []


class Hour:
    """Reads the journal as far as it had been written when this was made."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / JOURNAL
        self.size_bytes, self.consumed_bytes = self._path.stat().st_size, 0
        self._warn = WarnOnce()

    def entries(self, *, data: bool = True) -> Generator[tuple[float, Entry], None, None]:
        """Without `data`, only the openings, stations and calibrations, which is much faster."""
        self.consumed_bytes = 0
        try:
            with ExitStack() as stack:
                yield from self._entries(stack, data)
        except OSError as error:
            self._warn(f"{self._path} cannot be read ({error.strerror}). The rest of that hour is left out.")

    def _entries(self, stack: ExitStack, data: bool) -> Generator[tuple[float, Entry], None, None]:
        files: dict[str, BinaryIO | None] = {}

        def read(stream: str, offset: int, length: int) -> bytes:
            if stream not in files:
                files[stream] = self._open(stream, stack)
            if (file := files[stream]) is None:
                return b""
            file.seek(offset)
            if len(found := file.read(min(length, _LONGEST_DATA_BYTES))) < length:
                self._warn(f"{self._folder / raw_name(stream)} is cut short. It is used as far as it goes.")
            return found

        for number, line in enumerate(stack.enter_context(self._path.open("rb")), 1):
            self.consumed_bytes += len(line)
            if self.consumed_bytes > self.size_bytes or not line.endswith(b"\n"):
                return
            if line.strip() and (data or not (b',"data",' in line or b',"ephemeris",' in line)):
                try:
                    yield decode_line(line, read)
                except ValueError:
                    self._warn(f"{self._path}, line {number}, is damaged and is left out.")
                except InputError as error:
                    raise InputError(f"{self._path} {error}. Upgrade netrtk.") from None

    def _open(self, stream: str, stack: ExitStack) -> BinaryIO | None:
        path = self._folder / raw_name(stream)
        try:
            return stack.enter_context(path.open("rb"))
        except OSError as error:
            self._warn(f"{path} cannot be read ({error.strerror}). The file is left out.")
            return None
