"""Users' text, made safe for a terminal, a page or a cell."""


def printable(text: str) -> str:
    """With control characters spelt out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
