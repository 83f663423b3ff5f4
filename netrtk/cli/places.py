"""Positions on the command line."""

import numpy as np

from netrtk.errors import InputError
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import is_near_surface, to_ecef_m


def parse_place(option: str, text: str) -> Floats:
    """ECEF metres from "X,Y,Z" or "latitude,longitude,height". No position on the Earth can be read both ways."""
    advice = "Give ECEF X,Y,Z in metres, or latitude,longitude,height in degrees and metres above the ellipsoid."
    try:
        first, second, third = (float(word) for word in text.replace(",", " ").split())
    except ValueError:
        raise InputError(f"{option} {text!r} is not three numbers. {advice}") from None
    position_m = np.array([first, second, third])
    if abs(first) <= 90 and abs(second) <= 360 and abs(third) < 1e6:
        position_m = to_ecef_m(np.radians(first), np.radians(second), third)
    if not is_near_surface(position_m):
        raise InputError(f"{option} {text!r} is not near the Earth's surface. {advice}")
    return position_m
