"""Which master and auxiliaries the network messages describe. Each stream needs its own `CellAround`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.groups import checked_place_m
from netrtk.corrections.masters import choose_master
from netrtk.errors import InputError
from netrtk.formats.rtcm.mac import MOST_AUXILIARIES
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.frames import local_axes
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState
from netrtk.network.topology import nearest

# The ring around a master in an evenly spaced network. Each more costs about 100 bytes an epoch and system.
_AUXILIARIES = 6
# A station beyond the second ring tells too little to be worth having for its direction.
_CANDIDATES = 18


@dataclass(frozen=True, slots=True)
class Members:
    master: Reception
    auxiliaries: Ints  # ascending


class CellAround:
    """The station nearest to an ECEF position as master, with auxiliaries that surround the position where they can.

    A silent auxiliary keeps its place for as long as its arcs may go on, about two minutes.
    """

    def __init__(self, position_m: ArrayLike, auxiliaries: int = _AUXILIARIES) -> None:
        if not 0 < auxiliaries <= MOST_AUXILIARIES:
            raise InputError(f"A cell cannot have {auxiliaries} auxiliaries. Choose from 1 to {MOST_AUXILIARIES}.")
        self._count = auxiliaries
        self._master: int | None = None
        self.move(position_m)

    def move(self, position_m: ArrayLike) -> None:
        """Call it only when a rover has gone some kilometres, since another master costs the rover its fix."""
        self.place_m: Floats = checked_place_m(position_m)
        self._level_axes = local_axes(self.place_m)[:2]

    def members(self, state: NetworkState) -> Members | None:
        master = choose_master(state, self.place_m, self._master)
        if master is None:
            return None
        self._master, positions_m = master.station, state.screened.sites.positions_m
        sound = np.flatnonzero(state.screened.active & state.layout.usable)
        others = nearest(positions_m, self.place_m, sound[sound != master.station], max(_CANDIDATES, self._count))
        east_m, north_m = self._level_axes @ (positions_m[np.append(master.station, others)] - self.place_m).T
        leads = np.zeros(len(east_m), bool)  # the nearest of each quadrant
        leads[np.unique(2 * (east_m > 0) + (north_m > 0), return_index=True)[1]] = True
        return Members(master, np.sort(others[np.argsort(~leads[1:], kind="stable")[: self._count]]))


class NamedCell:
    """The operator's choice, by name in any letter case. Without auxiliaries, those around the master are taken.

    Stations may join a live network later, so an unknown name is just absent: `unknown` tells which.
    """

    place_m = None

    def __init__(self, master: str, auxiliaries: Sequence[str] = ()) -> None:
        self._names = (master, *auxiliaries)
        if len({name.upper() for name in self._names}) < len(self._names):
            raise InputError(f"The cell of {', '.join(self._names)} has a station twice. Name each once.")
        if len(auxiliaries) > MOST_AUXILIARIES:
            raise InputError(
                f"The cell of {master} has {len(auxiliaries)} auxiliaries. Name {MOST_AUXILIARIES} at most."
            )

    def unknown(self, known: Sequence[str]) -> list[str]:
        return [name for name in self._names if name.upper() not in map(str.upper, known)]

    def members(self, state: NetworkState) -> Members | None:
        """No other station stands in for the master."""
        usable, screened = state.layout.usable, state.screened
        indices = {station.name.upper(): index for index, station in enumerate(state.stations) if usable[index]}
        master, *named = (indices.get(name.upper()) for name in self._names)
        if master is None or (reception := screened.receptions[master]) is None:
            return None
        if screened.age_s[master] > reception.hold_s:
            return None
        sound, positions_m = np.flatnonzero(screened.active & usable), screened.sites.positions_m
        if named:
            return Members(reception, sound[[station in named for station in sound.tolist()]])
        return Members(
            reception, np.sort(nearest(positions_m, positions_m[master], sound[sound != master], _AUXILIARIES))
        )


CellChoice = CellAround | NamedCell
