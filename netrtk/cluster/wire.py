"""Messages as bytes: a JSON header and named arrays, in pieces that a broker takes. See docs/architecture.md."""

import struct
import zlib
from collections.abc import Mapping
from math import prod
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeInt, TypeAdapter, ValidationError

from netrtk.gnss.arrays import Bools, Floats, Ints

VERSION = 1
# Several times the largest message of a region of 200 stations, which holds its float ambiguities at a cold start.
MOST_BYTES = 128 * 2**20

_MAGIC = b"NRTK"
_PIECE = struct.Struct("<4sHHHI")  # magic, version, this piece's number, the count of pieces, CRC-32 of the message
_LENGTHS = struct.Struct("<II")  # of the header and of the table of arrays

_Kind = Literal["bit", "i1", "i2", "i4", "i8", "f4", "f8"]
_INTEGERS: tuple[_Kind, ...] = ("i1", "i2", "i4", "i8")
_TABLE = TypeAdapter(list[tuple[str, _Kind, tuple[NonNegativeInt, ...]]])
_Header = TypeVar("_Header", bound=BaseModel)

Arrays = dict[str, NDArray[Any]]


class WireError(Exception):
    """A message that cannot be used. The text completes "it ..."."""


def pack(header: BaseModel, arrays: Mapping[str, NDArray[Any]] | None = None) -> bytes:
    """Each array goes in the narrowest type that holds it exactly."""
    stored = [(name, values.shape, *_narrowed(values)) for name, values in (arrays or {}).items()]
    head = header.model_dump_json().encode()
    table = _TABLE.dump_json([(name, kind, shape) for name, shape, kind, _ in stored])
    return b"".join([_LENGTHS.pack(len(head), len(table)), head, table, *(data for *_, data in stored)])


def _narrowed(values: NDArray[Any]) -> tuple[_Kind, bytes]:
    if values.dtype == bool:
        return "bit", np.packbits(values).tobytes()
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            short = values.astype("<f4")
        if np.all((short == values) | np.isnan(values)):
            return "f4", short.tobytes()
        return "f8", values.astype("<f8", copy=False).tobytes()
    largest = max(int(values.max(initial=0)), -1 - int(values.min(initial=0)))
    kind = next(kind for kind in _INTEGERS if largest < 2 ** (8 * int(kind[1]) - 1))
    return kind, values.astype(f"<{kind}").tobytes()


def sparse(name: str, values: Floats, filler: float) -> Arrays:
    """For an array that is mostly one value."""
    given = ~np.isnan(values) if np.isnan(filler) else values != filler
    return {f"{name}.given": given, name: values[given]}


def unpack(message: bytes, kind: type[_Header]) -> tuple[_Header, "Reader"]:
    try:
        head, table = _LENGTHS.unpack_from(message)
        middle, end = _LENGTHS.size + head, _LENGTHS.size + head + table
        header, entries = kind.model_validate_json(message[_LENGTHS.size : middle]), message[middle:end]
        return header, Reader(_TABLE.validate_json(entries, strict=True), memoryview(message)[end:])
    except struct.error:
        raise WireError("is cut short") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise WireError(f"has a header that cannot be read ({place[:80]!r}: {first['msg']})") from None


class Reader:
    """A message's arrays. Each is asked for with the shape that it must have, in which None is any length."""

    def __init__(self, table: list[tuple[str, _Kind, tuple[int, ...]]], data: memoryview) -> None:
        self._entries: dict[str, tuple[_Kind, tuple[int, ...], memoryview]] = {}
        start = 0
        for name, kind, shape in table:
            end = start + ((prod(shape) + 7) // 8 if kind == "bit" else prod(shape) * int(kind[1]))
            self._entries[name], start = (kind, shape, data[start:end]), end
        if start != len(data):
            raise WireError(f"has {len(data)} bytes of arrays, which its table does not account for")

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def bools(self, name: str, *shape: int | None) -> Bools:
        return self._array(name, "b", shape).view(bool)

    def floats(self, name: str, *shape: int | None) -> Floats:
        return self._array(name, "f", shape).astype(np.float64)

    def sparse(self, name: str, filler: float, *shape: int) -> Floats:
        given, values = self.bools(f"{name}.given", *shape), np.full(shape, filler)
        values[given] = self.floats(name, int(np.count_nonzero(given)))
        return values

    def ints(self, name: str, *shape: int | None) -> Ints:
        return self._array(name, "i", shape).astype(np.int64)

    def indices(self, name: str, below: int | Ints, *shape: int | None) -> Ints:
        values = self.ints(name, *shape)
        if np.any((values < 0) | (values >= below)):
            raise WireError(f"has values out of range in {name}")
        return values

    def ascending(self, name: str, below: int) -> Ints:
        values = self.indices(name, below, None)
        if np.any(np.diff(values) <= 0):
            raise WireError(f"has values out of order in {name}")
        return values

    def _array(self, name: str, letter: str, wanted: tuple[int | None, ...]) -> NDArray[Any]:
        if name not in self._entries:
            raise WireError(f"lacks the array {name}")
        kind, shape, data = self._entries[name]
        fits = len(shape) == len(wanted) and all(want in (None, n) for want, n in zip(wanted, shape, strict=True))
        if kind[0] != letter or not fits or max(shape, default=0) > MOST_BYTES:
            raise WireError(f"has another type or shape than is due in {name}")
        if kind == "bit":
            return np.unpackbits(np.frombuffer(data, np.uint8), count=prod(shape)).reshape(shape)
        return np.frombuffer(data, f"<{kind}").reshape(shape)


def split(message: bytes, most_bytes: int) -> list[bytes]:
    """Into pieces of at most this size."""
    size, checksum = most_bytes - _PIECE.size, zlib.crc32(message)
    starts = range(0, len(message), size)
    return [
        _PIECE.pack(_MAGIC, VERSION, number, len(starts), checksum) + message[start : start + size]
        for number, start in enumerate(starts)
    ]


class Joiner:
    """Puts the pieces of one subject together. A message that lacks one is passed over."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._awaited: tuple[int, int, int] | None = None  # the next piece's number, count and checksum

    def add(self, piece: bytes) -> bytes | None:
        """Gives the message that it completes."""
        number, count, checksum = label = _label(piece)
        if number and label != self._awaited:
            return None
        self._pieces = [*(self._pieces if number else []), piece[_PIECE.size :]]
        self._awaited = number + 1, count, checksum
        if number + 1 < count:
            return None
        message, self._pieces, self._awaited = b"".join(self._pieces), [], None
        if zlib.crc32(message) != checksum:
            raise WireError("is damaged")
        return message


def _label(piece: bytes) -> tuple[int, int, int]:
    if len(piece) < _PIECE.size or not piece.startswith(_MAGIC):
        raise WireError("is not of netrtk")
    _, version, number, count, checksum = _PIECE.unpack_from(piece)
    if version != VERSION:
        raise WireError(
            f"has format version {version}, and this release reads {VERSION}. Run one release on all machines"
        )
    if number >= count or (count - 1) * len(piece) > MOST_BYTES:
        raise WireError("is damaged, or too large")
    return number, count, checksum
