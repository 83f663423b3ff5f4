"""Numbers and angles as people type them. What cannot be read raises ValueError."""

import re
from contextlib import suppress

# Thousands are told from decimals only where both marks are there, or where blanks or apostrophes group them.
_GROUPED = re.compile(
    r"[-+]?\d{1,3}(?:([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+|([\s'\u2019])\d{3}(?:\2\d{3})*(?:[.,]\d+)?)"
)
_PART = r"\d+(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"([-+]?)({_PART})(?:[\s°º:]+({_PART})(?:[\s'\u2032\u2019:]+({_PART}))?)?[\s°º'\"\u2032\u2033\u2019\u201d]*"
)
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def parse_number(text: str) -> float:
    """With a decimal point or a decimal comma."""
    text = text.strip().translate(_DASHES)
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1] or grouped[2], "")
    if "_" in text:
        raise ValueError(text)
    return float(text.replace(",", "."))


def parse_degrees(text: str, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds. `hemispheres` is "NS" or "EW", for a letter at either end."""
    with suppress(ValueError):
        return parse_number(text)
    text = text.strip().translate(_DASHES).upper()
    letters = [letter for letter in (text[:1], text[-1:]) if letter and letter in hemispheres]
    text = text.strip(hemispheres).strip()
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        raise ValueError(text)
    sign, *words = filter(lambda word: word is not None, match.groups())
    parts = [parse_number(word) for word in words]
    if len(letters) + len(sign) > 1 or any(part >= 60 for part in parts[1:]) or not all(map(str.isdigit, words[:-1])):
        raise ValueError(text)
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or hemispheres[1] in letters else degrees
