"""All the platforms' observations in, their relative positions out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from netrtk.errors import InputError
from netrtk.formats.solution import Quality, Solution
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Epoch
from netrtk.gnss.time import GpsTime
from netrtk.positioning.multikin.baselines import Baselines, Link
from netrtk.positioning.multikin.platforms import Platforms
from netrtk.positioning.rover import Equipment

# A float baseline counts as this much longer, so that any way over fixed ones is taken first.
_FLOAT_DETOUR_M = 1e7


@dataclass(frozen=True, slots=True)
class FleetState:
    time: GpsTime
    code_positions: Mapping[str, Solution]  # of the markers
    baselines: Mapping[Link, Solution]  # the second marker less the first

    def relative(self, first: str, second: str) -> Solution | None:
        """The second marker less the first in ECEF, summed along the shortest path (Luo 2001, section 3.4.5).

        None if no path joins them, or they are the same. The legs' covariances are added as if they were independent.
        """
        if not (legs := self._legs(first, second)):
            return None
        return Solution(
            self.time,
            np.sum([sign * leg.position_m for sign, leg in legs], axis=0),
            np.sum([leg.covariance_m2 for _, leg in legs], axis=0),
            max(leg.quality for _, leg in legs),
            min(leg.satellites for _, leg in legs),
            ratio=min(leg.ratio for _, leg in legs),
        )

    def _legs(self, first: str, second: str) -> list[tuple[int, Solution]]:
        names = sorted({first, second, *self.code_positions})
        lengths_m = np.zeros((len(names), len(names)))
        for (a, b), leg in self.baselines.items():
            detour_m = 1.0 if leg.quality is Quality.FIXED else _FLOAT_DETOUR_M  # a length of zero would be no edge
            lengths_m[names.index(a), names.index(b)] = np.linalg.norm(leg.position_m) + detour_m
        before = dijkstra(lengths_m, directed=False, indices=None, return_predecessors=True)[1][names.index(first)]
        legs, at = [], names.index(second)
        while before[at] >= 0:
            a, b = names[before[at]], names[at]
            legs.append((1, self.baselines[a, b]) if (a, b) in self.baselines else (-1, self.baselines[b, a]))
            at = int(before[at])
        return legs


class MultiKin:
    def __init__(
        self,
        ephemerides: Ephemerides,
        antennas: Antennas | None = None,
        equipment: Mapping[str, Equipment] | None = None,
    ) -> None:
        self._platforms = Platforms(ephemerides, antennas or Antennas(), equipment or {})
        self._baselines, self._time = Baselines(voting=True), GpsTime(0)

    def step(self, epoch: Epoch) -> FleetState:
        """Platforms may come and go. Observations that carry another epoch's tag are left out."""
        if epoch.time <= self._time:
            raise InputError(f"The platforms' epoch {epoch.time} follows {self._time}. Give the epochs in time order.")
        self._time = epoch.time
        positions, views = self._platforms.observe(epoch)
        return FleetState(epoch.time, positions, self._baselines.step(epoch.time, views))
