"""What many streams each remember of satellites or signals, in arrays over all of them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netrtk.gnss.arrays import Ints
from netrtk.gnss.observations import find

ONLY_SLOT = np.zeros(1, np.int64)  # for a stream that is alone
_NO_KEY = np.zeros(1, np.int64)
_SPARE_COLUMNS = _REMEMBERED = 16


class Ledger:
    """Named tables with a row for each slot and a column for each key. They grow as slots and keys turn up."""

    def __init__(self, **starts: float) -> None:
        """Each table takes its type from its starting value."""
        self._starts = starts
        self._tables = {name: np.full((0, 0), start) for name, start in starts.items()}
        self._shape = 0, 0
        self._keys, self._columns = np.zeros((2, 0), np.int64)
        self._recent: dict[bytes, Ints] = {}  # the columns of the lists of keys that were asked for

    def page(self, slots: Ints, keys: Ints = _NO_KEY) -> "Page":
        """Without keys, one column. A page holds until the next is opened."""
        if (columns := self._recent.get(asked := keys.tobytes())) is None:
            if len(self._recent) > _REMEMBERED * min(self._shape[0], _REMEMBERED):
                self._recent.clear()
            columns = self._recent[asked] = self._columns_of(keys)
        self._make_room(max(slots.tolist(), default=0) + 1)
        return Page(self._tables, slots[:, None] * self._shape[1] + columns)

    def clear(self, slots: Ints, *names: str) -> None:
        """Back to their starting values: in these tables, or in all."""
        rows = slots[slots < self._shape[0]]
        for name in names or self._tables:
            self._tables[name][rows] = self._starts[name]

    def _columns_of(self, keys: Ints) -> Ints:
        new = np.unique(keys[~find(keys, self._keys)[1]])
        before = np.searchsorted(self._keys, new)
        self._columns = np.insert(self._columns, before, len(self._keys) + np.arange(len(new)))
        self._keys = np.insert(self._keys, before, new)
        return self._columns[np.searchsorted(self._keys, keys)]

    def _make_room(self, slots: int) -> None:
        rows, columns = self._shape
        if slots <= rows and len(self._keys) <= columns:
            return
        self._shape = (
            rows if slots <= rows else max(slots, rows + rows // 2),
            columns if len(self._keys) <= columns else len(self._keys) + min(columns, _SPARE_COLUMNS),
        )
        for name, old in self._tables.items():
            self._tables[name] = np.full(self._shape, self._starts[name])
            self._tables[name][:rows, :columns] = old


class Page:
    """Reads and writes (slot, key) of a ledger's tables."""

    def __init__(self, tables: dict[str, NDArray[Any]], places: Ints) -> None:
        self._tables, self._places = tables, places

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._tables[name].take(self._places)

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        self._tables[name].reshape(-1)[self._places] = values
