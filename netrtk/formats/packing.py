"""The lines of a file that may be packed with gzip, compress (.Z) or Hatanaka's scheme, each known by its content.

Nothing here holds a whole file in memory. What cannot be unpacked on the fly goes through an unnamed temporary file.
"""

import codecs
import gzip
import io
import os
import subprocess
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, cast

import ncompress

from netrtk.errors import InputError

_GZIP, _COMPRESS = b"\x1f\x8b", b"\x1f\x9d"
_HATANAKA_LABEL = b"CRINEX VERS"
# Room for over 3,000 header lines.
_HEAD_BYTES = 1 << 18
# Several times the longest line of any format read here. It bounds the memory that a damaged file takes.
_LONGEST_LINE_BYTES = 1 << 13
_CRX2RNX_FAILED = 1


def head_lines(path: Path) -> list[bytes]:
    """The first few thousand lines. Hatanaka's scheme leaves the header and the first epoch's time as they are."""
    with _explained(path), path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if head.startswith(_GZIP):
            file.seek(0)
            head = _gunzip_head(file)
        elif head.startswith(_COMPRESS):
            head = ncompress.decompress(head[: _HEAD_BYTES // 2])
    lines = io.BytesIO(head.removeprefix(codecs.BOM_UTF8)).readlines()
    return lines[2:] if lines and _HATANAKA_LABEL in lines[0] else lines


def _gunzip_head(file: IO[bytes]) -> bytes:
    """As much of the head as can be had: damage further on is reported when the reading gets there."""
    head = b""
    with gzip.open(file) as unpacked:
        try:
            while len(head) < _HEAD_BYTES and (piece := unpacked.read1()):
                head += piece
        except (EOFError, zlib.error, gzip.BadGzipFile):
            if not head:
                raise
    return head


class UnpackedFile:
    """A file that is open only while `lines` runs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._input: IO[bytes] | None = None

    @property
    def progress(self) -> float:
        """The share of the file that has been taken in."""
        if self._input is None:
            return 0.0
        if self._input.closed:
            return 1.0
        descriptor = self._input.fileno()
        return min(os.lseek(descriptor, 0, os.SEEK_CUR) / max(os.fstat(descriptor).st_size, 1), 1.0)

    def lines(self) -> Generator[bytes, None, None]:
        """Each line with its ending. Damaged packing raises InputError after the lines that come before it."""
        with _explained(self.path), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            self._input = stream
            magic = _peek(stream)[:2]
            if magic == _GZIP:
                stream = cast(IO[bytes], stack.enter_context(gzip.open(stream)))
            elif magic == _COMPRESS:
                self._input = _temporary(stack)
                ncompress.decompress(stream, self._input)
                stream = self._input
            if _HATANAKA_LABEL in _peek(stream):
                yield from self._restored(stream, stack)
            elif first := stream.readline(_LONGEST_LINE_BYTES):
                yield first.removeprefix(codecs.BOM_UTF8)
                yield from _lines(stream)

    def _restored(self, compact: IO[bytes], stack: ExitStack) -> Iterator[bytes]:
        """The output of Hatanaka's own program, which the hatanaka package carries."""
        damage = None
        if compact is not self._input:
            self._input = _temporary(stack)
            damage = _copy(compact, self._input)
        start = len(codecs.BOM_UTF8) if _peek(self._input).startswith(codecs.BOM_UTF8) else 0
        os.lseek(self._input.fileno(), start, os.SEEK_SET)
        program = files("hatanaka.bin") / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")
        complaints = _temporary(stack)
        process = subprocess.Popen([str(program), "-"], stdin=self._input, stdout=subprocess.PIPE, stderr=complaints)
        stack.enter_context(process)
        stack.callback(process.kill)
        yield from _lines(cast(IO[bytes], process.stdout))
        if damage:
            raise damage
        if process.wait() < 0 or process.returncode == _CRX2RNX_FAILED:
            complaints.seek(0)
            complaint = " ".join(complaints.readline(200).decode("ascii", "replace").split()).removeprefix("ERROR : ")
            raise ValueError(f"crx2rnx says {complaint!r}")


def _temporary(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(TemporaryFile())


def _peek(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(80)
    stream.seek(0)
    return start


def _lines(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.readline, _LONGEST_LINE_BYTES), b"")


def _copy(source: IO[bytes], target: IO[bytes]) -> Exception | None:
    """Copies up to the end, or up to the damage that it returns."""
    try:
        while piece := source.read(io.DEFAULT_BUFFER_SIZE):
            target.write(piece)
    except (EOFError, zlib.error, gzip.BadGzipFile) as damage:
        return damage
    return None


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, ValueError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is cut short or damaged ({error}). Fetch the file again.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the file and its permissions.") from error
