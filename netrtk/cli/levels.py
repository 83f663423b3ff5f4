"""The --ionosphere and --troposphere options."""

from collections.abc import Mapping

from netrtk.errors import InputError
from netrtk.formats.numbers import parse_number


def parse_level_ppm(option: str, text: str, named: Mapping[str, float]) -> float:
    word = text.strip().lower()
    try:
        return named[word] if word in named else parse_number(word.removesuffix("ppm"))
    except ValueError:
        raise InputError(f"{option} {text!r} is no level. Give {', '.join(named)}, or a number of ppm.") from None
