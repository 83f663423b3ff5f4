"""Reads all the fields of an observation message in a few array operations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.gnss.arrays import Floats, Ints

_WORD_BYTES = 8


@dataclass(frozen=True, slots=True)
class FieldType:
    bits: int
    step: float = 1.0
    signed: bool = False  # and then its most negative value is invalid
    invalid: int = -1  # of an unsigned field


class Unpacker:
    """For fields that start at the given bits, in an array of shape (field, cell)."""

    def __init__(self, fields: Sequence[FieldType], starts: Ints, length_bits: int) -> None:
        self._length_bits = length_bits
        self._bytes, self._bits_before = np.divmod(starts, 8)
        # In the shape of `starts`, since broadcasting costs more than the arithmetic at these sizes.
        rules = [
            (8 * _WORD_BYTES - f.bits, *((-1, -(1 << f.bits - 1)) if f.signed else ((1 << f.bits) - 1, f.invalid)))
            for f in fields
        ]
        self._bits_after, self._masks, self._invalid = np.array(rules).T[..., None].repeat(starts.shape[1], axis=2)
        self._steps = np.array([[float(f.step)] for f in fields]).repeat(starts.shape[1], axis=1)

    def __call__(self, payload: bytes) -> Floats:
        """In each field's unit, and NaN where invalid. Spare bits may follow the fields."""
        if 8 * len(payload) < self._length_bits:
            raise MalformedMessageError("the message is shorter than its header says")
        # Overlapping words, one starting at each byte.
        words: Ints = np.ndarray(len(payload), ">i8", payload + bytes(_WORD_BYTES), strides=(1,))
        counts = words.astype(np.int64).take(self._bytes) << self._bits_before >> self._bits_after & self._masks
        values: Floats = counts * self._steps
        values[counts == self._invalid] = np.nan
        return values
