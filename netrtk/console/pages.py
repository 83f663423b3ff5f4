"""The pages that show how things stand."""

import math
from contextlib import suppress
from statistics import median
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from db.errors import UnavailableError
from db.records import AlarmRecord, RoverSession
from netrtk.console.charts import Chart, distance_chart, time_chart
from netrtk.console.desk import TheDesk, TheRovers, TheScene
from netrtk.console.maps import map_of
from netrtk.console.rendering import page
from netrtk.console.rovers import state_of, view_of
from netrtk.monitor.alarms import Alarm
from netrtk.monitor.climate import difference_deviations_m
from netrtk.monitor.figures import BAND_LIMITS_PPM, Band
from netrtk.monitor.history import History, Series
from netrtk.monitor.sky import SatelliteView

router = APIRouter()

_ROWS, _ROVERS_PER_PAGE = 200, 100
_DISTANCES_M = [2500.0 * step for step in range(41)]
_FOLLOWED_KM = 100, 50, 20

# A chart's title, unit, factor, and the figure of each line.
_Plot = tuple[str, str, float, dict[str, str]]
_ERRORS = {"actual": "network_error_m", "predicted": "predicted_error_m", "uncorrected": "nearest_error_m"}
_STATION_PLOTS: list[_Plot] = [
    ("Displacement", "mm", 1000, {"north": "north_m", "east": "east_m", "up": "up_m"}),
    ("Leave-one-out error", "mm", 1000, _ERRORS),
    ("Satellites", "", 1, {"tracked": "tracked", "expected": "expected"}),
    ("Completeness", "%", 100, {"epochs": "completeness"}),
    ("Delay", "s", 1, {"latency": "latency_s", "data age": "data_age_s"}),
    ("Signal strength", "dB-Hz", 1, {"mean": "strength_dbhz"}),
    ("Slips", "per hour", 1, {"slips": "slips_per_hour"}),
    ("Code multipath", "cm", 100, {"at the zenith": "code_multipath_m"}),
    ("Phase noise", "mm", 1000, {"at the zenith": "phase_noise_m"}),
]
_NETWORK_PLOTS: list[_Plot] = [
    ("Leave-one-out error", "mm", 1000, _ERRORS),
    ("Ambiguities fixed", "%", 100, {"mean of the baselines": "fixed_share"}),
]


@router.get("/")
def overview(request: Request, desk: TheDesk, scene: TheScene, connected: TheRovers) -> Response:
    snapshot = scene.snapshot
    in_use = frozenset(name for name, status in snapshot.statuses.items() if status.is_in_use)
    heat = desk.heat.latest(snapshot.state, in_use)
    stations = sorted(scene.stations(), key=lambda station: (not station.alarms, station.name in in_use))
    chart = map_of(scene, connected, heat)
    return page(
        request, "overview", scene=scene, map=chart, stations=stations, in_use=in_use, rover_count=len(connected)
    )


@router.get("/station")
def station(request: Request, scene: TheScene, name: str) -> Response:
    snapshot = scene.snapshot
    return page(
        request,
        "station",
        station=scene.station(name),
        sky=[(satellite, _sky_point(satellite)) for satellite in snapshot.sky(name)],
        charts=_charts(snapshot.history.station(name), _STATION_PLOTS),
        baselines=[baseline for baseline in scene.baselines() if name in (baseline.first, baseline.second)],
        alarms=[alarm for alarm in snapshot.alarms if name in alarm.stations],
    )


@router.get("/rovers")
def rovers(
    request: Request, desk: TheDesk, connected: TheRovers, user: str = "", offset: Annotated[int, Query(ge=0)] = 0
) -> Response:
    past: list[RoverSession] | None = None
    if store := desk.supervisor.store:
        with suppress(UnavailableError):
            past = store.database.ended_sessions(user or None, _ROWS)[::-1]
    fixes_s = [session.time_to_fix_s for session in past or () if session.time_to_fix_s is not None]
    chosen = [rover for rover in connected if user in ("", rover.session.user)]
    chosen.sort(key=lambda rover: (state_of(rover) == "served", rover.session.started))
    offset = offset if offset < len(chosen) else 0
    return page(
        request,
        "rovers",
        rovers=[(view_of(rover), state_of(rover)) for rover in chosen[offset : offset + _ROVERS_PER_PAGE]],
        count=len(chosen),
        offset=offset,
        per_page=_ROVERS_PER_PAGE,
        past=past,
        user=user,
        fixes=len(fixes_s),
        typical_s=median(fixes_s) if fixes_s else None,
    )


@router.get("/atmosphere")
def atmosphere(request: Request, scene: TheScene) -> Response:
    history = scene.snapshot.history
    network, bands = history.network(), list(zip(BAND_LIMITS_PPM, list(Band)[1:], strict=True))
    index = time_chart("Ionosphere index I95", "ppm", network.times, {"I95": network.values["i95_ppm"]}, bands)
    charts = [index, *_charts(network, _NETWORK_PLOTS)]
    return page(request, "atmosphere", figures=scene.snapshot.figures, charts=charts, covariance=_covariance(history))


@router.get("/alarms")
def alarms(request: Request, desk: TheDesk, scene: TheScene) -> Response:
    past: list[Alarm | AlarmRecord] = [*scene.snapshot.past_alarms[:_ROWS]]
    recent = {alarm.id for alarm in (*scene.snapshot.alarms, *scene.snapshot.past_alarms)}
    if store := desk.supervisor.store:
        with suppress(UnavailableError):
            past += [alarm for alarm in reversed(store.database.alarms(limit=_ROWS)) if alarm.id not in recent]
    return page(request, "alarms", alarms=scene.snapshot.alarms, past=past[:_ROWS], recent=recent)


def _charts(series: Series, plots: list[_Plot]) -> list[Chart]:
    return [
        time_chart(title, unit, series.times, {name: factor * series.values[key] for name, key in lines.items()})
        for title, unit, factor, lines in plots
    ]


def _covariance(history: History) -> list[Chart]:
    series = history.covariance()
    if not series.times:
        return []
    parts_m = difference_deviations_m(series.values, _DISTANCES_M)
    charts = [distance_chart("Now, by distance", "mm", _DISTANCES_M, {k: 1000 * m[-1] for k, m in parts_m.items()})]
    for part, deviations_m in parts_m.items():
        lines = {f"{km} km": 1000 * deviations_m[:, _DISTANCES_M.index(1000 * km)] for km in _FOLLOWED_KM}
        charts.append(time_chart(part.capitalize(), "mm", series.times, lines))
    return charts


def _sky_point(satellite: SatelliteView) -> tuple[float, float] | None:
    """The horizon's radius is 180, with north up."""
    if satellite.azimuth_deg is None or satellite.elevation_deg is None:
        return None
    radius, azimuth_rad = 2 * (90 - max(satellite.elevation_deg, 0)), math.radians(satellite.azimuth_deg)
    return round(radius * math.sin(azimuth_rad), 1), round(-radius * math.cos(azimuth_rad), 1)
