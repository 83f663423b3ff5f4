"""How bytes become text, for every kind of file: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.limits import LINE_BYTES, SMALL_FILE_BYTES, too_large, too_long

# A mark, or the zero bytes beside the first two characters of a file that has none. UTF-32 starts as UTF-16 does.
_WIDE_ENCODINGS = {
    "utf-32-le": re.compile(rb"\xff\xfe\0\0|([\t-~]\0\0\0){2}"),
    "utf-32-be": re.compile(rb"\0\0\xfe\xff|(\0\0\0[\t-~]){2}"),
    "utf-16-le": re.compile(rb"\xff\xfe|([\t-~]\0){2}"),
    "utf-16-be": re.compile(rb"\xfe\xff|(\0[\t-~]){2}"),
}
# Zip archives, which .xlsx and .ods are; .xls; gzip.
_NOT_TEXT = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def read_small(path: Path) -> bytes:
    """A station list or a configuration, whole."""
    try:
        with path.open("rb") as file:
            content = file.read(SMALL_FILE_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(content) > SMALL_FILE_BYTES:
        raise too_large(path, SMALL_FILE_BYTES)
    return content


def read_text(path: Path) -> tuple[str, bool]:
    """A small file, and whether its encoding is a guess: what is not Unicode is taken for Windows-1252."""
    text = decoded(path, content := read_small(path))
    return (decoded(path, content, "cp1252"), True) if "\ufffd" in text else (text, False)


def decoded(path: Path, content: bytes, encoding: str = "utf-8") -> str:
    """With LF for every kind of line end, and U+FFFD for what is not of the encoding. UTF-16 and UTF-32 are noticed."""
    text = content.removeprefix(codecs.BOM_UTF8).decode(_wide_encoding(content) or encoding, "replace")
    if content.startswith(_NOT_TEXT) or "\0" in text:
        raise InputError(f"{path} is not text. Save it as UTF-8 text, or from a spreadsheet as CSV.")
    text = re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if long_line := re.search(f"^.{{{LINE_BYTES + 1}}}", text, re.MULTILINE):
        raise too_long(path, text.count("\n", 0, long_line.start()) + 1)
    return text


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
