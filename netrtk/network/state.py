"""What the engine knows after an epoch."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar, cast

from netrtk.gnss.arrays import Floats
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.baseline import Solution
from netrtk.network.bases import Basis
from netrtk.network.layout import Layout
from netrtk.network.screening import Screened
from netrtk.network.self_check import StationCheck
from netrtk.network.topology import Edge

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class NetworkState:
    """The network at one epoch. It never changes, so any number of rovers can read it."""

    stations: tuple[Station, ...]  # by index, with those that have left
    screened: Screened
    layout: Layout  # the latest; a virtual station's cell may rest on an older one
    bases: Mapping[int, Basis]  # by master
    solutions: Mapping[Edge, Solution]
    misplaced_m: Mapping[int, Floats]  # by station: where its data put it, less its coordinates
    benched: frozenset[int]  # left out on request
    checks_by_index: Mapping[int, StationCheck]
    _remembered: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    @property
    def time(self) -> GpsTime:
        return self.screened.time

    @property
    def checks(self) -> Mapping[str, StationCheck]:
        """Each station's running leave-one-out check, by name."""
        return {self.stations[station].name: check for station, check in self.checks_by_index.items()}

    def remember(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """For what many readers derive from it alike."""
        if key not in self._remembered:
            self._remembered[key] = compute()
        return cast(_T, self._remembered[key])
