"""The manual's pages, taken apart into prose and examples."""

import re
import shlex
from dataclasses import dataclass

from tests.live import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
_FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Example:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def commands(self):
        """The words of each line, as a shell splits them."""
        lines = self.text.replace("\\\n", " ").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def examples(*languages, page=None):
    """In their order. A block that names no language has the language ""."""
    texts = {path.name: path.read_text(encoding="utf-8") for path in PAGES if page in (None, path.name)}
    return [
        Example(name, text.count("\n", 0, found.start()) + 1, found[1], found[2])
        for name, text in texts.items()
        for found in _FENCED.finditer(text)
        if found[1] in languages
    ]


def prose(path):
    return _FENCED.sub("", path.read_text(encoding="utf-8"))
