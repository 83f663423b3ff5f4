"""What screening makes of an epoch, and all later steps read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from covariance.rays import Rays
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import Observations
from netrtk.gnss.ranges import Sight, Sites, Sky
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.network.carriers import SATELLITES
from netrtk.network.reduction import LEAST_SATELLITES, SIN_MASK, Omission, Reduced
from netrtk.network.tracks import LONGEST_GAP_S, NO_ARC, Followed

# A station that is late contributes its earlier residuals for this long. One that samples slowly does until its next
# epoch is overdue, but no interval counts as longer than the second figure.
HOLD_S = 10.0
_LONGEST_INTERVAL_S = 60.0
# Residuals up to this old count as simultaneous: differences of the atmosphere change by under a millimetre.
SIMULTANEOUS_S = 2.5
# A satellite below this is only just rising, and can wait for the next turn of its baselines and cells.
SIN_URGENT = float(np.sin(np.radians(9.0)))
# Steps of this share of an interval spread any run of numbers evenly over it.
GOLDEN_SHARE = 0.618034
_STAGGER_S = 120  # the longest of the intervals


@dataclass(frozen=True, slots=True)
class Reception:
    """A station's latest observations, with all that a virtual station needs to move them."""

    station: int
    observations: Observations
    sky: Sky
    sight: Sight  # of all stations
    reduced: Reduced  # of all stations
    rows: slice  # this station's share of `reduced`
    followed: Followed
    unhealthy: frozenset[int]
    gaps_s: tuple[float, ...]  # between its last few epochs
    late: bool  # it came after the other stations' data
    steady_since: GpsTime  # its last outage ended here
    arrived: GpsTime  # the network's time when it came

    @property
    def interval_s(self) -> float:
        """How often the station samples; zero until that is known."""
        return min(*self.gaps_s, _LONGEST_INTERVAL_S) if self.gaps_s else 0.0

    @property
    def hold_s(self) -> float:
        return max(HOLD_S, self.interval_s + SIMULTANEOUS_S)

    @property
    def checkable(self) -> bool:
        """Whether enough satellites have the phases of two carriers, without which no baseline can vouch for it."""
        phases = np.bincount(self.reduced.column[self.rows][self.followed.chosen[self.rows]])
        return int((phases > 1).sum()) >= LEAST_SATELLITES

    @property
    def columns(self) -> Ints:
        """The places in the sky of its usable satellites."""
        return np.bincount(self.reduced.column[self.rows]).nonzero()[0]

    def omissions(self) -> dict[str, Omission]:
        """The satellites that it tracks in vain."""
        left_out = set(self.observations.satellites.tolist()) - set(self.sky.satellites[self.columns].tolist())
        return {satellite_name(satellite): self._reason(satellite) for satellite in sorted(left_out)}

    def _reason(self, satellite: int) -> Omission:
        if satellite >= SATELLITES:
            return Omission.SYSTEM
        if satellite in self.unhealthy:
            return Omission.UNHEALTHY
        sin_elevation = self.sight.sin_elevation[self.station, self.sky.satellites == satellite]
        if not len(sin_elevation):
            return Omission.NO_EPHEMERIS
        return Omission.LOW if sin_elevation[0] < SIN_MASK else Omission.WILD_CODE


@dataclass(frozen=True, slots=True)
class Screened:
    """The network's residuals at one epoch. They mean something only as double differences."""

    sky: Sky
    sites: Sites
    direction: Floats  # (station, satellite, 3)
    sin_elevation: Floats  # (station, satellite)
    phase_m: Floats  # (station, satellite, carrier); NaN if not in the station's latest epoch, or too old
    code_m: Floats  # the same
    arcs: Ints  # (station, satellite, carrier); changes at every break of the phase, and is NO_ARC between arcs
    age_s: Floats  # (station,)
    fresh: Bools  # (station,): its residuals are simultaneous, or late but new
    code_variance_m2: Floats  # (station,), at the zenith
    receptions: tuple[Reception | None, ...]
    misplaced_m: Mapping[int, Floats]  # by station, for coordinates that are wrong by tens of metres or more
    is_fast: bool  # the epochs are so close that work can be put off until one has gone out, and spread over many

    @property
    def time(self) -> GpsTime:
        return self.sky.time

    @property
    def satellites(self) -> Ints:
        return self.sky.satellites

    @property
    def active(self) -> Bools:
        """The stations with arcs on two carriers that may yet go on."""
        active: Bools = ((self.arcs != NO_ARC).sum(axis=2) > 1).sum(axis=1) > 1
        return active

    @property
    def staleness_s(self) -> Floats:
        """(station,): the age rounded up to steps of HOLD_S, so that weights need not change at every epoch."""
        return np.where(
            self.age_s > SIMULTANEOUS_S, HOLD_S * np.ceil(np.minimum(self.age_s, LONGEST_GAP_S) / HOLD_S), 0.0
        )

    def has_turn(self, last_ns: Ints | int, interval_s: float, number: Ints | int) -> Any:
        """Whether work that was last done then is due again. In fast data each number has its turn at another time."""
        shift_ns = (number * GOLDEN_SHARE % 1 * _STAGGER_S // 1 * self.is_fast) * SECOND_NS
        length_ns = round(interval_s * SECOND_NS)
        return (self.time.ns % length_ns + shift_ns) % length_ns < self.time.ns - last_ns

    def rays(self, stations: Ints, columns: Ints) -> Rays:
        sites = self.sites
        direction = self.direction[stations, columns]
        return Rays(
            sites.positions_m[stations], sites.height_m[stations], direction, stations, self.satellites[columns]
        )
