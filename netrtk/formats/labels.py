"""Lines of 60 columns of content and a label, as RINEX headers and ANTEX files have them."""

import math
from dataclasses import dataclass
from pathlib import Path

from netrtk.errors import InputError

AS_PLAIN_TEXT = "Give it as text, plain or packed as .gz or .Z."
LABEL_COLUMN = 60


@dataclass(frozen=True, slots=True)
class LabelledLine:
    path: Path
    number: int
    content: str  # 60 columns
    label: str

    @classmethod
    def of(cls, path: Path, number: int, line: bytes) -> "LabelledLine":
        text = line.decode("latin-1") if line.isascii() else _in_columns(line)
        return cls(path, number, text[:LABEL_COLUMN].rstrip().ljust(LABEL_COLUMN), text[LABEL_COLUMN:].strip())

    def numbers(self, count: int, width: int, start: int = 0) -> list[float]:
        """Fields of equal width, with blank for zero. Numbers that were typed out of their columns are read too."""
        text = self.content[start:]
        words = text.split()
        if len(words) != count:
            words = [text[i * width : (i + 1) * width].strip() or "0" for i in range(count)]
        try:
            values = [float(word) for word in words]
        except ValueError:
            raise self.error() from None
        if not all(map(math.isfinite, values)):
            raise self.error()
        return values

    def error(self, problem: str = "cannot be read") -> InputError:
        content = " ".join(self.content.split())
        return InputError(f"{self.path}, line {self.number}: {self.label} {content!r} {problem}. Correct the line.")


def _in_columns(line: bytes) -> str:
    """Text with accents. Some writers of UTF-8 count columns in characters and others in bytes."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")
    # Counted in bytes, the label starts right at byte 60; counted in characters, padding or content stands there.
    label = line[LABEL_COLUMN:]
    if label.isascii() and label[:1].strip() and len(text.rstrip()) - len(label.rstrip()) < LABEL_COLUMN:
        content = line[:LABEL_COLUMN].decode()
        if content.endswith(" ") or label.strip() == b"COMMENT":
            return content.ljust(LABEL_COLUMN) + label.decode()
    return text
