"""A request for a simulation. One that cannot be met is refused as it is made, in the words of the command."""

import re
from collections import Counter
from collections.abc import Sized
from dataclasses import dataclass, field
from math import ceil, sqrt

import numpy as np

from netrtk.errors import InputError
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.observations import EPOCH_GRID_S
from netrtk.gnss.station import Station, Vector
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.simulation.faults import Fault
from netrtk.simulation.levels import Levels
from netrtk.simulation.limits import require_within

DEFAULT_START = GpsTime.from_calendar(2025, 3, 3, 10)
_DEFAULT_PLACE = (48.0, 8.0, 400.0)
_CONSTELLATIONS = ("modern", "luo")
# A letter and three digits make a name.
_MOST_OF_A_KIND = 999
# The atmosphere's waves are laid out on one plane, which serves a continent but not the globe.
_WIDEST_KM = 3000
_LONGEST_ROUTE_KM = 1000
_LONGEST_S = 7 * 86_400


@dataclass(frozen=True, slots=True)
class Rover:
    """A receiver that is no part of the network. A moving one drives round a circle about its position.

    With `route_km` it drives a gentle arc of that length instead, and then stands. The position lies midway between
    the arc's ends.
    """

    name: str
    position_m: Vector  # ECEF
    speed_m_s: float = 0.0
    radius_m: float = 150.0
    route_km: float = 0.0
    heading_deg: float = 90.0  # from the route's start to its end, clockwise from north

    def __post_init__(self) -> None:
        require_within(f"The speed of rover {self.name}", self.speed_m_s, 0, 100, "m/s")
        require_within(f"The radius of rover {self.name}", self.radius_m, 10, 100_000, "m")
        require_within(f"The route of rover {self.name}", self.route_km, 0, _LONGEST_ROUTE_KM, "km")
        require_within(f"The heading of rover {self.name}", self.heading_deg, -360, 360, "degrees")
        if self.route_km and not self.speed_m_s:
            raise InputError(f"Rover {self.name} has a route and no speed. Give it one.")


