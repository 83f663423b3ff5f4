"""Encodes the messages that carry no observations, by reading pyrtcm's tables of their fields."""

from collections.abc import Iterator, Mapping
from typing import Any

from pyrtcm import RTCM_DATA_FIELDS
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

from netrtk.formats.rtcm.frames import frame

Values = Mapping[str, float | bytes]


def encode_message(number: int, values: Values) -> bytes:
    """A whole frame. Values go by field name, in the field's unit; a field that is not named is zero or empty.

    Text is given as bytes under the name of its character field, and its counter is filled in.
    """
    packed = length = 0
    for value, bits in _fields(RTCM_PAYLOADS_GET[str(number)], {**values, "DF002": number}):
        packed = packed << bits | value & (1 << bits) - 1
        length += bits
    return frame((packed << -length % 8).to_bytes((length + 7) // 8))


def _fields(layout: Mapping[str, Any], values: Values) -> Iterator[tuple[int, int]]:
    """The integer and the width of each field, in order."""
    groups = (entry for entry in layout.values() if isinstance(entry, tuple))
    characters = {counter: name for counter, (name,) in groups}
    for name, entry in layout.items():
        if name in characters:
            yield _field(name, len(_text(values, characters[name])))
        elif isinstance(entry, tuple):
            yield from ((byte, 8) for byte in _text(values, characters[entry[0]]))
        else:
            yield _field(name, float(values.get(name, 0)))


def _text(values: Values, name: str) -> bytes:
    text = values.get(name, b"")
    if not isinstance(text, bytes):
        raise TypeError(f"{name} takes bytes")
    return text


def _field(name: str, value: float) -> tuple[int, int]:
    kind, bits, unit, meaning = RTCM_DATA_FIELDS[name]
    count = round(value / (unit or 1))
    lowest = -(1 << bits - 1) if kind == "INT" else 0
    if not lowest <= count < lowest + (1 << bits):
        raise ValueError(f"{value} does not fit in {name} ({meaning})")
    return count, bits
