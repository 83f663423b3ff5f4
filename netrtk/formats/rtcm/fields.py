"""The codec of the messages that carry no observations, which reads pyrtcm's tables of their fields."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from pyrtcm import RTCM_DATA_FIELDS
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

from netrtk.formats.rtcm.frames import frame

Values = Mapping[str, float | bytes | Sequence[float]]


class MalformedMessageError(ValueError):
    """A message that is too short for its fields, or whose values cannot be."""


class BitReader:
    """Takes fields off the front of a payload. Spare bits may remain."""

    def __init__(self, payload: bytes) -> None:
        self._packed, self._left = int.from_bytes(payload), 8 * len(payload)

    def take(self, bits: int) -> int:
        self._left -= bits
        if self._left < 0:
            raise MalformedMessageError("the message ends within a field")
        return self._packed >> self._left & (1 << bits) - 1

    def value(self, name: str) -> float:
        """In the field's unit."""
        kind, bits, unit, _ = RTCM_DATA_FIELDS[name]
        count, sign = self.take(bits), 1 << bits - 1
        if count >= sign and kind in ("INT", "SNT"):
            count = count - 2 * sign if kind == "INT" else sign - count
        return float(count * (unit or 1))


@lru_cache(maxsize=512)
def decode_message(number: int, payload: bytes) -> tuple[Mapping[str, float], Mapping[str, str]]:
    """The numbers and the texts, by field name. Of a repeated group of numbers, the last is kept.

    All stations repeat the same ephemerides, so results are remembered.
    """
    reader = BitReader(payload)
    numbers: dict[str, float] = {}
    texts: dict[str, str] = {}
    for name, entry in RTCM_PAYLOADS_GET[str(number)].items():
        if not isinstance(entry, tuple):
            numbers[name] = reader.value(name)
            continue
        counter, members = entry
        count = int(numbers[counter[0]] == counter[1] if isinstance(counter, tuple) else numbers[counter])
        if RTCM_DATA_FIELDS[first := next(iter(members))][0] == "CHA":
            texts[first] = reader.take(8 * count).to_bytes(count).decode("latin1")
        else:
            numbers.update((member, reader.value(member)) for _ in range(count) for member in members)
    return numbers, texts


def encode_message(number: int, values: Values) -> bytes:
    """A whole frame. Values go by field name, in the field's unit; a field that is not named is zero or empty.

    A field that repeats takes a sequence, or bytes if it is text, and its counter is filled in.
    """
    return frame_of_fields(_fields(RTCM_PAYLOADS_GET[str(number)], {**values, "DF002": number}))


def frame_of_fields(fields: Iterable[tuple[int, int]]) -> bytes:
    """From the integer and the width of each field."""
    packed = length = 0
    for value, bits in fields:
        packed = packed << bits | value & (1 << bits) - 1
        length += bits
    return frame((packed << -length % 8).to_bytes((length + 7) // 8))


def _fields(layout: Mapping[str, Any], values: Values) -> Iterator[tuple[int, int]]:
    """The integer and the width of each field, in order."""
    groups = [entry for entry in layout.values() if isinstance(entry, tuple)]
    counts = {
        counter: max(len(_repeated(values, name)) for name in members)
        for counter, members in groups
        if isinstance(counter, str)
    }
    for name, entry in layout.items():
        if not isinstance(entry, tuple):
            yield _field(name, counts[name] if name in counts else _single(values, name))
        elif isinstance(entry[0], str):
            columns = [(member, _repeated(values, member) or [0] * counts[entry[0]]) for member in entry[1]]
            yield from (_field(member, column[row]) for row in range(counts[entry[0]]) for member, column in columns)
        elif _single(values, entry[0][0]) == entry[0][1]:  # a group that a flag calls for
            yield from _fields(entry[1], values)


def _single(values: Values, name: str) -> float:
    value: Any = values.get(name, 0)
    return float(value)


def _repeated(values: Values, name: str) -> Sequence[float]:
    if not isinstance(value := values.get(name, ()), Sequence):
        raise TypeError(f"{name} takes a sequence")
    return value


def _field(name: str, value: float) -> tuple[int, int]:
    kind, bits, unit, meaning = RTCM_DATA_FIELDS[name]
    count, sign = round(value / (unit or 1)), 1 << bits - 1
    if count and not (-sign + (kind == "SNT") <= count < sign if kind in ("INT", "SNT") else 0 <= count < 2 * sign):
        raise ValueError(f"{value} does not fit in {name} ({meaning})")
    # GLONASS's fields are a sign and a magnitude.
    return sign - count if kind == "SNT" and count < 0 else count, bits