@dataclass(frozen=True, slots=True)
class Scenario:
    """Everything that decides the data."""

    stations: int | tuple[Station, ...] = 9  # how many on a jittered grid, named from S001; or where they truly are
    spacing_km: float = 50.0  # of the grid
    place: Vector = _DEFAULT_PLACE  # the grid's centre: latitude and longitude in degrees, and height in metres
    relief_m: float = 100.0  # RMS of the terrain under the grid
    rovers: int | tuple[Rover, ...] = 0  # how many static ones between the stations, named from R001; or which
    moving_rovers: int = 0  # how many more on Luo's circles, named from M001; without stations, on the grid
    start: GpsTime = DEFAULT_START
    duration_s: float | None = 600.0  # None for no end
    interval_s: float = 1.0
    seed: int = 0
    levels: Levels = field(default_factory=Levels)
    constellation: str = "modern"
    systems: str = "GEC"
    mask_deg: float = 10.0
    faults: tuple[Fault, ...] = ()
    makes: int = 3  # of receiver, which the sites take in turn; they differ in their GLONASS biases
    declares_biases: bool = True  # whether receivers tell their GLONASS code-phase biases
    route_km: float = 0.0  # of one more rover, D001, which drives through the network where that is widest
    route_speed_m_s: float = 25.0

    def __post_init__(self) -> None:
        self._check_layout()
        self._check_times()
        self._check_sky()
        require_within("--seed", self.seed, 0, 2**32 - 1)
        require_within("--makes", self.makes, 1, _MOST_OF_A_KIND)

    @property
    def has_glonass(self) -> bool:
        return "R" in self.systems and self.constellation != "luo"

    @property
    def epoch_count(self) -> int | None:
        """The epochs lie from the start up to, but not at, the start plus the duration."""
        if self.duration_s is None:
            return None
        return ceil(round(self.duration_s * SECOND_NS) / round(self.interval_s * SECOND_NS))

    @property
    def receiver_count(self) -> int:
        return _count(self.stations) + _count(self.rovers) + self.moving_rovers + bool(self.route_km)

    def _check_layout(self) -> None:
        if isinstance(self.stations, int):
            self._check_grid(self.stations)
        else:
            require_within("The number of stations in --station-list", len(self.stations), 2, _MOST_OF_A_KIND)
        require_within("--rovers", _count(self.rovers), 0, _MOST_OF_A_KIND)
        require_within("--moving-rovers", self.moving_rovers, 0, _MOST_OF_A_KIND)
        require_within("The latitude of --place", self.place[0], -90, 90, "degrees")
        require_within("The longitude of --place", self.place[1], -180, 360, "degrees")
        require_within("The height of --place", self.place[2], -400, 5000, "m")
        require_within("--relief", self.relief_m, 0, 1000, "m")
        if self.route_km:
            require_within("--route", self.route_km, 0.01, _LONGEST_ROUTE_KM, "km")
        require_within("--route-speed", self.route_speed_m_s, 0.1, 100, "m/s")

    def _check_grid(self, stations: int) -> None:
        if stations or not self.moving_rovers:
            require_within("--stations", stations, 2, _MOST_OF_A_KIND)
        else:
            require_within("Without stations, --moving-rovers", self.moving_rovers, 2, _MOST_OF_A_KIND)
        nodes, kind = (stations, "stations") if stations else (self.moving_rovers, "moving rovers")
        require_within("--spacing", self.spacing_km, 0.01, _WIDEST_KM // ceil(sqrt(nodes)), f"km for {nodes} {kind}")

    def _check_times(self) -> None:
        require_within("--interval", self.interval_s, EPOCH_GRID_S, 3600, "s")
        if GpsTime(0) + self.interval_s != (GpsTime(0) + self.interval_s).rounded(EPOCH_GRID_S):
            raise InputError(f"--interval is {self.interval_s}, but must be a multiple of {EPOCH_GRID_S} s.")
        if self.duration_s is not None:
            require_within("--duration", self.duration_s, self.interval_s, _LONGEST_S, "s")
        require_within("The year of --start", self.start.calendar.year, 2007, 2079)
        if self.start != self.start.rounded(EPOCH_GRID_S):
            raise InputError(f"--start is {self.start}, but must be a multiple of {EPOCH_GRID_S} s.")

    def _check_sky(self) -> None:
        if self.constellation not in _CONSTELLATIONS:
            raise InputError(f"--constellation is {self.constellation!r}, but must be modern or luo.")
        if not re.fullmatch("[GREC]+", self.systems):
            raise InputError(f"--systems is {self.systems!r}, but must be some of G, R, E and C, such as GE.")
        if self.constellation == "luo" and "G" not in self.systems:
            raise InputError("--constellation luo has only GPS, so --systems must include G.")
        require_within("--mask", self.mask_deg, 3, 40, "degrees")


def _count(receivers: int | Sized) -> int:
    return receivers if isinstance(receivers, int) else len(receivers)


def check_sites(sites: tuple[Station, ...]) -> None:
    """Refuse receivers that cannot have a file each, or share one atmosphere."""
    for name, count in Counter(site.name for site in sites).items():
        if not re.fullmatch("[A-Z0-9_]{4}", name):
            raise InputError(f"Station name {name!r} must be four capital letters or digits. Rename the station.")
        if count > 1:
            raise InputError(f"{count} receivers are named {name}. Give each its own first four characters.")
    for site in sites:
        if not is_near_surface(np.array(site.marker_m)) or not is_near_surface(site.reference_point_m):
            raise InputError(f"{site.name} is not near the Earth's surface. Give its ECEF position in metres.")
    positions_m = np.array([site.marker_m for site in sites])
    distance_km = np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1) / 1000
    farthest = f"The distance of {sites[distance_km.argmax()].name} from the middle of --station-list"
    require_within(farthest, round(distance_km.max()), 0, _WIDEST_KM, "km")
