"""What an edge knows of all regions from their notices, and which of them serves a place."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from netrtk.cluster.depths import Outlines
from netrtk.cluster.headers import Notice
from netrtk.cluster.lease import LEASE_S, TICK_S
from netrtk.gnss.arrays import Floats
from netrtk.gnss.station import Station
from netrtk.service.roster import Roster

log = logging.getLogger(__name__)

# A little under the lease, so that whoever has waited for that is listened to at once.
_UNHEARD_S = LEASE_S - 2 * TICK_S
# A change of source costs a rover its fix. So a standby is given the time to take over before a region is left, and
# the other region must have been there for a while: after the broker's return they all come back, one by one.
_DOWN_S, _STEADY_S = LEASE_S + 2.0, 3.0
# A rover that is served moves only to a region that has had the time to fix its ambiguities, and is clearly deeper.
_PROBATION_S, _HYSTERESIS_M = 60.0, 2_000.0
_FORGOTTEN_S = 3600.0
# Any more regions than this are too far to be of use.
_CANDIDATES = 8


@dataclass(slots=True)
class Standing:
    notice: Notice  # the holder's latest
    unheard_s: float = 0.0
    unsolved_s: float = math.inf  # since a notice said that it is solving
    up_s: float = 0.0

    @property
    def is_down(self) -> bool:
        return self.unsolved_s >= _DOWN_S

    @property
    def stations(self) -> list[Station]:
        return [Station(name, marker_m) for name, marker_m in self.notice.markers_m.items()]


class Chart:
    """Where the regions lie. It never changes."""

    def __init__(self, regions: Mapping[str, Standing]) -> None:
        self._stations = {name: stations for name, each in sorted(regions.items()) if (stations := each.stations)}
        self._systems = {system for each in regions.values() for system in each.notice.systems}

    @cached_property
    def roster(self) -> Roster:
        """Of all regions together."""
        roster = Roster()
        roster.set_stations([station for stations in self._stations.values() for station in stations])
        roster.systems = self._systems.copy
        return roster

    @cached_property
    def _outlines(self) -> Outlines:
        return Outlines({name: np.array([s.marker_m for s in own]) for name, own in self._stations.items()})

    def depths_m(self, place_m: Floats, master: str | None = None) -> dict[str, float]:
        """Of the regions that come into question, the deepest first. With a master, those that have it."""
        depths_m = (
            (name, depth_m)
            for name, depth_m in self._outlines.depths_m(place_m).items()
            if not master or any(station.name.upper() == master.upper() for station in self._stations[name])
        )
        return dict(islice(depths_m, _CANDIDATES))


class Atlas:
    def __init__(self) -> None:
        self.regions: dict[str, Standing] = {}
        self.chart = Chart({})

    @property
    def key(self) -> object:
        """While it stays the same, so does every choice."""
        return self.chart, [(r.is_down, r.up_s >= _STEADY_S, r.up_s >= _PROBATION_S) for r in self.regions.values()]

    def hear(self, notice: Notice) -> None:
        """Of two solvers that both hold a lease, the one that will keep it counts."""
        old = region = self.regions.get(notice.region)
        if region and region.unheard_s < _UNHEARD_S and notice.rank < region.notice.rank:
            return
        region = self.regions[notice.region] = region or Standing(notice)
        before, region.notice, region.unheard_s = region.notice, notice, 0.0
        if notice.is_solving:
            if region.is_down:
                log.info("Region %s is up, with %d stations", notice.region, len(notice.markers_m))
            region.unsolved_s = 0.0
        if not old or (before.markers_m, before.systems) != (notice.markers_m, notice.systems):
            self.chart = Chart(self.regions)

    def tick(self) -> None:
        for name, region in list(self.regions.items()):
            was_down = region.is_down
            region.unheard_s, region.unsolved_s = region.unheard_s + TICK_S, region.unsolved_s + TICK_S
            region.up_s = region.up_s + TICK_S if region.unsolved_s < _UNHEARD_S else 0.0
            if region.is_down and not was_down:
                log.warning("Region %s is down: for %g s no solver with data has been heard", name, _DOWN_S)
            if region.unheard_s > _FORGOTTEN_S:
                del self.regions[name]
                self.chart = Chart(self.regions)

    def choose(self, depths_m: Mapping[str, float], current: str | None) -> str | None:
        """For a place with these depths, given the region that it has had."""

        def deepest(is_fit: Callable[[Standing], bool] = lambda region: True) -> str | None:
            return next((name for name in depths_m if is_fit(self.regions[name])), None)

        if current is None or current not in depths_m:
            return deepest(lambda region: not region.is_down) or deepest()
        if (own := self.regions[current]).is_down:
            return deepest(lambda region: region.up_s >= _STEADY_S) or (
                current if own.unsolved_s < math.inf else deepest()
            )
        better = deepest(lambda region: region.up_s >= _PROBATION_S)
        return better if better and depths_m[better] > depths_m[current] + _HYSTERESIS_M else current
