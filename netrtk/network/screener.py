"""The first step: from an epoch of observations to dense, clean residuals."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Constellation, Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Epoch, Observations, find
from netrtk.gnss.ranges import Sight, Sites, Sky
from netrtk.gnss.station import Station
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.network.carriers import CARRIERS, SATELLITES
from netrtk.network.reduction import reduce
from netrtk.network.screening import HOLD_S, SIMULTANEOUS_S, Reception, Screened
from netrtk.network.tracks import LONGEST_GAP_S, NO_ARC, Tracks


@dataclass(frozen=True, slots=True)
class _Moment:
    """An epoch as the data on time saw it, kept for those that come late."""

    constellation: Constellation
    sky: Sky
    sight: Sight
    trend_m: Floats  # (satellite, carrier)


class Screener:
    def __init__(self, ephemerides: Ephemerides, antennas: Antennas) -> None:
        self._ephemerides, self._antennas = ephemerides, antennas
        self._stations: Sequence[Station] = ()
        self._indices: Mapping[str, int] = {}
        self.sites = Sites(np.zeros((0, 3)))
        self._tracks = Tracks()
        self._trend_m = np.zeros((SATELLITES, CARRIERS))
        self._moments: deque[_Moment] = deque()
        self._receptions: list[Reception | None] = []
        self._misplaced_m: dict[int, Floats] = {}
        self._now = GpsTime(0)
        self._gaps_s: deque[float] = deque(maxlen=3)  # between the last few epochs

    def renew(self, stations: Sequence[Station], indices: Mapping[str, int], changed: Collection[int]) -> None:
        """`indices` names the stations in use, in ascending order. All is forgotten of the changed ones."""
        self._stations, self._indices = stations, indices
        self.sites = Sites(np.array([station.reference_point_m for station in stations]).reshape(-1, 3))
        self._tracks.renew(len(stations), changed)
        self._receptions += [None] * (len(stations) - len(self._receptions))
        for index in changed:
            self._receptions[index] = None
            self._misplaced_m.pop(index, None)
        self._moments = deque(replace(moment, sight=self.sites.sight(moment.sky)) for moment in self._moments)

    def screen(self, epoch: Epoch) -> Screened:
        self._now = max(self._now, epoch.time)
        by_time: dict[GpsTime, dict[int, Observations]] = {}
        for name, index in self._indices.items():
            if (observations := epoch.observations.get(name)) is not None:
                time, last = observations.time.rounded(EPOCH_GRID_S), self._receptions[index]
                if last is None or time > last.sky.time:
                    by_time.setdefault(time, {})[index] = observations
        for moment in self._moments:
            if moment.sky.time in by_time:
                self._take(by_time.pop(moment.sky.time), moment, on_time=False)
        for time in sorted({epoch.time, *by_time}):
            if time <= epoch.time and (not self._moments or time > self._moments[-1].sky.time):
                self._advance(time, by_time.get(time, {}))
        return self._snapshot(self._moments[-1])

    def _advance(self, time: GpsTime, arrivals: Mapping[int, Observations]) -> None:
        if self._moments:
            self._gaps_s.append(time - self._moments[-1].sky.time)
        constellation = self._ephemerides.at(time)
        sky = Sky.of(constellation.orbits, time)
        tracked = np.zeros(SATELLITES, bool)
        for observations in [*arrivals.values(), *(r.observations for r in self._receptions if r)]:
            tracked[observations.satellites[observations.satellites < SATELLITES]] = True
        tracked |= np.any(self._tracks.seen_ns[..., 0] >= (time + -LONGEST_GAP_S).ns, axis=0)
        sky = sky.select(np.flatnonzero(tracked[sky.satellites]))
        if self._moments and constellation is not self._moments[-1].constellation:
            self._follow_ephemerides(self._moments[-1].constellation, sky)
        moment = _Moment(constellation, sky, self.sites.sight(sky), self._trend_m[sky.satellites])
        if arrivals:
            self._trend_m[sky.satellites] = self._take(arrivals, moment, on_time=True)
        self._moments.append(replace(moment, trend_m=self._trend_m[sky.satellites]))
        while time - self._moments[0].sky.time > HOLD_S:
            self._moments.popleft()

    def _follow_ephemerides(self, before: Constellation, sky: Sky) -> None:
        """A new ephemeris moves a satellite's residuals by metres, which the trend takes up before they are tested."""
        places, known = find(sky.satellites, before.orbits.satellites)
        if known.any() and len(self._stations):
            skies = Sky.of(before.orbits, sky.time).select(places[known]), sky.select(np.flatnonzero(known))
            old_m, new_m = (self.sites.sight(each).range_m.mean(axis=0) for each in skies)
            self._trend_m[sky.satellites[known]] += (old_m - new_m)[:, None]

    def _take(self, arrivals: Mapping[int, Observations], moment: _Moment, on_time: bool) -> Floats:
        """Gives the trend, as of these observations."""
        sky, sight = moment.sky, moment.sight
        reduced = reduce(arrivals, self._stations, self._antennas, sky, sight)
        followed = self._tracks.follow(reduced, sky, sight.sin_elevation, moment.trend_m, on_time)
        borders = np.searchsorted(reduced.station, np.arange(len(self._stations) + 1)).tolist()
        for index, observations in arrivals.items():
            last = self._receptions[index]
            interval_s = sky.time - last.sky.time if last else 0.0
            steady = last is not None and (not last.interval_s or interval_s < 1.5 * last.interval_s + SIMULTANEOUS_S)
            self._receptions[index] = Reception(
                station=index,
                observations=observations,
                sky=sky,
                sight=sight,
                reduced=reduced,
                rows=slice(borders[index], borders[index + 1]),
                followed=followed,
                unhealthy=moment.constellation.unhealthy,
                gaps_s=(*last.gaps_s[-2:], interval_s) if last else (),
                late=not on_time,
                steady_since=last.steady_since if last and steady else sky.time,
                arrived=self._now,
            )
            self._misplaced_m.pop(index, None)
        self._misplaced_m.update(reduced.misplaced_m)
        return followed.trend_m

    def _snapshot(self, moment: _Moment) -> Screened:
        time, satellites, tracks = moment.sky.time, moment.sky.satellites, self._tracks
        latest_ns = np.array([r.sky.time.ns if r else -1 for r in self._receptions], np.int64)
        age_s = (time.ns - latest_ns) / SECOND_NS
        seen_ns = tracks.seen_ns[:, satellites]
        is_held = age_s <= [r.hold_s if r else 0 for r in self._receptions]
        is_new = np.array([r is not None and r.arrived == time for r in self._receptions], bool)
        current = (seen_ns == latest_ns[:, None, None]) & is_held[:, None, None]
        return Screened(
            sky=moment.sky,
            sites=self.sites,
            direction=moment.sight.direction,
            sin_elevation=moment.sight.sin_elevation,
            phase_m=np.where(current, tracks.phase_m[:, satellites], np.nan),
            code_m=np.where(current, tracks.code_m[:, satellites], np.nan),
            arcs=np.where(seen_ns >= (time + -LONGEST_GAP_S).ns, tracks.arcs[:, satellites], NO_ARC),
            age_s=age_s,
            fresh=(age_s <= SIMULTANEOUS_S) | is_new,
            code_variance_m2=tracks.smoother.variance_m2,
            receptions=tuple(self._receptions),
            misplaced_m=dict(self._misplaced_m),
            is_fast=min(self._gaps_s, default=np.inf) <= SIMULTANEOUS_S,
        )
