"""From the baselines' ambiguities to one ambiguity level for all stations."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.network.baseline import Solution
from netrtk.network.carriers import CARRIERS, GROUPS, groups_of
from netrtk.network.channel_biases import GLONASS_GROUPS, station_datums, widened_datums
from netrtk.network.gaussian import Gaussian
from netrtk.network.medians import modes
from netrtk.network.screening import Screened
from netrtk.network.topology import Edge


@dataclass(frozen=True, slots=True)
class FloatLink:
    """A baseline's float ambiguities, on the level of the network."""

    edge: Edge
    signals: Ints  # (ambiguity,)
    cycles: Floats  # (ambiguity,)
    covariance: Floats  # (ambiguity, ambiguity)

    def carried(self, moved: Ints, same: Bools) -> "FloatLink":
        """Given each signal's new place, or -1, and which arcs (station, new signal) go on."""
        signals = moved[self.signals]
        kept = signals >= 0
        kept[kept] = same[self.edge[0], signals[kept]] & same[self.edge[1], signals[kept]]
        covariance = self.covariance if kept.all() else self.covariance[kept][:, kept]
        return FloatLink(self.edge, signals[kept], self.cycles[kept], covariance)


@dataclass(frozen=True, slots=True)
class Levels:
    """A signal here is a flat place in the screened (satellite, carrier).

    Stations that fixed baselines join for a signal form an island. Within one, the phase less these cycles has no
    ambiguity left in its double differences.
    """

    cycles: Floats  # (station, signal), whole numbers
    island: Ints  # (station, signal), a label
    links: tuple[FloatLink, ...]  # shortest first
    datums: tuple[Gaussian, ...]  # by GLONASS carrier, (station,): the real number that belongs to each of its cycles
    satellites: Ints  # of the screened epoch
    arcs: Ints  # (station, signal), for which it holds
    origin: object = field(default_factory=object)  # shared by all that are carried on from one levelling

    def on(self, screened: Screened) -> "Levels":
        """Carried on to a later epoch, in which every phase with another arc is an island of its own."""
        arcs = _flat_arcs(screened)
        if np.array_equal(self.satellites, screened.satellites) and np.array_equal(self.arcs, arcs):
            return self
        columns, found = find(self.satellites, screened.satellites)
        moved = np.where(found[:, None], columns[:, None] * CARRIERS + np.arange(CARRIERS), -1).ravel()
        old, new, count = np.flatnonzero(moved >= 0), moved[moved >= 0], len(self.arcs)
        same, cycles, island = np.zeros(arcs.shape, bool), np.zeros(arcs.shape), np.zeros(arcs.shape, np.int64)
        same[:count, new] = self.arcs[:, old] == arcs[:count, new]
        cycles[:count, new], island[:count, new] = self.cycles[:, old], self.island[:, old]
        island = np.where(same, island, self.island.max(initial=0) + 1 + np.arange(len(arcs))[:, None])
        links = tuple(link.carried(moved, same) for link in self.links)
        datums = tuple(widened_datums(each, len(arcs)) for each in self.datums)
        return Levels(cycles * same, island, links, datums, screened.satellites, arcs, self.origin)


def _flat_arcs(screened: Screened) -> Ints:
    return screened.arcs.reshape(len(screened.arcs), CARRIERS * len(screened.satellites))


def fixed_integers(solution: Solution, screened: Screened) -> Floats:
    """(signal,), NaN where not fixed."""
    integers = np.full(screened.arcs[0].size, np.nan)
    valid, signals = solution.on(screened)
    integers[signals] = np.where(solution.fixed, solution.cycles, np.nan)[valid]
    return integers


def level(solutions: Iterable[Solution], screened: Screened) -> Levels:
    """Joins the stations edge by edge, for all signals at once. The edges with most integers go first."""
    groups, stations = groups_of(screened.satellites).ravel(), np.arange(len(screened.arcs))[:, None]
    cycles, island = np.zeros((len(stations), len(groups))), np.tile(stations, len(groups))
    joined = np.tile(stations, GROUPS)  # like `island`, for the receivers' biases
    links, contradicted = [], np.zeros(len(groups), bool)
    measured: list[list[tuple[Edge, float, float]]] = [[] for _ in GLONASS_GROUPS]
    edges = [(solution, fixed_integers(solution, screened)) for solution in solutions]
    for solution, integers in sorted(edges, key=lambda item: int(np.isnan(item[1]).sum())):
        a, b = solution.edge
        gaps = cycles[b] - cycles[a] - integers
        shared = np.isfinite(gaps) & (island[a] == island[b])
        # Each edge has its own constant in each group. The first to join two stations sets it; the others must match.
        constants = np.where(joined[a] == joined[b], modes(gaps[shared], groups[shared], GROUPS), 0.0)
        gaps -= constants[groups]
        contradicted |= shared & (gaps != 0)
        merging = np.isfinite(gaps) & ~shared
        moved = (island == island[b]) & merging
        cycles -= np.where(moved, gaps, 0.0)
        island = np.where(moved, island[a], island)
        linked = np.bincount(groups[merging], minlength=GROUPS) > 0
        joined = np.where((joined == joined[b]) & linked, joined[a], joined)

        tied = np.isfinite(constants) & (joined[a] == joined[b])
        for carrier, (datum, variance) in solution.datums.items():
            if tied[group := GLONASS_GROUPS[carrier]]:
                measured[carrier].append((solution.edge, datum - constants[group], variance))
        if link := _float_link(solution, screened, np.where(tied, constants, np.nan)[groups]):
            links.append(link)
    # A loop longer than a triangle has failed, and there is no telling where.
    island[:, contradicted] = stations
    positions_m = screened.sites.positions_m
    links.sort(key=lambda link: float(np.linalg.norm(positions_m[link.edge[0]] - positions_m[link.edge[1]])))
    datums = [station_datums(len(stations), each) for each in measured]
    return Levels(cycles, island, tuple(links), tuple(datums), screened.satellites, _flat_arcs(screened))


def _float_link(solution: Solution, screened: Screened, constants: Floats) -> FloatLink | None:
    """`constants` (signal,) bring the edge to the network's level, and are NaN where nothing does."""
    valid, signals = solution.on(screened)
    loose = ~solution.fixed[valid] & np.isfinite(constants[signals])
    if not loose.any():
        return None
    valid, signals = valid[loose], signals[loose]
    cycles = solution.cycles[valid] + constants[signals]
    return FloatLink(solution.edge, signals, cycles, solution.covariance[valid][:, valid])
