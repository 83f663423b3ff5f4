"""The lines of an archive's journal. docs/architecture.md describes them."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from netrtk.errors import InputError
from netrtk.formats.broadcast import GLONASS_CHANNELS, is_glonass_orbit
from netrtk.gnss.antennas import Calibration, Pattern
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.orbits import AnyEphemeris, Ephemeris
from netrtk.gnss.satellites import System, satellite_name, satellite_number
from netrtk.gnss.station import NO_BIASES, Station, Vector
from netrtk.gnss.time import GpsTime
from netrtk.sources.entries import STREAM_NAME, Break, Data, Entry, InForce, Opening

_VERSION = 1
JOURNAL = "journal.jsonl"
HOUR_FORMAT = "%Y-%m-%dT%H"
HOUR_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d\d")

_TIMES = ("toc", "toe", "transmitted")

_Document = dict[str, Any]


def raw_name(stream: str) -> str:
    return f"{stream}.rtcm3"


def encode_line(at_s: float, entry: Entry, offset: int = 0) -> bytes:
    """`offset` is where data stand in their stream's raw file."""
    return json.dumps([at_s, *_encoded(entry, offset)], separators=(",", ":")).encode() + b"\n"


def decode_line(line: bytes, read: Callable[[str, int, int], bytes]) -> tuple[float, Entry]:
    """`read` takes a stream, an offset and a length. Raises ValueError for a damaged line."""
    try:
        at_s, kind, *values = json.loads(line)
        return _number(at_s), _decoded(kind, values, read)
    except (TypeError, KeyError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(str(error)) from error


def _encoded(entry: Entry, offset: int) -> list[Any]:
    match entry:
        case Data():
            return ["data", entry.stream, offset, len(entry.data)]
        case Break():
            return ["break", entry.stream]
        case Opening():
            return ["opening", {"version": _VERSION, **_document(entry)}]
        case InForce():
            return ["station", entry.stream, entry.station and _document(entry.station)]
        case Ephemeris() | GlonassEphemeris():
            return ["ephemeris", _document(entry) | {"satellite": satellite_name(entry.satellite)}]
        case Calibration():
            patterns = [{"frequency_hz": hz, **_document(pattern)} for hz, pattern in entry.patterns.items()]
            return ["calibration", entry.name, patterns]


def _document(item: Opening | Station | AnyEphemeris | Pattern) -> _Document:
    return {field.name: _plain(getattr(item, field.name)) for field in fields(item)}


def _plain(value: object) -> object:
    if isinstance(value, GpsTime):
        return value.ns
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _decoded(kind: str, values: list[Any], read: Callable[[str, int, int], bytes]) -> Entry:
    match kind, values:
        case "data", [stream, int(offset), int(length)] if offset >= 0 and length >= 0:
            return Data(stream, read(_name(stream), offset, length))
        case "break", [stream]:
            return Break(_name(stream))
        case "opening", [document]:
            return _opening(document)
        case "station", [stream, document]:
            return InForce(_name(stream), None if document is None else _station(stream, document))
        case "ephemeris", [document]:
            is_glonass = document["satellite"].startswith(System.GLONASS.letter)
            return _glonass_ephemeris(document) if is_glonass else _ephemeris(document)
        case "calibration", [str(name), [_, *_] as patterns]:
            return Calibration(name, {_number(pattern["frequency_hz"]): _pattern(pattern) for pattern in patterns})
    raise ValueError(kind)


def _opening(document: _Document) -> Opening:
    if document["version"] != _VERSION:
        raise InputError(f"has format version {document['version']!r}, and this release reads {_VERSION}")
    leap_seconds = None if document["leap_seconds"] is None else int(document["leap_seconds"])
    clock, wait_s = GpsTime(int(document["clock"])), _number(document["wait_s"])
    return Opening(str(document["run"]), clock, wait_s, leap_seconds, _time(document["date"]))


def _station(name: str, document: _Document) -> Station:
    marker_m, offset_m = _vector(document["marker_m"]), _vector(document["antenna_offset_m"])
    a, b, c, d = (None if bias_m is None else _number(bias_m) for bias_m in document.get("glonass_biases_m", NO_BIASES))
    return Station(name, marker_m, str(document["antenna"]), offset_m, str(document["receiver"]), (a, b, c, d))


def _ephemeris(document: _Document) -> Ephemeris:
    values: _Document = {name: _time(document.pop(name)) for name in _TIMES}
    if None in (values["toc"], values["toe"]):
        raise ValueError("no reference time")
    values["satellite"] = satellite_number(document.pop("satellite"))
    values["issue"], values["healthy"] = int(document.pop("issue")), bool(document.pop("healthy"))
    values |= {name: _number(value) for name, value in document.items()}
    return Ephemeris(**values)


def _glonass_ephemeris(document: _Document) -> GlonassEphemeris:
    ephemeris = GlonassEphemeris(
        satellite_number(document["satellite"]),
        GpsTime(int(document["toe"])),
        int(document["channel"]),
        _vector(document["position_m"]),
        _vector(document["velocity_m_s"]),
        _vector(document["acceleration_m_s2"]),
        _number(document["clock_offset_s"]),
        _number(document["clock_rate"]),
        bool(document["healthy"]),
        int(document["age_days"]),
        _time(document["transmitted"]),
    )
    if ephemeris.channel not in GLONASS_CHANNELS or not is_glonass_orbit(ephemeris.position_m):
        raise ValueError("not an orbit")
    return ephemeris


def _pattern(document: _Document) -> Pattern:
    variation_m = np.array(document["variation_m"], float)
    if variation_m.ndim != 2 or min(variation_m.shape) < 2:
        raise ValueError("no grid")
    return Pattern(np.array(_vector(document["offset_m"])), variation_m, _number(document["zenith_step_rad"]))


def _name(stream: str) -> str:
    """It becomes part of a path."""
    if not STREAM_NAME.fullmatch(stream):
        raise ValueError("not a stream's name")
    return stream


def _time(ns: int | None) -> GpsTime | None:
    return None if ns is None else GpsTime(int(ns))


def _vector(values: list[float]) -> Vector:
    x, y, z = map(_number, values)
    return x, y, z


def _number(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("not a number")
    return float(value)
