"""Virtual reference stations: a master's observations, moved to other places and corrected."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.continuity import Continuity
from netrtk.corrections.estimates import Estimate, Estimates
from netrtk.corrections.follower import Follower, Method
from netrtk.corrections.groups import Group, Groups, checked_place_m
from netrtk.corrections.masters import NO_MASTER
from netrtk.corrections.synthesis import synthesise
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.ledger import Ledger
from netrtk.gnss.observations import Bundle, Observations
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.station import CodePhaseBiases, Station
from netrtk.network.bases import Basis
from netrtk.network.reduction import Omission
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState

# No baseline is long enough to surround a place that is this far from every station.
OUTSIDE_M = 150e3


class Fallback(StrEnum):
    """Why a place gets its nearest station without corrections."""

    UNCERTAIN = "too few satellites have corrections that can be trusted"
    UNCHECKED = "no station has phases on two carriers"
    OUTSIDE = "the place is far outside the network"


@dataclass(frozen=True, slots=True)
class VirtualEpoch:
    observations: Observations  # at the virtual station; uncorrected in a fallback
    master: Station
    fallback: Fallback | None
    reception: Reception
    estimate: Estimate | None  # None if no corrections were applied

    @property
    def glonass_biases_m(self) -> CodePhaseBiases:
        """The master's: its biases between GLONASS's channels pass into the virtual station unchanged."""
        return self.master.glonass_biases_m

    def omissions(self) -> dict[str, Omission]:
        """The master's satellites that are not served, by name."""
        usable = self.reception.sky.satellites[self.reception.columns]
        uncertain = np.setdiff1d(usable, self.observations.satellites).tolist()
        return self.reception.omissions() | {satellite_name(s): Omission.UNCERTAIN for s in uncertain}


@dataclass(frozen=True, slots=True)
class VirtualEpochs:
    """Of the virtual stations that share a master."""

    slots: Ints  # (member,)
    master: Station
    reception: Reception
    bundle: Bundle
    served: Bools  # (member, row)
    fallbacks: list[Fallback | None]
    estimates: Estimates | None

    def member(self, index: int) -> VirtualEpoch:
        fallback, observations = self.fallbacks[index], self.bundle.member(index).select(self.served[index])
        estimate = Estimate(self.estimates, index) if self.estimates and not fallback else None
        return VirtualEpoch(observations, self.master, fallback, self.reception, estimate)


class VirtualStations:
    """Give it the engine's states in order. Each phase is continuous, or its lock time restarts.

    Each station has a slot: a small number that its owner chooses.
    """

    def __init__(self, method: Method = Method.COLLOCATION) -> None:
        self._groups, self._follower, self._continuity = Groups(), Follower(method), Continuity()
        self._had = Ledger(corrections=True)
        self.masterless: list[int] = []  # the slots that had no master in the last state

    def add(self, slot: int, place_m: Floats, shown_m: Floats) -> None:
        """The errors are those of `place_m`, though the station may be shown elsewhere."""
        self._groups.add(slot, place_m, shown_m)

    def remove(self, slot: int) -> None:
        self._groups.remove(slot)

    def prepare(self, bases: Mapping[int, Basis], may_go_on: Callable[[], bool]) -> None:
        self._groups.prepare(bases, may_go_on)

    def due(self, state: NetworkState) -> list[Group]:
        """The groups whose master has something new. Stations that were added or removed count from here on."""
        groups, receptions = self._groups.in_state(state), state.screened.receptions
        self.masterless = [slot for group in groups if group.master == NO_MASTER for slot in group.slots.tolist()]
        return [
            group
            for group in groups
            if group.master != NO_MASTER and (reception := receptions[group.master])
            if group.past.served is None or reception.sky.time > group.past.served
        ]

    def observe(self, state: NetworkState, group: Group, hurried: bool = False) -> VirtualEpochs:
        """When hurried, it keeps the group's weights for as long as they may stand in for new ones."""
        reception = state.screened.receptions[group.master]
        assert reception
        past, slots, master = group.past, group.slots, state.stations[group.master]
        if past.served is None:
            self._follower.forget(slots)
            self._continuity.forget(slots)
        estimates, fallbacks = self._decide(state, group, reception, hurried)
        corrected = np.array([estimates is not None and fallback is None for fallback in fallbacks])
        had, new_master = self._had.page(slots), master != past.source
        self._continuity.restart(slots[(corrected != had["corrections"][:, 0]) | (new_master & ~corrected)])
        had["corrections"] = corrected[:, None]
        bundle, served = synthesise(reception, group, estimates, corrected, self._continuity, new_master)
        group.past = replace(group.past, source=master, served=reception.sky.time)
        return VirtualEpochs(slots, master, reception, bundle, served, fallbacks, estimates)

    def _decide(
        self, state: NetworkState, group: Group, reception: Reception, hurried: bool
    ) -> tuple[Estimates | None, list[Fallback | None]]:
        if self._follower.method is Method.NEAREST:
            return None, [None] * len(group.slots)
        offsets_m = group.places_m - state.screened.sites.positions_m[group.master]
        outside = ((offsets_m**2).sum(axis=1) > OUTSIDE_M**2).tolist()
        if all(outside) or not reception.checkable:
            return None, [Fallback.OUTSIDE if far else Fallback.UNCHECKED for far in outside]
        estimates = self._follower.estimate(state, group, reception, hurried)
        each = zip(outside, estimates.enough.tolist(), strict=True)
        return estimates, [Fallback.OUTSIDE if far else None if enough else Fallback.UNCERTAIN for far, enough in each]


def virtual_station(shown_m: Floats) -> Station:
    x, y, z = shown_m.tolist()
    return Station("VRS", (x, y, z), receiver="NETRTK")


class VirtualStation:
    """One alone."""

    def __init__(
        self, position_m: ArrayLike, method: Method = Method.COLLOCATION, shown_m: ArrayLike | None = None
    ) -> None:
        place_m = checked_place_m(position_m)
        shown = place_m if shown_m is None else np.asarray(shown_m, float)
        self.station, self._stations = virtual_station(shown), VirtualStations(method)
        self._stations.add(0, place_m, shown)

    def observe(self, state: NetworkState) -> VirtualEpoch | None:
        """None if the master has nothing new, or there is no master."""
        return next((self._stations.observe(state, group).member(0) for group in self._stations.due(state)), None)
