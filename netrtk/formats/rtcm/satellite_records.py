"""The codec of messages that hold a header and a record for each satellite, driven by pyrtcm's tables.

Fields go as counts of their least unit, since the tables' scales are not all right.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from pyrtcm import RTCM_DATA_FIELDS
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

from netrtk.formats.rtcm.fields import BitReader, frame_of_fields

_Counts = Mapping[str, int]


@dataclass(frozen=True, slots=True)
class _Field:
    name: str
    bits: int
    signed: bool

    def holds(self, count: float) -> bool:
        """A signed field's most negative count is out of its range, as is NaN."""
        return abs(count) < 1 << self.bits - 1 if self.signed else 0 <= count < 1 << self.bits

    def read(self, reader: BitReader) -> int:
        count = reader.take(self.bits)
        return count - (1 << self.bits) if self.signed and count >> self.bits - 1 else count


@cache
def _field(name: str) -> _Field:
    kind, bits, _, _ = RTCM_DATA_FIELDS[name]
    return _Field(name, bits, kind == "INT")


@cache
def _layout(number: int) -> tuple[tuple[_Field, ...], str, tuple[_Field, ...]]:
    """The header's fields, the one that counts the records, and a record's fields."""
    entries = RTCM_PAYLOADS_GET[str(number)]
    counter, members = next((entry for entry in entries.values() if isinstance(entry, tuple)), ("", ()))
    header = (name for name, entry in entries.items() if not isinstance(entry, tuple))
    return tuple(map(_field, header)), counter, tuple(map(_field, members))


def fits(name: str, count: float) -> bool:
    return _field(name).holds(count)


def record_fits(number: int, record: Mapping[str, float]) -> bool:
    return all(field.holds(record[field.name]) for field in _layout(number)[2])


def most_records(number: int) -> int:
    return (1 << _field(_layout(number)[1]).bits) - 1


def encode_records(number: int, header: _Counts, records: Sequence[Mapping[str, float]] = ()) -> bytes:
    """A whole frame. Names that the message lacks are ignored; a count that does not fit raises ValueError."""
    header_fields, counter, record_fields = _layout(number)
    header = {**header, "DF002": number, counter: len(records)}
    counts: list[tuple[_Field, float]] = [(field, header[field.name]) for field in header_fields]
    counts += [(field, record[field.name]) for record in records for field in record_fields]
    for field, count in counts:
        if not field.holds(count):
            raise ValueError(f"{count} does not fit in {field.name} ({RTCM_DATA_FIELDS[field.name][3]})")
    return frame_of_fields((int(count), field.bits) for field, count in counts)


def decode_records(number: int, payload: bytes) -> tuple[_Counts, list[_Counts]]:
    """The header and the records, less any with a count that is out of range."""
    (header_fields, counter, record_fields), reader = _layout(number), BitReader(payload)
    header = {field.name: field.read(reader) for field in header_fields}
    records = [{field.name: field.read(reader) for field in record_fields} for _ in range(header.get(counter, 0))]
    return header, [record for record in records if record_fits(number, record)]
