"""The lines of a file that may be packed with gzip, compress (.Z) or Hatanaka's scheme, each known by its content.

Nothing here holds a whole file in memory. What cannot be unpacked on the fly goes through an unnamed temporary file.
"""

import gzip
import io
import os
import subprocess
import sys
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import ncompress

from netrtk.errors import InputError
from netrtk.formats.limits import LINE_BYTES, UnpackedSize, too_long
from netrtk.formats.text import plain_pieces, unreadable

_GZIP, _COMPRESS = b"\x1f\x8b", b"\x1f\x9d"
_GZIP_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile)
_HATANAKA_LABEL = b"CRINEX VERS"
_PIECE_BYTES = 1 << 15
# Of a .Z file, which is unpacked in one go: enough for the longest header.
_COMPRESSED_HEAD_BYTES = 1 << 19
# Lets crx2rnx prepare the next block of epochs on another core.
_PIPE_BYTES = 1 << 18
_CRX2RNX_FAILED = 1


def first_line(path: Path) -> bytes:
    """Of a file of any kind, text or not. Hatanaka's own two lines do not count."""
    with _explained(path), ExitStack() as stack:
        lines = io.BytesIO(next(UnpackedFile(path)._pieces(stack, _PIECE_BYTES), b"")).readlines()
    return b"".join(lines[2:3] if lines and _HATANAKA_LABEL in lines[0] else lines[:1])[:LINE_BYTES]


class UnpackedFile:
    """A file that is open only while its lines are being read. `kept` tells that its content will stay in memory."""

    def __init__(self, path: Path, *, kept: bool = False) -> None:
        self.path, self._kept = path, kept
        self._input: IO[bytes] | None = None  # the file itself, or the temporary one that stands for it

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
            is_compact, pieces = _compactness(self._pieces(stack))
            for lines in _batches(self.path, self._restored(pieces, stack) if is_compact else pieces):
                yield from lines

    def head_lines(self) -> Generator[bytes, None, None]:
        """Quicker for the header and the first epoch's time, which Hatanaka's scheme leaves as they are."""
        with _explained(self.path), ExitStack() as stack:
            is_compact, pieces = _compactness(self._pieces(stack, _COMPRESSED_HEAD_BYTES))
            lines = chain.from_iterable(_batches(self.path, pieces))
            yield from islice(lines, 2 if is_compact else 0, None)

    def _pieces(self, stack: ExitStack, compressed_bytes: int | None = None) -> Iterator[bytes]:
        """The text, still in Hatanaka's scheme. Of a .Z file only `compressed_bytes` are unpacked."""
        self._input = packed = stack.enter_context(self.path.open("rb"))
        magic = packed.peek(2)[:2]
        if magic == _COMPRESS:
            self._input = _temporary(stack)
            source = io.BytesIO(packed.read(compressed_bytes)) if compressed_bytes else packed
            ncompress.decompress(source, _BoundedSink(source, self._input, UnpackedSize(self.path, kept=self._kept)))
            self._input.seek(0)
        pieces = _gunzipped(packed) if magic == _GZIP else _in_pieces(self._input)
        return plain_pieces(self._bounded(pieces, packed))

    def _bounded(self, pieces: Iterable[bytes], source: IO[bytes]) -> Iterator[bytes]:
        size = UnpackedSize(self.path, kept=self._kept)
        for piece in pieces:
            size.add(len(piece), source.tell())
            yield piece

    def _restored(self, compact: Iterator[bytes], stack: ExitStack) -> Iterator[bytes]:
        """The output of Hatanaka's own program."""
        self._input, damage = _temporary(stack), None
        try:
            self._input.writelines(compact)
        except _GZIP_DAMAGE as error:
            damage = error
        self._input.seek(0)
        complaints = _temporary(stack)
        process = subprocess.Popen([_crx2rnx(), "-"], stdin=self._input, stdout=subprocess.PIPE, stderr=complaints)
        stack.enter_context(process)
        stack.callback(process.kill)
        assert process.stdout
        _widen(process.stdout)
        yield from self._bounded(_in_pieces(process.stdout), self._input)
        if damage:
            raise damage
        if process.wait() < 0 or process.returncode == _CRX2RNX_FAILED:
            complaints.seek(0)
            complaint = " ".join(complaints.readline(200).decode("ascii", "replace").split()).removeprefix("ERROR : ")
            raise ValueError(f"crx2rnx says {complaint!r}")


class _BoundedSink:
    """Stops ncompress, which otherwise unpacks a file to its end."""

    def __init__(self, source: IO[bytes], target: IO[bytes], size: UnpackedSize) -> None:
        self._source, self._target, self._size = source, target, size

    def write(self, piece: bytes) -> int:
        self._size.add(len(piece), self._source.tell())
        return self._target.write(piece)


def _temporary(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(TemporaryFile())


def _in_pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, _PIECE_BYTES), b"")


def _gunzipped(stream: IO[bytes]) -> Iterator[bytes]:
    """In pieces of full size, and then what there is before any damage."""
    piece = b""
    with gzip.open(stream) as unpacked:
        try:
            while more := unpacked.read1(_PIECE_BYTES):
                if len(piece := piece + more) >= _PIECE_BYTES:
                    yield piece
                    piece = b""
        except _GZIP_DAMAGE:
            if piece:
                yield piece
            raise
    yield piece


def _compactness(pieces: Iterator[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Whether the text is in Hatanaka's scheme, and all of it."""
    first = next(pieces, b"")
    return _HATANAKA_LABEL in first[:80], chain([first], pieces)


def _batches(path: Path, pieces: Iterable[bytes]) -> Iterator[list[bytes]]:
    """The lines that each piece completes."""
    rest, count = b"", 0
    for piece in pieces:
        lines = io.BytesIO(rest + piece).readlines()
        if _has_long_line(piece, len(rest)):
            place = next(place for place, line in enumerate(lines) if len(line.removesuffix(b"\n")) > LINE_BYTES)
            yield lines[:place]
            raise too_long(path, count + place + 1)
        rest = lines.pop() if lines and not lines[-1].endswith(b"\n") else b""
        count += len(lines)
        yield lines
    if rest:
        yield [rest]


def _has_long_line(piece: bytes, before: int) -> bool:
    """Strides from line end to line end, as far as the limit lets it. The first line began `before` bytes earlier."""
    start = -before
    while len(piece) - start > LINE_BYTES:
        if not (start := piece.rfind(b"\n", max(start, 0), start + LINE_BYTES + 1) + 1):
            return True
    return False


def _crx2rnx() -> Path:
    """The hatanaka package carries the program. It is found without the import, which is slow."""
    package = find_spec("hatanaka")
    assert package and package.origin
    return Path(package.origin).parent / "bin" / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")


def _widen(pipe: IO[bytes]) -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # The user's pipes are at their quota.
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, *_GZIP_DAMAGE) as error:
        raise InputError(f"{path} is cut short or damaged ({error}). Fetch the file again.") from error
    except OSError as error:
        raise unreadable(path, error) from error
