"""Virtual reference stations: a master's observations, moved to other places and corrected."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.continuity import Continuity
from netrtk.corrections.estimates import Corrections, Estimate
from netrtk.corrections.follower import Follower, Method
from netrtk.corrections.groups import Group, Groups, Past, checked_place_m
from netrtk.corrections.masters import NO_MASTER
from netrtk.corrections.parties import Parties, Party
from netrtk.corrections.synthesis import synthesise
from netrtk.gnss.arrays import Bools, Floats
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
    """Of the virtual stations of a party."""

    party: Party
    masters: list[Station]  # by group, like the following
    receptions: list[Reception]
    bundle: Bundle
    served: Bools  # (member, row)
    fallbacks: list[Fallback | None]  # by member
    corrections: Corrections | None

    def member(self, index: int) -> VirtualEpoch:
        fallback, observations = self.fallbacks[index], self.bundle.member(index).select(self.served[index])
        group, estimate = int(self.party.owners[index]), None
        if self.corrections and not fallback:
            estimate = Estimate(self.corrections.of_group(group), index - self.party.spans[group].start)
        return VirtualEpoch(observations, self.masters[group], fallback, self.receptions[group], estimate)


class VirtualStations:
    """Give it the engine's states in order. Each phase is continuous, or its lock time restarts.

    Each station has a slot: a small number that its owner chooses.
    """

    def __init__(self, method: Method = Method.COLLOCATION) -> None:
        self._groups, self._follower, self._continuity = Groups(), Follower(method), Continuity()
        self._parties, self._had = Parties(), Ledger(corrections=True)
        self.masterless: list[int] = []  # the slots that had no master in the last state

    def add(self, slot: int, place_m: Floats, shown_m: Floats) -> None:
        """The errors are those of `place_m`, though the station may be shown elsewhere."""
        self._groups.add(slot, place_m, shown_m)

    def remove(self, slot: int) -> None:
        self._groups.remove(slot)

    def prepare(self, bases: Mapping[int, Basis], may_go_on: Callable[[], bool]) -> None:
        self._groups.prepare(bases, may_go_on)

    def due(self, state: NetworkState) -> list[Party]:
        """Those whose master has something new. Stations that were added or removed count from here on.

        Groups that must first be weighed make parties of their own, which come after the others.
        """

        def kind(group: Group) -> Hashable:
            is_new = state.stations[group.master] != group.past.source
            return id(news[group].reduced), is_new, group.is_weighed(state.bases[group.master])

        groups, receptions = self._groups.in_state(state), state.screened.receptions
        self.masterless = [slot for group in groups if group.master == NO_MASTER for slot in group.slots.tolist()]
        news = {
            group: reception
            for group in groups
            if group.master != NO_MASTER and (reception := receptions[group.master])
            if group.past.served is None or reception.sky.time > group.past.served
        }
        return self._parties.of(news, kind)

    def observe(self, state: NetworkState, party: Party, hurried: bool = False) -> VirtualEpochs:
        """When hurried, it keeps the weights for as long as they may stand in for new ones."""
        receptions, slots = party.receptions(state), party.slots
        masters = [state.stations[group.master] for group in party.groups]
        if newcomers := [group.slots for group in party.groups if group.past.served is None]:
            self._follower.forget(np.concatenate(newcomers))
            self._continuity.forget(np.concatenate(newcomers))
        corrections, fallbacks = self._decide(state, party, receptions, hurried)
        corrected = np.array([corrections is not None and fallback is None for fallback in fallbacks])
        had, new_master = self._had.page(slots), masters[0] != party.groups[0].past.source
        self._continuity.restart(slots[(corrected != had["corrections"][:, 0]) | (new_master & ~corrected)])
        had["corrections"] = corrected[:, None]
        bundle, served = synthesise(party, receptions, corrections, corrected, self._continuity, new_master)
        for group, master in zip(party.groups, masters, strict=True):
            group.past = Past(master, bundle.time, group.past.estimated, group.past.occasion)
        return VirtualEpochs(party, masters, receptions, bundle, served, fallbacks, corrections)

    def _decide(
        self, state: NetworkState, party: Party, receptions: list[Reception], hurried: bool
    ) -> tuple[Corrections | None, list[Fallback | None]]:
        if self._follower.method is Method.NEAREST:
            return None, [None] * len(party.slots)
        offsets_m = party.places_m - state.screened.sites.positions_m[party.masters[party.owners]]
        outside = (np.vecdot(offsets_m, offsets_m) > OUTSIDE_M**2).tolist()
        checkable = [reception.checkable for reception in receptions]
        wanted = [
            is_checked and not all(outside[span]) for is_checked, span in zip(checkable, party.spans, strict=True)
        ]
        corrections = self._follower.correct(state, party, wanted, hurried) if any(wanted) else None
        enough = corrections.enough.tolist() if corrections else [False] * len(outside)
        lacks = [Fallback.UNCERTAIN if is_checked else Fallback.UNCHECKED for is_checked in checkable]
        each = zip(outside, enough, party.owners.tolist(), strict=True)
        return corrections, [Fallback.OUTSIDE if far else None if good else lacks[group] for far, good, group in each]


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
        return next((self._stations.observe(state, party).member(0) for party in self._stations.due(state)), None)
