"""What many streams each remember of satellites or signals, in arrays over all of them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netrtk.gnss.arrays import Ints
from netrtk.gnss.observations import find

ONLY_SLOT = np.zeros(1, np.int64)  # for a stream that is alone
_NO_KEY = np.zeros(1, np.int64)
_SPARE_COLUMNS = 16


class Ledger:
    """Named tables with a row for each slot and a column for each key. They grow as slots and keys turn up."""

    def __init__(self, **starts: float) -> None:
        """Each table takes its type from its starting value."""
        self._starts = starts
        self._tables = {name: np.full((0, 0), start) for name, start in starts.items()}
        self._shape = 0, 0
        self._keys, self._columns = np.zeros((2, 0), np.int64)

    def page(self, slots: Ints, keys: Ints = _NO_KEY) -> "Page":
        """Without keys, one column. A page holds until the next is opened."""
        places, known = find(keys, self._keys)
        if not known.all():
            self._adopt(np.unique(keys[~known]))
            places = np.searchsorted(self._keys, keys)
        self._make_room(int(slots.max(initial=0)) + 1)
        return Page(self._tables, slots[:, None] * self._shape[1] + self._columns[places])

    def clear(self, slots: Ints, *names: str) -> None:
        """Back to their starting values: in these tables, or in all."""
        rows = slots[slots < self._shape[0]]
        for name in names or self._tables:
            self._tables[name][rows] = self._starts[name]

    def _adopt(self, keys: Ints) -> None:
        before = np.searchsorted(self._keys, keys)
        self._columns = np.insert(self._columns, before, len(self._keys) + np.arange(len(keys)))
        self._keys = np.insert(self._keys, before, keys)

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
