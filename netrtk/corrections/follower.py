"""The corrections for parties of places, epoch after epoch."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import compress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from netrtk.corrections.easing import Easing
from netrtk.corrections.estimates import Corrections, Outlook
from netrtk.corrections.groups import Group, Past
from netrtk.corrections.parties import Party
from netrtk.corrections.plane import Planes
from netrtk.corrections.prediction import NOISE
from netrtk.corrections.trust import Trust, held_back_cycles
from netrtk.corrections.weights import Weights, master_noise
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.network.bases import Basis
from netrtk.network.carriers import CARRIERS
from netrtk.network.dual import DualCell, Reading
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState

# The master's noise cannot be eased, since it is new at every epoch. No sound cell differs from another by this much.
_NOISE_LEAP_M = 0.02


class Method(StrEnum):
    COLLOCATION = "collocation"
    PLANE = "plane"
    NEAREST = "nearest"


@dataclass(frozen=True, slots=True)
class _Raw:
    """A prediction before it is eased and judged."""

    parts_m: Floats
    master_noise_m: Floats
    width_cycles: Floats
    occasion: object  # changes whenever the weights do


class _Occasion(NamedTuple):
    """What collocation's weights depend on."""

    cell: DualCell
    lost: bytes


class Follower:
    """Give it the engine's states in order, since it filters the corrections in time."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._easing, self._trust = Easing(), Trust()
        self._outlooks: WeakKeyDictionary[Group, Outlook] = WeakKeyDictionary()
        self._planes: WeakKeyDictionary[Group, Planes] = WeakKeyDictionary()

    def forget(self, slots: Ints) -> None:
        self._easing.clear(slots)
        self._trust.clear(slots)

    def correct(self, state: NetworkState, party: Party, wanted: list[bool], hurried: bool = False) -> Corrections:
        """For the groups that are wanted."""
        receptions, slots, pasts = party.receptions(state), party.slots, [group.past for group in party.groups]
        sky, shares = receptions[0].sky, {}
        shape = len(slots), len(sky.satellites)
        parts_m, noise_m = np.full((shape[0], NOISE, shape[1]), np.nan), np.zeros((shape[0], CARRIERS, shape[1]))
        (width_cycles, sin_elevation), noise_leaps = np.full((2, *shape), np.nan), np.zeros(shape, bool)
        for index in compress(range(len(wanted)), wanted):
            span = party.spans[index]
            outlook, raw, leaps = self._predict(state, party.groups[index], receptions[index], hurried)
            columns = sky.satellites.searchsorted(outlook.sky.satellites)
            parts_m[span, :, columns], noise_m[span, :, columns] = raw.parts_m, raw.master_noise_m
            width_cycles[span, columns], sin_elevation[span, columns] = raw.width_cycles, outlook.sin_elevation
            noise_leaps[span, columns[leaps]], shares[index] = True, (outlook, span, columns)
        elapsed_s = party.by_place([state.time - (past.estimated or state.time) for past in pasts])
        reweighted = [group.past.occasion != past.occasion for group, past in zip(party.groups, pasts, strict=True)]
        held_m, leaps = self._easing.hold_back(slots, elapsed_s, sky.satellites, parts_m, party.by_place(reweighted))
        width_cycles = np.sqrt(width_cycles**2 + held_back_cycles(sky, held_m) ** 2)
        trusted, enough = self._trust.decide(slots, sky.satellites, width_cycles, sin_elevation)
        self._easing.forget(slots, sky.satellites, ~trusted)
        return Corrections(parts_m - held_m, noise_m, held_m, trusted, leaps | noise_leaps, enough, shares)

    def _predict(
        self, state: NetworkState, group: Group, reception: Reception, hurried: bool
    ) -> tuple[Outlook, _Raw, Bools]:
        """Also gives the satellites on which the master's noise has leapt."""
        past, basis = group.past, state.bases[group.master]
        weights = group.weigh(basis, hurried)
        reading = _read(weights.cell, state)
        outlook = self._outlook(group, weights, reception, reading)
        raw = self._fit(state, group, outlook) if self.method is Method.PLANE else _collocate(outlook, reading)
        group.past = Past(past.source, past.served, state.time, raw.occasion)
        leaps = np.zeros(len(outlook.columns), bool)
        if past.source != state.stations[group.master]:
            self._easing.clear(group.slots)
        elif revoked := _revoked_cell(past.occasion, basis):
            leaps = _noise_leaps(revoked, state, outlook.sky.satellites, raw.master_noise_m[0])
        return outlook, raw, leaps

    def _outlook(self, group: Group, weights: Weights, reception: Reception, reading: Reading) -> Outlook:
        old = self._outlooks.get(group)
        columns, known = find(reception.sky.satellites[reception.columns], weights.cell.sky.satellites)
        columns = columns[known]
        if old and old.weights is weights and _same(old.columns, columns) and _same(old.reading.lost, reading.lost):
            return old
        self._outlooks[group] = Outlook(weights, reading, columns, group.places_m)
        return self._outlooks[group]

    def _fit(self, state: NetworkState, group: Group, outlook: Outlook) -> _Raw:
        """A plane has no error estimate of its own, and borrows collocation's."""
        planes = self._planes.get(group)
        if not (planes and planes.layout is state.layout and _same(planes.satellites, outlook.sky.satellites)):
            planes = self._planes[group] = Planes.of(state.layout, group.master, group.places_m, outlook.sky.satellites)
        targets_m = planes.matrix @ planes.residuals.values_m(state.screened)
        width_cycles = np.where(planes.exists, outlook.width_cycles, np.inf)
        occasion = planes.layout.screened.time, planes.layout.levels.origin
        return _Raw(targets_m[:, :NOISE], targets_m[:, NOISE:], width_cycles, occasion)


def _read(cell: DualCell, state: NetworkState) -> Reading:
    return state.remember(cell, lambda: cell.read(state.screened, state.layout.usable))


def _revoked_cell(occasion: object, basis: Basis) -> DualCell | None:
    """The one behind the last estimate, if it may have held a wrong integer."""
    if isinstance(occasion, _Occasion) and occasion.cell.sky.time.ns < basis.sound_from_ns:
        return occasion.cell
    return None


def _noise_leaps(old: DualCell, state: NetworkState, satellites: Ints, noise_m: Floats) -> Bools:
    """For the master's noise (carrier, satellite): where an old cell has taken part of a wrong integer for noise."""
    columns, known = find(satellites, old.sky.satellites)
    old_m = master_noise(old, _read(old, state).features)[:, columns[known]]
    known[known] = (np.abs(noise_m[:, known] - old_m) > _NOISE_LEAP_M).any(axis=0)
    return known


def _collocate(outlook: Outlook, reading: Reading) -> _Raw:
    weights, columns = outlook.weights, outlook.columns
    noise_m = master_noise(weights.cell, reading.features)[None, :, columns]
    occasion = _Occasion(weights.cell, reading.lost.tobytes())
    return _Raw(weights.parts_m(reading)[..., columns], noise_m, outlook.width_cycles, occasion)


def _same(first: Ints, second: Ints) -> bool:
    return first.tobytes() == second.tobytes()
