"""Positions on the command line."""

import re
from contextlib import suppress

import numpy as np

from netrtk.errors import InputError
from netrtk.formats.numbers import parse_degrees, parse_number
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import is_near_surface, to_ecef_m
from netrtk.gnss.station import Vector

# Tried in turn. Commas are decimal marks where something else separates the numbers.
_SEPARATORS = (";", r",\s+", r"\s+(?![NSEWnsewm]\b)", ",")
# Beside decimal points, commas and blanks may be mixed.
_SEPARATORS_WITH_POINTS = (";", ",", r"[,\s]+(?![NSEWnsewm]\b)")


def parse_place(option: str, text: str) -> Floats:
    """ECEF metres from "X,Y,Z" or "latitude,longitude,height". No position on the Earth can be read both ways."""
    advice = "Give ECEF X,Y,Z in metres, or latitude,longitude,height in degrees and metres above the ellipsoid."
    if not (numbers := _numbers(text, (3,))):
        raise InputError(f"{option} {text!r} is not three numbers. {advice}")
    first, second, third = numbers
    position_m = np.array([first, second, third])
    if abs(first) <= 90 and abs(second) <= 360 and abs(third) < 1e6:
        position_m = to_ecef_m(np.radians(first), np.radians(second), third)
    if not is_near_surface(position_m):
        raise InputError(f"{option} {text!r} is not near the Earth's surface. {advice}")
    return position_m


def parse_geodetic(option: str, text: str, default_height_m: float) -> Vector:
    """Latitude and longitude in degrees, and a height that may be left out."""
    if not (numbers := _numbers(text, (2, 3))):
        raise InputError(f"{option} is {text!r}, but must be degrees and metres, such as -33.9,18.4,50.")
    latitude_deg, longitude_deg, height_m, *_ = *numbers, default_height_m
    return latitude_deg, longitude_deg, height_m


def _numbers(text: str, counts: tuple[int, ...]) -> list[float] | None:
    text = text.strip().strip("()[]").strip()
    for separator in _SEPARATORS_WITH_POINTS if "." in text else _SEPARATORS:
        # Minutes and seconds need their marks here, or "48,5 8,2" could pass for three numbers.
        words = re.split(separator, text)
        if len(words) in counts and not any(re.search(r"\d\s+\d|^,|,$", word) for word in words):
            with suppress(ValueError):
                angles = parse_degrees(words[0], "NS"), parse_degrees(words[1], "EW")
                return [*angles, *(parse_number(word.removesuffix("m")) for word in words[2:])]
    return None
