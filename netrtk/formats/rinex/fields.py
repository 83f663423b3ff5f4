"""The satellites' records of many epochs, turned into numbers together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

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

_Characters = NDArray[np.uint8]
_Words = NDArray[np.uint64]

_BLANK, _MINUS, _POINT, _STAR, _ZERO = b" -.*0"
# A field is handled as two 64-bit words, columns 0 to 7 and 8 to 15, with the first column in the lowest byte.
_WORD = np.dtype("<u8")
_BLANK_WORD = int.from_bytes(b" " * 8)
# In the second word of an F14.3 field with its two flags.
_UNITS, _POINT_COLUMN, _DECIMALS, _FLAGS = 0xFFFF, 0xFF << 16, 0xFFFFFF << 24, 0xFFFF << 48
_EACH_COLUMN = int.from_bytes(b"\1" * 8)
_SYSTEM_OF_LETTER = np.full(256, -1)
_SYSTEM_OF_LETTER[list(SYSTEM_LETTERS.encode())] = range(len(SYSTEM_LETTERS))
_SYSTEM_OF_LETTER[_BLANK] = System.GPS


@dataclass(frozen=True, slots=True)
class Fields:
    """A row for each record. The last field is always empty, so that a type that is absent can index it as -1."""

    satellites: Ints  # (record,), 0 for one that has no number here, such as R00 or S83, or no types
    values: Floats  # (record, field), NaN where blank or zero
    lock_flags: NDArray[np.uint8]  # (record, field), the loss-of-lock indicator
    damaged: Bools  # (record,)
    untyped: set[str]  # the letters of systems that have records, but no types in the header

    @classmethod
    def of(cls, epochs: Sequence[EpochText], columns: Columns) -> "Fields":
        """The epochs share one header."""
        names, characters = _characters(epochs, int(columns.counts.max()) + 1)
        satellites, misnamed = _satellites(names)
        words = characters.view(_WORD)
        written = (words[..., 0] != _BLANK_WORD) | (words[..., 1] != _BLANK_WORD)
        values, lock_flags = np.full(written.shape, np.nan), np.zeros(written.shape, np.uint8)
        malformed, places = np.zeros(written.shape, bool), np.flatnonzero(written)
        numbers = _numbers(words.take([2 * places, 2 * places + 1]))
        values.ravel()[places], lock_flags.ravel()[places], malformed.ravel()[places] = numbers
        counts = columns.counts[systems_of(satellites)]
        untyped = {SYSTEM_LETTERS[system] for system in systems_of(satellites[(counts == 0) & (satellites > 0)])}
        satellites[counts == 0] = 0
        surplus = written & (np.arange(written.shape[1]) >= counts[:, None])
        damaged = misnamed | (malformed | surplus).any(axis=1) & (satellites > 0)
        return cls(satellites, values, lock_flags, damaged, untyped)


def _characters(epochs: Sequence[EpochText], fields: int) -> tuple[_Characters, _Characters]:
    """The names (record, 3) and the fields (record, field, 16), with blanks for line endings and what lines omit."""
    lines, header = [line for epoch in epochs for line in epoch.lines], epochs[0].header
    if header.version >= 3:
        table = _table(lines, NAME_WIDTH + fields * FIELD_WIDTH)
        return table[:, :NAME_WIDTH], table[:, NAME_WIDTH:].copy().reshape(len(lines), fields, FIELD_WIDTH)
    names = np.frombuffer(b"".join([epoch.names for epoch in epochs]), np.uint8).reshape(-1, NAME_WIDTH)
    shape = len(names), lines_per_record(header) * FIELDS_PER_LINE, FIELD_WIDTH
    table = _table(lines, FIELDS_PER_LINE * FIELD_WIDTH).reshape(shape)
    return names, np.concatenate([table, np.full((len(names), 1, FIELD_WIDTH), _BLANK, np.uint8)], axis=1)


def _table(lines: list[bytes], width: int) -> _Characters:
    table: _Characters = np.array(lines, f"S{width}").view(np.uint8).reshape(len(lines), width)
    # Against a whole row numpy uses the processor's vector instructions, and against one number it does not.
    return np.maximum(table, np.full(width, _BLANK, np.uint8), out=table)


def _satellites(names: _Characters) -> tuple[Ints, Bools]:
    systems = _SYSTEM_OF_LETTER[names[:, 0]]
    tens, units = np.where(names[:, 1] == _BLANK, 0, names[:, 1] - _ZERO), names[:, 2] - _ZERO
    misnamed = (tens > 9) | (units > 9) | ((systems < 0) & ((names[:, 0] < ord("A")) | (names[:, 0] > ord("Z"))))
    prns = 10 * tens.astype(np.int64) + units
    known = ~misnamed & (systems >= 0) & (prns > 0) & (prns < PER_SYSTEM)
    return np.where(known, systems * PER_SYSTEM + prns, 0), misnamed


def _numbers(words: _Words) -> tuple[Floats, NDArray[np.uint8], Bools]:
    """Value, loss-of-lock indicator, and whether it is malformed, for fields (2, field)."""
    characters = words.view(np.uint8)
    digits = characters - np.uint8(_ZERO)
    is_digit = digits < 10
    digits *= is_digit
    first, second = digits.view(_WORD)
    last_five = (second & _UNITS) << 24 | (second & _DECIMALS) << 16
    thousandths = (_decimal(first) * 100_000 + _decimal(last_five)).view(np.int64)  # exact in a double
    minus = (characters == _MINUS).view(_WORD)
    values = thousandths / np.where(minus[0] | minus[1], -1000.0, 1000.0)
    values[thousandths == 0] = np.nan
    return values, (second >> 48).astype(np.uint8), _are_malformed(characters, is_digit.view(_WORD), minus)


def _decimal(digits: _Words) -> _Words:
    """The number that eight digits make: neighbours are joined to pairs, the pairs to fours, and those to one."""
    pairs = (digits * (10 << 8 | 1)) >> 8 & 0x00FF00FF00FF00FF
    fours = (pairs * (100 << 16 | 1)) >> 16 & 0x0000FFFF0000FFFF
    return cast(_Words, (fours * (10_000 << 32 | 1)) >> 32)


def _are_malformed(characters: _Characters, digit: _Words, minus: _Words) -> Bools:
    """A field has blanks, then perhaps a sign, then digits, the point, three digits, and two flags."""
    blank, point = (characters == _BLANK).view(_WORD), (characters[1] == _POINT).view(_WORD)
    after_blank = blank << 8
    after_blank[0] |= 1
    after_blank[1] |= blank[0] >> 56
    first, second = digit | (blank | minus) & after_blank
    second = second & (_UNITS | _DECIMALS) | point & _POINT_COLUMN | (digit[1] | blank[1]) & _FLAGS
    malformed: Bools = first & second != _EACH_COLUMN
    if malformed.any():
        # Flags may stand beside a blank value, and Fortran writes stars for a value that does not fit.
        suspects = np.hstack(list(characters.reshape(2, len(malformed), 8)[:, malformed]))[:, :VALUE_WIDTH]
        malformed[malformed] = ~((suspects == _BLANK) | (suspects == _STAR)).all(axis=1)
    return malformed
