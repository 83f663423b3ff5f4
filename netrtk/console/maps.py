"""Lays out the overview's map, in the units of its SVG."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from caster.sessions import Session
from netrtk.analysis.coverage import Plane
from netrtk.console.charts import round_step
from netrtk.console.heat import LEAST_MARGIN_M, MARGIN_SHARE, Heat
from netrtk.console.scene import BaselineView, Scene, StationView
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import to_ecef_m
from netrtk.service.network_mountpoints import RoverStatus

_WIDTH, _HEIGHT = 640, 540
_LIMITS_MM = 5, 10, 15, 20, 30, 45, 70
# Beyond this many, names would cover each other, and only stations in trouble have one.
_MOST_NAMED = 30
# Beyond this many, rovers are dots without a name, at most one in each square of this side.
_MOST_MARKED, _DOT_SPACING = 100, 4

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Map:
    stations: list[tuple[Point, StationView]]
    baselines: list[tuple[Point, Point, BaselineView]]
    rovers: list[tuple[Point, Session]]  # those within the frame, if they are few
    rover_dots: str  # else an SVG path
    cells: list[tuple[Point, int, float]]  # corner, shade, and error in metres
    cell_size: float
    scale_km: float
    scale_length: float
    is_crowded: bool
    width: int = _WIDTH
    height: int = _HEIGHT
    limits_mm: tuple[int, ...] = _LIMITS_MM


class _Frame:
    def __init__(self, stations_m: Floats) -> None:
        self._plane = Plane(stations_m)
        flat_m = self._plane.east_north_m(stations_m)
        extent_m = np.ptp(flat_m, axis=0)
        extent_m += 3.2 * max(MARGIN_SHARE * float(extent_m.max()), LEAST_MARGIN_M)
        self._middle_m = (flat_m.min(axis=0) + flat_m.max(axis=0)) / 2
        self.per_m = float(min(_WIDTH / extent_m[0], _HEIGHT / extent_m[1]))

    def points(self, positions_m: Floats, shift: float = 0.0) -> list[Point]:
        offsets = (self._plane.east_north_m(positions_m.reshape(-1, 3)) - self._middle_m) * self.per_m
        return [(round(_WIDTH / 2 + x + shift, 1), round(_HEIGHT / 2 - y + shift, 1)) for x, y in offsets.tolist()]


def map_of(scene: Scene, rovers: Sequence[RoverStatus], heat: Heat | None) -> Map | None:
    if not scene.setups:
        return None
    markers_m = np.array([station.marker_m for station in scene.setups])
    frame = _Frame(markers_m)
    at = dict(zip((station.name for station in scene.setups), frame.points(markers_m), strict=True))
    size = heat.cell_m * frame.per_m if heat else 0.0
    corners = zip(frame.points(heat.places_m, -size / 2), heat.errors_m.tolist(), strict=True) if heat else ()
    scale_km = round_step(_WIDTH / 10 / frame.per_m / 1000)
    placed = _placed(rovers, frame)
    marked, dots = (placed, "") if len(placed) <= _MOST_MARKED else ([], _dots(point for point, _ in placed))
    return Map(
        [(at[station.name], station) for station in scene.stations() if station.name in at],
        [(at[b.first], at[b.second], b) for b in scene.baselines() if b.first in at and b.second in at],
        marked,
        dots,
        [(corner, bisect(_LIMITS_MM, 1000 * error_m), error_m) for corner, error_m in corners if np.isfinite(error_m)],
        round(size + 0.6, 1),  # an overlap hides the seams
        scale_km,
        round(1000 * scale_km * frame.per_m, 1),
        len(at) > _MOST_NAMED,
    )


def _placed(rovers: Sequence[RoverStatus], frame: _Frame) -> list[tuple[Point, Session]]:
    located = [rover.session for rover in rovers if rover.session.position]
    degrees = [(place.latitude_deg, place.longitude_deg) for session in located if (place := session.position)]
    latitude_rad, longitude_rad = np.radians(degrees).reshape(-1, 2).T
    placed = zip(frame.points(to_ecef_m(latitude_rad, longitude_rad, 0.0)), located, strict=True)
    return [((x, y), session) for (x, y), session in placed if 0 <= x <= _WIDTH and 0 <= y <= _HEIGHT]


def _dots(points: Iterable[Point]) -> str:
    squares = {(round(x / _DOT_SPACING), round(y / _DOT_SPACING)) for x, y in points}
    return "".join(f"M{x * _DOT_SPACING} {y * _DOT_SPACING}h0" for x, y in sorted(squares))
