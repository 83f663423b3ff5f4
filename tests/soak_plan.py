"""What a soak test puts the service through, and when. Times are seconds after the start."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np

from netrtk.gnss.frames import to_ecef_m, to_geodetic
from netrtk.gnss.time import GpsTime
from netrtk.simulation.faults import BadEphemeris, Outage, Slip
from netrtk.simulation.scenario import Rover, Scenario
from netrtk.simulation.simulation import Simulation

# A Sunday begins. BeiDou's week follows 14 s later, and midnight in UTC 18 s later.
WEEK_CHANGE = GpsTime.from_calendar(2025, 3, 2)
SLOW_S = 30
SLIPPING_STATION = "S001"
# The service takes some seconds of the clock to get over a full disk, so the data may have to go on for a while.
_SPARE_EPOCHS = 300
_CALM_EPOCHS = 20


class Flap(NamedTuple):
    station: str
    how: str  # "hangs up", "falls silent" or "restarts", which loses lock
    first_s: int
    back_s: int


@dataclass(frozen=True)
class Plan:
    before_week_change_s: int
    duration_s: int
    fast: tuple[range, ...]  # at 1 Hz; the rest is slow
    database_away: tuple[range, ...]
    disk_full: tuple[range, ...]
    stations: int
    systems: str
    epochs_between_flaps: int
    epochs_between_rovers: int

    @cached_property
    def times_s(self):
        return sorted({*range(0, self.duration_s, SLOW_S), *(second for span in self.fast for second in span)})

    @property
    def spare_times_s(self):
        return range(self.duration_s, self.duration_s + _SPARE_EPOCHS * SLOW_S, SLOW_S)

    @cached_property
    def flaps(self):
        """One station at a time, each in turn, for up to half the time until the next."""
        random, ways = np.random.default_rng(0), cycle(["hangs up", "falls silent", "restarts"])
        firsts = range(_CALM_EPOCHS, len(self.times_s) - self.epochs_between_flaps, self.epochs_between_flaps)
        lengths = random.integers(1, self.epochs_between_flaps // 2, len(firsts))
        return [
            Flap(f"S{count % self.stations + 1:03d}", next(ways), self.times_s[first], self.times_s[first + length])
            for count, (first, length) in enumerate(zip(firsts, lengths, strict=True))
        ]

    @cached_property
    def slips(self):
        """Of one cycle on one carrier, which the station does not flag, just before every third flap."""
        sound = Simulation(self._sound)
        moments_s = [self.times_s[self.times_s.index(flap.first_s) - 2] for flap in self.flaps[1::3]]
        return [Slip(SLIPPING_STATION, sound.in_view(SLIPPING_STATION, at_s)[2], at_s) for at_s in moments_s]

    @cached_property
    def scenario(self):
        """A high satellite also broadcasts an orbit that is 10 m off for a while, and another is set unhealthy."""
        restarts = [Outage(f.station, f.first_s, f.back_s - f.first_s) for f in self.flaps if f.how == "restarts"]
        at_s = self.duration_s // 4
        in_view, slipping = Simulation(self._sound).in_view(SLIPPING_STATION, at_s), {s.satellite for s in self.slips}
        wrong, unhealthy, *_ = (satellite for satellite in in_view if satellite not in slipping)
        orbits = BadEphemeris(wrong, 10, at_s, 1800), BadEphemeris(unhealthy, 0, at_s, 1800, flagged=True)
        return replace(self._sound, faults=(*restarts, *self.slips, *orbits))

    @cached_property
    def _sound(self):
        """A rover's place lies on the way from each station to the next."""
        start, duration_s = WEEK_CHANGE + -self.before_week_change_s, self.spare_times_s.stop
        grid = Scenario(self.stations, 35, start=start, duration_s=duration_s, systems=self.systems, seed=11)
        markers_m = [np.array(station.marker_m) for station in Simulation(replace(grid, duration_s=1)).stations]
        places_m = [_on_the_ground(0.7 * a + 0.3 * b, a) for a, b in pairwise([*markers_m, markers_m[0]])]
        return replace(grid, rovers=tuple(Rover(f"R{n:03d}", place_m) for n, place_m in enumerate(places_m, 1)))


def _on_the_ground(point_m, neighbour_m):
    return tuple(to_ecef_m(*to_geodetic(point_m)[:2], to_geodetic(neighbour_m)[2]).tolist())
