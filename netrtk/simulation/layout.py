"""Where the receivers are."""

from dataclasses import replace
from math import ceil, radians, sqrt

import numpy as np

from netrtk.gnss.antennas import NULL_ANTENNA
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes, to_ecef_m, to_geodetic
from netrtk.gnss.station import Station, Vector
from netrtk.simulation.randomness import generator
from netrtk.simulation.scenario import Rover, Scenario, check_sites
from netrtk.simulation.waves import drifting, spread_wavelengths_m

_RECEIVER = "SIMULATED"
# Of the spacing, each way: the triangles differ, and none is a sliver.
_JITTER = 0.15
_TERRAIN_WAVELENGTHS_M, _TERRAIN_WAVES = (30e3, 300e3), 16
_LOWEST_GROUND_M = -400.0
# Weights drawn with this concentration put a rover well inside its triangle.
_CENTRING = 6.0
_LUO_SPEED_M_S = 5.0
_HALF_STEP_S = 0.05


class Layout:
    """The true sites: reference stations first, then rovers."""

    def __init__(self, scenario: Scenario) -> None:
        given = _grid(scenario, scenario.stations) if isinstance(scenario.stations, int) else scenario.stations
        self.stations = tuple(replace(station, antenna=NULL_ANTENNA, receiver=_RECEIVER) for station in given)
        check_sites(self.stations)
        self.rovers = _rovers(scenario, self.stations)
        self.sites = self.stations + tuple(Station(r.name, r.position_m, receiver=_RECEIVER) for r in self.rovers)
        check_sites(self.sites)
        self._points_m = np.array([site.reference_point_m for site in self.sites])
        latitude, longitude, height_m = to_geodetic(self._points_m[: len(self.stations)].mean(axis=0))
        self.centre_m = to_ecef_m(latitude, longitude, max(float(height_m), 0.0))
        self.moving = np.array([False] * len(self.stations) + [rover.speed_m_s > 0 for rover in self.rovers])
        self._radius_m = np.array([rover.radius_m for rover in self.rovers if rover.speed_m_s])
        self._turn_rad_s = np.array([rover.speed_m_s for rover in self.rovers if rover.speed_m_s]) / self._radius_m

    def motion(self, elapsed_s: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities (site, 3) of the antenna reference points, each at its own time (site,)."""
        position_m, velocity_m_s = self._points_m.copy(), np.zeros_like(self._points_m)
        if self.moving.any():
            angle = self._turn_rad_s * (elapsed_s[self.moving] + np.array([[-_HALF_STEP_S], [0], [_HALF_STEP_S]]))
            offset_m = self._radius_m[:, None] * np.stack([np.sin(angle), np.cos(angle)], axis=-1)
            before, position_m[self.moving], after = displaced_m(self._points_m[self.moving], offset_m)
            velocity_m_s[self.moving] = (after - before) / (2 * _HALF_STEP_S)
        return position_m, velocity_m_s


def displaced_m(origin_m: Floats, east_north_m: Floats, rise_m: Floats | float = 0.0) -> Floats:
    """Positions (..., 3) at level offsets (..., 2) from origins, following the Earth's curve."""
    on_plane_m = origin_m + (east_north_m[..., None] * local_axes(origin_m)[..., :2, :]).sum(axis=-2)
    latitude, longitude, _ = to_geodetic(on_plane_m)
    return to_ecef_m(latitude, longitude, to_geodetic(origin_m)[2] + rise_m)


def as_vector(position_m: Floats) -> Vector:
    """Rounded as files hold it, so that the written coordinates are exactly the true ones."""
    x, y, z = np.round(position_m, 4).tolist()
    return x, y, z


def _grid(scenario: Scenario, count: int) -> tuple[Station, ...]:
    random = generator(scenario.seed, "grid")
    row, column = np.divmod(np.arange(count), ceil(sqrt(count)))
    nodes = np.stack([column, row], axis=1) + random.uniform(-_JITTER, _JITTER, (count, 2))
    offsets_m = (nodes - nodes.mean(axis=0)) * scenario.spacing_km * 1000
    wavelengths_m = spread_wavelengths_m(random, *_TERRAIN_WAVELENGTHS_M, _TERRAIN_WAVES)
    amplitudes_m = scenario.relief_m * wavelengths_m / np.sqrt((wavelengths_m**2).sum() / 2)
    rise_m = drifting(random, wavelengths_m, amplitudes_m, np.zeros(2)).at(offsets_m, 0.0)
    latitude_deg, longitude_deg, height_m = scenario.place
    centre_m = to_ecef_m(radians(latitude_deg), radians(longitude_deg), height_m)
    markers_m = displaced_m(centre_m, offsets_m, np.maximum(rise_m, _LOWEST_GROUND_M - height_m))
    return tuple(Station(f"S{number:03d}", as_vector(marker_m)) for number, marker_m in enumerate(markers_m, 1))


def _rovers(scenario: Scenario, stations: tuple[Station, ...]) -> tuple[Rover, ...]:
    markers_m = np.array([station.marker_m for station in stations])

    def scattered(letter: str, count: int, speed_m_s: float) -> tuple[Rover, ...]:
        random = generator(scenario.seed, f"rovers {letter}")
        return tuple(Rover(f"{letter}{n + 1:03d}", _between(random, markers_m), speed_m_s) for n in range(count))

    given = scattered("R", scenario.rovers, 0.0) if isinstance(scenario.rovers, int) else scenario.rovers
    return given + scattered("M", scenario.moving_rovers, _LUO_SPEED_M_S)


def _between(random: np.random.Generator, markers_m: Floats) -> Vector:
    """A place among the three stations that are nearest to a random point of the network."""
    point_m = markers_m[random.permutation(len(markers_m))[:3]].mean(axis=0)
    corners_m = markers_m[np.argsort(np.linalg.norm(markers_m - point_m, axis=1))[:3]]
    weights = random.dirichlet(np.full(len(corners_m), _CENTRING))
    latitude, longitude, _ = to_geodetic(weights @ corners_m)
    return as_vector(to_ecef_m(latitude, longitude, weights @ to_geodetic(corners_m)[2]))
