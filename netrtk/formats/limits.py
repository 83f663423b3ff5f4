"""How large input files may be. The limits bound the time and memory that a damaged or wrong file can take."""

from collections.abc import Sequence
from pathlib import Path

from netrtk.errors import InputError

_MIB = 1 << 20
# Several times the longest line of any format read here: a RINEX 3 record with 100 types has 1,603 bytes.
LINE_BYTES = 8192
# A header that counts the observations of every satellite has about 700 lines.
HEADER_LINES = 10_000
# Of one system. Real files have up to 40.
OBSERVATION_TYPES = 256
# One antenna in an ANTEX file. With 25 frequencies on a grid of 5 degrees it has 2,000 lines.
ANTENNA_LINES = 50_000
# Of all the SP3 files of a run: twelve weeks at 5 minutes.
ORBIT_EPOCHS = 25_000
# A station list or a configuration. An agency's list of 500 stations has 30 kB.
SMALL_FILE_BYTES = 4 * _MIB
# The ITRF has 1,400 GNSS sites, with 5,000 solutions.
LISTED_STATIONS = 20_000
# Of one folder: more than most countries have, and a month of hourly files from 50 stations.
FOLDER_STATIONS, FOLDER_FILES = 2_000, 50_000
# A file whose content stays in memory. The IGS's ANTEX file has 55 MB, a day's ephemerides of all systems 12 MB.
_KEPT_BYTES = 256 * _MIB
# A day of all systems at 1 Hz has 1 GB.
_STREAMED_BYTES = 32_768 * _MIB
# For each layer of packing, which real files shrink by 3 to 10 times. A small one may be padded, hence the allowance.
_PACKING_RATIO, _ALLOWANCE_BYTES = 100, 2 * _MIB
_NAMES_SHOWN = 10


class UnpackedSize:
    """Counts what comes out of a file, and refuses it past the limit."""

    def __init__(self, path: Path, *, kept: bool) -> None:
        self._path, self._bytes, self._limit_bytes = path, 0, _KEPT_BYTES if kept else _STREAMED_BYTES
        if path.stat().st_size > self._limit_bytes:
            raise too_large(path, self._limit_bytes)

    def add(self, count_bytes: int, packed_bytes: int) -> None:
        """`packed_bytes` is how much of the file has been taken in so far."""
        self._bytes += count_bytes
        if self._bytes > self._limit_bytes:
            raise too_large(self._path, self._limit_bytes)
        if self._bytes > _ALLOWANCE_BYTES + _PACKING_RATIO * packed_bytes:
            raise InputError(
                f"{self._path} unpacks to more than the limit of {_PACKING_RATIO} times its size, as no GNSS data do. "
                "Fetch the file again."
            )


def abridged(names: Sequence[str]) -> str:
    """For a message that would otherwise list hundreds."""
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {len(names) - _NAMES_SHOWN} more" if names[_NAMES_SHOWN:] else "")


def too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}, is longer than the limit of {LINE_BYTES} characters. Check that it is the right file."
    )


def too_large(path: Path, limit_bytes: int) -> InputError:
    return InputError(
        f"{path} holds more than the limit of {limit_bytes // _MIB} MiB for a file of its kind. Check that it is the "
        "right file, and keep only what is needed."
    )
