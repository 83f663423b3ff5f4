"""State by station, when stations come and go. A station keeps its index for life."""

from collections.abc import Collection
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T", bound=np.generic)


def renewed(values: NDArray[_T], count: int, changed: Collection[int], start: float) -> NDArray[_T]:
    """A copy for `count` stations, in which the new and the changed ones are at their starting value."""
    copy = np.full((count, *values.shape[1:]), start, values.dtype)
    copy[: len(values)] = values
    copy[list(changed)] = start
    return copy
