"""How large input files may be. The limits bound the time and memory that a damaged or wrong file can take."""

from pathlib import Path

from netrtk.errors import InputError

_MIB = 1 << 20
# Several times the longest line of any format read here: a RINEX 3 record with 100 types has 1,603 bytes.
LINE_BYTES = 8192
# A header that counts the observations of every satellite has about 700 lines.
HEADER_LINES = 10_000
# A station list or a configuration. An agency's list of 500 stations has 30 kB.
SMALL_FILE_BYTES = 4 * _MIB
# A file whose content stays in memory. The IGS's ANTEX file has 55 MB, a day's ephemerides of all systems 12 MB.
_KEPT_BYTES = 256 * _MIB
# A day of all systems at 1 Hz has 1 GB.
_STREAMED_BYTES = 32_768 * _MIB
# Real files unpack to at most 15 times their size. A small one may be padded, hence the allowance.
_PACKING_RATIO, _ALLOWANCE_BYTES = 100, 4 * _MIB


class UnpackedSize:
    """Counts what comes out of a file, and refuses it past the limit."""

    def __init__(self, path: Path, *, kept: bool) -> None:
        self._path, self._bytes, size_bytes = path, 0, path.stat().st_size
        self._limit_bytes = _KEPT_BYTES if kept else _STREAMED_BYTES
        if size_bytes > self._limit_bytes:
            raise too_large(path, self._limit_bytes)
        if path.is_file():  # A pipe has no size.
            self._limit_bytes = min(self._limit_bytes, _ALLOWANCE_BYTES + _PACKING_RATIO * size_bytes)

    def add(self, count_bytes: int) -> None:
        self._bytes += count_bytes
        if self._bytes > self._limit_bytes:
            raise InputError(
                f"{self._path} unpacks to more than {self._limit_bytes // _MIB} MiB, the limit for a file of its kind "
                "and size. Fetch the file again, or unpack and split it."
            )


def too_large(path: Path, limit_bytes: int) -> InputError:
    return InputError(
        f"{path} is larger than {limit_bytes // _MIB} MiB, the limit for a file of its kind. Check that it is the "
        "right file, and keep only what is needed."
    )
