"""The satellites' records of many epochs, turned into numbers together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netrtk.formats.rinex.columns import Columns
from netrtk.formats.rinex.epoch_text import (
    FIELD_WIDTH,
    FIELDS_PER_LINE,
    NAME_WIDTH,
    VALUE_WIDTH,
    EpochText,
    lines_per_record,
)
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.satellites import PER_SYSTEM, SYSTEM_LETTERS, System, systems_of

Characters = NDArray[np.uint8]

_BLANK, _MINUS, _POINT, _STAR, _ZERO = b" -.*0"
_POINT_COLUMN = 10
# What a digit in each column of an F14.3 field is worth, in thousandths. The sums are exact in a double.
_THOUSANDTHS = np.array([*(10.0**power for power in range(12, 2, -1)), 0, 100, 10, 1])
_SYSTEM_OF_LETTER = np.full(256, -1)
_SYSTEM_OF_LETTER[list(SYSTEM_LETTERS.encode())] = range(len(SYSTEM_LETTERS))
_SYSTEM_OF_LETTER[_BLANK] = System.GPS


@dataclass(frozen=True, slots=True)
class Fields:
    """A row for each record. The last field is always empty, so that ABSENT can index it."""

    satellites: Ints  # (record,), 0 for one that has no number here, such as R00 or S83
    values: Floats  # (record, field), NaN where blank or zero
    lock_flags: NDArray[np.uint8]  # (record, field), the loss-of-lock indicator
    damaged: Bools  # (record,)

    @classmethod
    def of(cls, epochs: Sequence[EpochText], columns: Columns) -> "Fields":
        """The epochs share one header."""
        names, characters = _characters(epochs, int(columns.counts.max()) + 1)
        satellites, misnamed = _satellites(names)
        written = _any(characters != _BLANK)
        values, lock_flags = np.full(written.shape, np.nan), np.zeros(written.shape, np.uint8)
        malformed = np.zeros(written.shape, bool)
        values[written], lock_flags[written], malformed[written] = _numbers(characters[written])
        counts = columns.counts[systems_of(satellites), None]
        surplus = written & (np.arange(written.shape[1]) >= counts) & (counts > 0)
        return cls(satellites, values, lock_flags, misnamed | (malformed | surplus).any(axis=1) & (satellites > 0))


def _characters(epochs: Sequence[EpochText], fields: int) -> tuple[Characters, Characters]:
    """The names (record, 3) and the fields (record, field, 16), with blanks for line endings and what lines omit."""
    lines, header = [line for epoch in epochs for line in epoch.lines], epochs[0].header
    if header.version >= 3:
        table = _table(lines, NAME_WIDTH + fields * FIELD_WIDTH)
        return table[:, :NAME_WIDTH], table[:, NAME_WIDTH:].reshape(len(lines), fields, FIELD_WIDTH)
    names = np.frombuffer(b"".join([epoch.names for epoch in epochs]), np.uint8).reshape(-1, NAME_WIDTH)
    shape = len(names), lines_per_record(header) * FIELDS_PER_LINE, FIELD_WIDTH
    table = _table(lines, FIELDS_PER_LINE * FIELD_WIDTH).reshape(shape)
    return names, np.concatenate([table, np.full((len(names), 1, FIELD_WIDTH), _BLANK, np.uint8)], axis=1)


def _table(lines: list[bytes], width: int) -> Characters:
    table: Characters = np.maximum(np.array(lines, f"S{width}").view(np.uint8).reshape(len(lines), width), _BLANK)
    return table


def _any(marks: Bools) -> Bools:
    """Whether any of a field's 16 columns is marked: as two 64-bit words, which is many times faster than `any`."""
    words = marks.view(np.uint64)
    found: Bools = (words[..., 0] | words[..., 1]) != 0
    return found


def _satellites(names: Characters) -> tuple[Ints, Bools]:
    systems = _SYSTEM_OF_LETTER[names[:, 0]]
    tens, units = np.where(names[:, 1] == _BLANK, 0, names[:, 1] - _ZERO), names[:, 2] - _ZERO
    misnamed = (tens > 9) | (units > 9) | ((systems < 0) & ((names[:, 0] < ord("A")) | (names[:, 0] > ord("Z"))))
    prns = 10 * tens.astype(np.int64) + units
    known = ~misnamed & (systems >= 0) & (prns > 0) & (prns < PER_SYSTEM)
    return np.where(known, systems * PER_SYSTEM + prns, 0), misnamed


def _numbers(fields: Characters) -> tuple[Floats, NDArray[np.uint8], Bools]:
    """Value, loss-of-lock indicator, and whether it is malformed, for fields (field, 16)."""
    digits = fields - np.uint8(_ZERO)
    is_digit, is_blank, is_minus = digits < 10, fields == _BLANK, fields == _MINUS
    digits *= is_digit
    values = digits[:, :VALUE_WIDTH].astype(float) @ _THOUSANDTHS / np.where(_any(is_minus), -1000, 1000)
    # Blanks, then perhaps a sign, then digits, the point, three digits, and two flags.
    wrong = ~is_digit
    after_blank = np.ones_like(is_blank)
    after_blank.reshape(-1)[1:] = is_blank.reshape(-1)[:-1]
    after_blank[:, 0] = True
    wrong &= ~((is_blank | is_minus) & after_blank)
    wrong[:, _POINT_COLUMN] = fields[:, _POINT_COLUMN] != _POINT
    wrong[:, VALUE_WIDTH:] = ~(is_digit[:, VALUE_WIDTH:] | is_blank[:, VALUE_WIDTH:])
    malformed = _any(wrong)
    # Flags may stand beside a blank value, and Fortran writes stars for a value that does not fit.
    suspects = fields[malformed, :VALUE_WIDTH]
    malformed[malformed] = ~((suspects == _BLANK) | (suspects == _STAR)).all(axis=1)
    return np.where(values == 0, np.nan, values), digits[:, VALUE_WIDTH], malformed
