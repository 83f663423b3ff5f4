"""A rover's position, from the NMEA GGA sentences that it sends."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import reduce
from operator import xor

# NMEA allows 82 characters, but precise receivers send more.
_MAX_SENTENCE_BYTES = 256
# Lower than any shore and higher than any drone. RTKLIB without a position reports the centre of the Earth.
_HEIGHT_RANGE_M = (-1_000.0, 12_000.0)

_SENTENCE = re.compile(rb"\$(?P<body>[A-Z]{2}GGA,[^$*]*)(?:\*(?P<checksum>[0-9A-Fa-f]{2}))?\s*$")
_ANGLE = re.compile(rb"(\d{0,3})([0-5]\d(?:\.\d*)?)")
_UP_TO_CHECKSUM = re.compile(rb"(?:[^\r\n*]++|\*(?![0-9A-Fa-f]{2}))*+(?:\*..|[\r\n])[\r\n]*")


@dataclass(frozen=True, slots=True)
class Position:
    latitude_deg: float
    longitude_deg: float
    height_m: float | None  # above the ellipsoid; None if the rover gave none


@dataclass(frozen=True, slots=True)
class Gga:
    quality: int  # 0 without a fix
    position: Position | None  # None without a fix, or at a place where no rover can be


def parse_gga(line: bytes) -> Gga | None:
    """None for another sentence, or a damaged one."""
    found = _SENTENCE.search(line[-_MAX_SENTENCE_BYTES:])
    if not found or (found["checksum"] and int(found["checksum"], 16) != reduce(xor, found["body"])):
        return None
    fields = [field.strip() for field in found["body"].split(b",")] + [b""] * 12
    if not fields[6].isdigit() or len(fields[6]) > 2:
        return None
    quality = int(fields[6])
    return Gga(quality, _position(fields) if quality else None)


def format_gga(position: Position, time_utc: datetime) -> bytes:
    """An autonomous fix, with the whole ellipsoidal height in the first height field."""
    latitude, longitude = _angle_text(position.latitude_deg, 2, "NS"), _angle_text(position.longitude_deg, 3, "EW")
    height = "" if position.height_m is None else f"{position.height_m:.3f}"
    body = f"GPGGA,{time_utc:%H%M%S}.00,{latitude},{longitude},1,12,1.0,{height},M,0.0,M,,".encode()
    return b"$%b*%02X\r\n" % (body, reduce(xor, body))


def _angle_text(angle_deg: float, digits: int, sides: str) -> str:
    degrees, microminutes = divmod(round(abs(angle_deg) * 60e6), 60_000_000)
    return f"{degrees:0{digits}d}{microminutes / 1e6:09.6f},{sides[int(angle_deg < 0)]}"


def _position(fields: list[bytes]) -> Position | None:
    try:
        latitude_deg = _angle_deg(fields[2], fields[3], (b"N", b"S"), 90)
        longitude_deg = _angle_deg(fields[4], fields[5], (b"E", b"W"), 180)
        return Position(latitude_deg, longitude_deg, _height_m(fields[9], fields[11]))
    except ValueError:
        return None


def _angle_deg(text: bytes, side: bytes, sides: tuple[bytes, bytes], limit_deg: float) -> float:
    found = _ANGLE.fullmatch(text)
    if not found or (angle_deg := int(found[1] or 0) + float(found[2]) / 60) > limit_deg:
        raise ValueError("not an angle")
    return -angle_deg if sides.index(side) else angle_deg


def _height_m(altitude: bytes, geoid_separation: bytes) -> float | None:
    if not altitude:
        return None
    height_m = float(altitude) + float(geoid_separation or 0)
    if not _HEIGHT_RANGE_M[0] <= height_m <= _HEIGHT_RANGE_M[1]:
        raise ValueError("not near the surface")
    return height_m


class GgaScanner:
    """Finds GGA sentences in a stream of bytes, however it is cut and whatever else it holds."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, received: bytes) -> list[Gga]:
        """A sentence is complete at its line's end or, since some rovers send no line end, at its checksum."""
        text, start, sentences = self._unfinished + received, 0, []
        while found := _UP_TO_CHECKSUM.match(text, start):
            start = found.end()
            if b"GGA" in found[0] and (gga := parse_gga(found[0])):
                sentences.append(gga)
        self._unfinished = text[start:][-_MAX_SENTENCE_BYTES:]
        return sentences
