"""Groups that are computed together, since a call to numpy costs as much as its work for dozens of places."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrtk.corrections.groups import Group
from netrtk.gnss.ranges import Sites
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState

# More would outgrow a processor's cache, and keep the first rovers waiting.
_PLACES = 300
# The calls that a group and a party take whatever their size cost as much as this many places.
_PLACES_A_GROUP, _PLACES_A_PARTY = 10, 15


class Party:
    """Its places are those of its groups in turn. Their masters' observations have been reduced together."""

    def __init__(self, groups: tuple[Group, ...]) -> None:
        self.groups, sizes = groups, [len(group.slots) for group in groups]
        self.masters = np.array([group.master for group in groups])
        self.owners = np.repeat(np.arange(len(groups)), sizes)  # (place,), its group
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.slots = np.concatenate([group.slots for group in groups])
        self.size = len(self.slots) + _PLACES_A_GROUP * len(groups) + _PLACES_A_PARTY  # its work, counted in places
        self.places_m = np.concatenate([group.places_m for group in groups])
        self.shown = Sites(np.concatenate([group.shown_m for group in groups]))

    def receptions(self, state: NetworkState) -> list[Reception]:
        return [reception for group in self.groups if (reception := state.screened.receptions[group.master])]

    def by_place(self, values: list[Any]) -> NDArray[Any]:
        """From one value for each group."""
        return np.array(values).take(self.owners, axis=0)


class Parties:
    """The same groups make the same party for as long as they come up."""

    def __init__(self) -> None:
        self._last: dict[tuple[Group, ...], Party] = {}

    def of(self, groups: Iterable[Group], kind: Callable[[Group], Hashable]) -> list[Party]:
        """Only groups of one kind share a party."""
        alike: dict[Hashable, list[Group]] = {}
        for group in groups:
            alike.setdefault(kind(group), []).append(group)
        parties = {run: self._last.get(run) or Party(run) for each in alike.values() for run in _runs(each)}
        self._last = parties or self._last
        return list(parties.values())


def _runs(groups: list[Group]) -> Iterator[tuple[Group, ...]]:
    start = size = 0
    for end, group in enumerate(groups, 1):
        size += len(group.slots) + _PLACES_A_GROUP
        if size >= _PLACES or end == len(groups):
            yield tuple(groups[start:end])
            start, size = end, 0
