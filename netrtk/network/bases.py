"""Which layout each master's cell rests on, and when it moves to a newer one.

An old cell stays right as long as its integers do, since samples that end are taken out when it is read. So cells are
renewed one by one, and at once only when the levels show that an integer has been revoked.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.satellites import systems_of
from netrtk.network.carriers import CARRIERS, SATELLITES
from netrtk.network.dual import DualCell
from netrtk.network.layout import CELL_STATIONS, Layout
from netrtk.network.levelling import Levels
from netrtk.network.region import Climate
from netrtk.network.renewal import renewed
from netrtk.network.screening import SIN_URGENT, Screened
from netrtk.network.tracks import NO_ARC

# A cell's geometry, float ambiguities and error model may grow this old. One that misses news, this old.
_RENEWAL_S, _SOON_S = 120.0, 15.0
# On a machine that is short of time, an older cell may stand in for a new one until it is this much older.
_STAND_IN_S = 180.0
_NEVER = -1


@dataclass(frozen=True, eq=False)
class Basis:
    master: int
    layout: Layout
    sound_from_ns: int  # an earlier cell of this master may stand in for this one, if it is no older

    @cached_property
    def cell(self) -> DualCell:
        """Factorised when the first rover asks."""
        return DualCell.of(self.layout.factorise(self.master))

    def has_made(self, cell: DualCell) -> bool:
        return vars(self).get("cell") is cell


class Bases:
    def __init__(self) -> None:
        self.by_master: Mapping[int, Basis] = {}  # replaced, never changed
        self._made_ns, self._phases = np.zeros((2, 0), np.int64)  # by master, like the following
        self._sound_ns = np.zeros(0, np.int64)
        self._outdated = np.zeros(0, bool)
        self._members = np.zeros((0, CELL_STATIONS), np.int64)
        self._arcs = np.zeros((0, SATELLITES, CARRIERS), np.int64)  # of the phases last present
        self._standing = np.zeros(0)
        self._levels: Levels | None = None
        self._climates: Mapping[int, Climate] = {}
        self._neighbours: tuple[object, Ints] = None, self._members

    def renew(self, count: int, changed: Collection[int]) -> None:
        self.by_master = {master: basis for master, basis in self.by_master.items() if master not in changed}
        self._sound_ns = renewed(self._sound_ns, count, (), 0)
        self._rule_out(np.array([*changed], np.int64))
        self._made_ns, self._phases = (renewed(each, count, changed, _NEVER) for each in (self._made_ns, self._phases))
        self._outdated, self._members = (renewed(each, count, changed, 0) for each in (self._outdated, self._members))
        self._arcs = renewed(self._arcs, count, changed, NO_ARC)
        self._standing = renewed(self._standing, count, changed, NO_ARC)
        self._neighbours = None, self._members

    def follow(self, layout: Layout) -> None:
        """Takes in what the filters have made of an epoch."""
        screened, neighbours = layout.screened, self._neighbours_in(layout)
        changed = self._changed_stations(layout)
        self._outdated |= changed[neighbours].any(axis=1) | changed[self._members].any(axis=1)
        self._outdated[self._outgrown(layout)] = True
        earlier, self._levels = self._levels, layout.levels
        if earlier and earlier.origin is not layout.levels.origin:
            gained, revoked = _changed_ties(earlier.on(screened), layout.levels, neighbours, screened)
            pairs = self._members[:, :, None], self._members[:, None, :]
            self._outdated |= gained[pairs].any(axis=(1, 2))
            self._rule_out(np.flatnonzero(revoked[pairs].any(axis=(1, 2))))
        masters, due = np.arange(len(changed)), self._made_ns < self._sound_ns
        due |= self._outdated & screened.has_turn(self._made_ns, _SOON_S, masters)
        self._make(layout, due | screened.has_turn(self._made_ns, _RENEWAL_S, masters))

    def serve(self, layout: Layout) -> Mapping[int, Basis]:
        """For an epoch. A master whose basis knows under half of its phases, or none, cannot wait for its turn."""
        due = (self._phases == _NEVER) | (2 * self._phases < _phase_counts(layout))
        if due.any():
            self._rule_out(due)
            self._make(layout, due)
        return self.by_master

    def _rule_out(self, masters: Bools | Ints) -> None:
        """None of their cells so far may stand in for a later one.

        A cell is known by its epoch. So one that replaces another of the same epoch is itself replaced at the next.
        """
        self._sound_ns[masters] = np.maximum(self._sound_ns[masters], self._made_ns[masters] + 1)

    def _make(self, layout: Layout, due: Bools) -> None:
        masters = [master for master in np.flatnonzero(due).tolist() if master in layout.climates]
        if masters:
            oldest_ns = (layout.screened.time + -_STAND_IN_S).ns
            self.by_master = {
                **self.by_master,
                **{master: Basis(master, layout, max(int(self._sound_ns[master]), oldest_ns)) for master in masters},
            }
            self._made_ns[masters], self._outdated[masters] = layout.screened.time.ns, False
            self._members[masters] = self._neighbours_in(layout)[masters]
            self._phases[masters] = _phase_counts(layout)[masters]

    def _neighbours_in(self, layout: Layout) -> Ints:
        """(station, member). A cell with too few stations repeats its master."""
        present, positions_m = layout.present, layout.screened.sites.positions_m
        if self._neighbours[0] != present.tobytes():
            members, candidates = np.repeat(np.arange(len(present))[:, None], CELL_STATIONS, 1), np.flatnonzero(present)
            order = np.argsort(cdist(positions_m, positions_m[candidates]), axis=1, kind="stable")[:, :CELL_STATIONS]
            members[:, : order.shape[1]] = candidates[order]
            self._neighbours = present.tobytes(), members
        return self._neighbours[1]

    def _outgrown(self, layout: Layout) -> list[int]:
        """The masters whose region has just learnt that its errors are larger than their cell has them."""
        seen, self._climates = self._climates, layout.climates
        news = (
            (m, climate) for m, climate in layout.climates.items() if climate is not seen.get(m) and m in self.by_master
        )
        return [master for master, climate in news if climate.outgrows(self.by_master[master].layout.climates[master])]

    def _changed_stations(self, layout: Layout) -> Bools:
        """Those that have a new phase which matters, or that have come, gone or aged."""
        screened = layout.screened
        arcs = np.where(np.isfinite(screened.phase_m), screened.arcs, NO_ARC)
        new = (arcs != self._arcs[:, screened.satellites]) & (arcs != NO_ARC)
        standing = np.where(layout.present, screened.staleness_s, NO_ARC)
        changed: Bools = (new.any(axis=2) & (screened.sin_elevation > SIN_URGENT)).any(axis=1)
        changed |= standing != self._standing
        self._arcs[:, screened.satellites], self._standing = arcs, standing
        return changed


def _phase_counts(layout: Layout) -> Ints:
    counts: Ints = np.isfinite(layout.screened.phase_m).sum(axis=(1, 2)) * layout.usable
    return counts


def _changed_ties(old: Levels, new: Levels, neighbours: Ints, screened: Screened) -> tuple[Bools, Bools]:
    """(station, station): which pairs have gained an integer that matters, and which have lost or changed any."""
    before, after = _ties(old, neighbours), _ties(new, neighbours)
    was, stays = np.isfinite(before), np.isfinite(after)
    gains = (stays & ~was).any(axis=3) & (screened.sin_elevation > SIN_URGENT)[:, None]
    gained, revoked = np.zeros((2, len(neighbours), len(neighbours)), bool)
    pairs = np.arange(len(neighbours))[:, None], neighbours
    gained[pairs] = gains.any(axis=2)
    if len(screened.satellites):
        # Each system's carrier has a constant of its own, which may change, and which is all that a lone tie is.
        systems = np.unique(systems_of(screened.satellites), return_index=True)[1]
        shifts = after - before
        uneven = np.fmax.reduceat(shifts, systems, axis=2) > np.fmin.reduceat(shifts, systems, axis=2)
        counts, kept = (np.add.reduceat(each, systems, axis=2, dtype=np.int64) for each in (was, was & stays))
        revoked[pairs] = (uneven | (counts > np.maximum(kept, 1))).any(axis=(2, 3))
    return gained, revoked


def _ties(levels: Levels, neighbours: Ints) -> Floats:
    """(station, neighbour, satellite, carrier): the integers between them, NaN where float."""
    tied = levels.island[neighbours] == levels.island[:, None]
    cycles = np.where(tied, levels.cycles[neighbours] - levels.cycles[:, None], np.nan)
    return cycles.reshape(*neighbours.shape, len(levels.satellites), CARRIERS)
