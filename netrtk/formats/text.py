"""How bytes become text, for every kind of file: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from netrtk.errors import InputError

# A mark, or the zero bytes beside the first two characters of a file that has none. UTF-32 starts as UTF-16 does.
_WIDE_ENCODINGS = {
    "utf-32-le": re.compile(rb"\xff\xfe\0\0|([\t-~]\0\0\0){2}"),
    "utf-32-be": re.compile(rb"\0\0\xfe\xff|(\0\0\0[\t-~]){2}"),
    "utf-16-le": re.compile(rb"\xff\xfe|([\t-~]\0){2}"),
    "utf-16-be": re.compile(rb"\xfe\xff|(\0[\t-~]){2}"),
}


def plain_pieces(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """A stream of text without a byte-order mark, in which ASCII takes one byte and every line ends in LF.

    Its first piece decides. A CR before the LF is kept, and so is a code page.
    """
    first = next(pieces, b"")
    if encoding := _wide_encoding(first):
        pieces = map(str.encode, codecs.iterdecode(chain([first], pieces), encoding, "replace"))
        first = next(pieces, b"")
    while first.startswith(codecs.BOM_UTF8):
        first = first.removeprefix(codecs.BOM_UTF8)
    has_line_feeds = b"\n" in first
    for piece in chain([first], pieces):
        yield piece if has_line_feeds else piece.replace(b"\r", b"\n")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be read ({error.strerror}). Check the file and its permissions.")


def _wide_encoding(start: bytes) -> str | None:
    return next((encoding for encoding, pattern in _WIDE_ENCODINGS.items() if pattern.match(start)), None)
