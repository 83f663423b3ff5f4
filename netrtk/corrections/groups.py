"""Places, gathered by their master so that each cell's are computed together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.masters import NO_MASTER, Candidates
from netrtk.corrections.weights import Weights
from netrtk.errors import InputError
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.bases import Basis
from netrtk.network.state import NetworkState


@dataclass(frozen=True, slots=True)
class Past:
    """What the places of a group have had last."""

    source: Station | None = None  # whose observations
    served: GpsTime | None = None  # the time of those
    estimated: GpsTime | None = None
    occasion: object = None  # what that estimate's weights depended on


@dataclass(eq=False)
class Group:
    master: int
    slots: Ints  # (place,), the numbers by which their owner knows them
    places_m: Floats  # (place, 3), for which the errors are predicted
    shown_m: Floats  # (place, 3), where a virtual station claims to be
    past: Past
    weights: Weights | None = None

    def is_weighed(self, basis: Basis) -> bool:
        """Whether its weights may stand in for those of this basis."""
        if self.weights is None:
            return False
        return self.weights.cell.sky.time.ns >= basis.sound_from_ns or basis.has_made(self.weights.cell)

    def weigh(self, basis: Basis, hurried: bool = False) -> Weights:
        if self.weights is None or not ((hurried and self.is_weighed(basis)) or self.weights.cell is basis.cell):
            self.weights = Weights.of(basis.cell, self.places_m)
        return self.weights

    def select(self, rows: Ints) -> "Group":
        weights = self.weights.select(rows) if self.weights else None
        return Group(self.master, self.slots[rows], self.places_m[rows], self.shown_m[rows], self.past, weights)


def checked_place_m(position_m: ArrayLike) -> Floats:
    place_m = np.asarray(position_m, float)
    if place_m.shape != (3,) or not is_near_surface(place_m):
        raise InputError(f"{place_m.tolist()} is not a place on the Earth. Give ECEF X, Y and Z in metres.")
    return place_m


class Groups:
    def __init__(self) -> None:
        self._groups: list[Group] = []
        self._newcomers: dict[int, tuple[Floats, Floats]] = {}
        self._leavers: set[int] = set()
        self._chosen_among = b""

    def add(self, slot: int, place_m: Floats, shown_m: Floats) -> None:
        """It takes the place of any that has this slot."""
        self._leavers.add(slot)
        self._newcomers[slot] = place_m, shown_m

    def remove(self, slot: int) -> None:
        self._leavers.add(slot)
        self._newcomers.pop(slot, None)

    def in_state(self, state: NetworkState) -> list[Group]:
        """Those that must first be weighed come last, so that they delay no others."""
        candidates, groups = Candidates.of(state), _merged(self._staying())
        if candidates.key != self._chosen_among:
            self._chosen_among = candidates.key
            groups = [part for group in groups for part in _by_master(group, candidates)]
        if self._newcomers:
            places_m, shown_m = map(np.array, zip(*self._newcomers.values(), strict=True))
            groups += _by_master(Group(NO_MASTER, np.array([*self._newcomers]), places_m, shown_m, Past()), candidates)
            self._newcomers = {}
        self._groups = sorted(
            groups, key=lambda g: g.master not in state.bases or not g.is_weighed(state.bases[g.master])
        )
        return self._groups

    def prepare(self, bases: Mapping[int, Basis], may_go_on: Callable[[], bool]) -> None:
        """Weighs for the cells of the next state, which would else be done when it has come. The neediest go first."""

        def need(group: Group) -> tuple[bool, int]:
            return group.is_weighed(bases[group.master]), group.weights.cell.sky.time.ns if group.weights else 0

        for group in sorted((group for group in self._groups if group.master in bases), key=need):
            if not may_go_on():
                return
            group.weigh(bases[group.master])

    def _staying(self) -> list[Group]:
        if not self._leavers:
            return self._groups
        leavers, self._leavers, staying = self._leavers, set(), []
        for group in self._groups:
            rows = [row for row, slot in enumerate(group.slots.tolist()) if slot not in leavers]
            if rows:
                staying.append(group if len(rows) == len(group.slots) else group.select(np.array(rows)))
        return staying


def _by_master(group: Group, candidates: Candidates) -> list[Group]:
    masters = candidates.choose(group.places_m, group.master)
    if np.all(masters == group.master):
        return [group]
    return [
        group.select(rows)
        if master == group.master
        else replace(replace(group, weights=None).select(rows), master=master)
        for master in np.unique(masters).tolist()
        for rows in [np.flatnonzero(masters == master)]
    ]


def _merged(groups: list[Group]) -> list[Group]:
    """Those that have nothing left to tell them apart become one."""
    alike: dict[object, list[Group]] = {}
    for group in groups:
        alike.setdefault((group.master, group.past, group.weights and group.weights.cell), []).append(group)
    return [each[0] if len(each) == 1 else _joined(each) for each in alike.values()]


def _joined(groups: list[Group]) -> Group:
    slots, places_m, shown_m = map(
        np.concatenate, zip(*((g.slots, g.places_m, g.shown_m) for g in groups), strict=True)
    )
    weights = [group.weights for group in groups if group.weights]
    return Group(
        groups[0].master, slots, places_m, shown_m, groups[0].past, Weights.joined(weights) if weights else None
    )
