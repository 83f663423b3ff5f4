"""The JSON API. A figure that is not known is null."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Body, Depends, Query, Request
from pydantic import AwareDatetime

from db.records import AlarmRecord, Availability, RoverSession
from netrtk.console.desk import Administrator, TheDesk, TheRovers, TheScene, viewer
from netrtk.console.reports import Days, availability_of
from netrtk.console.rovers import RoverView, view_of
from netrtk.console.scene import BaselineView, StationView
from netrtk.monitor.alarms import Alarm
from netrtk.monitor.figures import Band, NetworkFigures, RegionFigures
from netrtk.monitor.history import Series
from netrtk.monitor.sky import SatelliteView

router = APIRouter(prefix="/api/v1", dependencies=[Depends(viewer)])

Limit = Annotated[int, Query(ge=1, le=10_000)]
Offset = Annotated[int, Query(ge=0)]


@dataclass(frozen=True, slots=True)
class NetworkView:
    time: datetime | None
    flowing: bool
    summary: str
    figures: NetworkFigures | None
    i95_band: Band | None
    regions: tuple[RegionFigures, ...]


@dataclass(frozen=True, slots=True)
class SeriesView:
    gps_times: list[str]
    values: dict[str, list[float | None]]


async def _own_request(request: Request, desk: TheDesk) -> None:
    """Another site cannot make a browser send a PUT. A login by cookie needs the pages' token even so."""
    if desk.gate.logged_in(request):
        desk.gate.require_token(request, request.headers.get("x-csrf-token"))


@router.get("/network")
def network(scene: TheScene) -> NetworkView:
    """Whether corrections flow, and the figures of the whole network."""
    snapshot, figures = scene.snapshot, scene.snapshot.figures
    measured = (figures.network, figures.network.i95_band, figures.regions) if figures else (None, None, ())
    return NetworkView(snapshot.time, snapshot.flowing, snapshot.summary, *measured)


@router.get("/network/history")
def network_history(scene: TheScene) -> SeriesView:
    """Up to a day, at one point a minute."""
    return _series(scene.snapshot.history.network())


@router.get("/stations")
def stations(scene: TheScene) -> list[StationView]:
    return scene.stations()


@router.get("/stations/{name}")
def station(scene: TheScene, name: str) -> StationView:
    return scene.station(name)


@router.get("/stations/{name}/satellites")
def satellites(scene: TheScene, name: str) -> tuple[SatelliteView, ...]:
    return scene.snapshot.sky(scene.station(name).name)


@router.get("/stations/{name}/history")
def station_history(scene: TheScene, name: str) -> SeriesView:
    """Up to a day, at one point a minute."""
    return _series(scene.snapshot.history.station(scene.station(name).name))


@router.put("/stations/{name}/enabled", status_code=204, dependencies=[Depends(_own_request)])
async def switch(desk: TheDesk, account: Administrator, name: str, enabled: Annotated[bool, Body(embed=True)]) -> None:
    """For administrators."""
    desk.switch(name, account, enabled=enabled)


@router.get("/baselines")
def baselines(scene: TheScene) -> list[BaselineView]:
    return scene.baselines()


@router.get("/rovers")
def rovers(connected: TheRovers, offset: Offset = 0, limit: Limit = 1000) -> list[RoverView]:
    """Those that are connected, oldest first. A list as long as the limit may go on at the next offset."""
    oldest_first = sorted(connected, key=lambda rover: (rover.session.started, rover.session.id))
    return [view_of(rover) for rover in oldest_first[offset : offset + limit]]


@router.get("/sessions")
def sessions(
    desk: TheDesk, user: str | None = None, since: AwareDatetime | None = None, limit: Limit = 1000
) -> list[RoverSession]:
    """The latest sessions of rovers, oldest first."""
    return desk.store.database.sessions(user, since, limit=limit)


@router.get("/alarms")
def alarms(scene: TheScene) -> tuple[Alarm, ...]:
    """The open ones, gravest first."""
    return scene.snapshot.alarms


@router.get("/alarms/history")
def alarm_history(desk: TheDesk, since: AwareDatetime | None = None, limit: Limit = 1000) -> list[AlarmRecord]:
    """The latest to have changed, oldest first."""
    return desk.store.database.alarms(since=since, limit=limit)


@router.put("/alarms/{alarm_id}/acknowledgement", status_code=204, dependencies=[Depends(_own_request)])
async def acknowledge(desk: TheDesk, account: Administrator, alarm_id: str) -> None:
    """For administrators."""
    desk.acknowledge(alarm_id, account)


@router.get("/availability")
def availability(desk: TheDesk, days: Days = 7) -> list[Availability]:
    """Each station's seconds in the last days."""
    return availability_of(desk, days)


def _series(series: Series) -> SeriesView:
    values = {name: [v if math.isfinite(v) else None for v in line.tolist()] for name, line in series.values.items()}
    return SeriesView([time.calendar.isoformat() for time in series.times], values)
