"""The network at one moment, as the pages and the API show it."""

from dataclasses import dataclass

import numpy as np
from fastapi import HTTPException

from netrtk.formats.printable import printable
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.station import Station
from netrtk.monitor.figures import BaselineFigures, StationFigures
from netrtk.monitor.liveness import StationState
from netrtk.monitor.monitor import Snapshot


@dataclass(frozen=True, slots=True)
class StationView:
    name: str
    state: StationState
    data_age_s: float | None
    latency_s: float | None
    latitude_deg: float | None  # None until its position is known
    longitude_deg: float | None
    height_m: float | None
    antenna: str
    receiver: str
    alarms: int  # open ones that concern it
    figures: StationFigures | None


@dataclass(frozen=True, slots=True)
class BaselineView:
    first: str
    second: str
    figures: BaselineFigures


@dataclass(frozen=True, slots=True)
class Scene:
    """It never changes, so any thread may read it."""

    snapshot: Snapshot
    setups: tuple[Station, ...]

    def stations(self) -> list[StationView]:
        setups = {station.name: station for station in self.setups}
        return [self._station(name, setups.get(name)) for name in sorted(self.snapshot.statuses)]

    def station(self, name: str) -> StationView:
        if name not in self.snapshot.statuses:
            raise HTTPException(404, f"There is no station {name!r}.")
        return self._station(name, next((station for station in self.setups if station.name == name), None))

    def baselines(self) -> list[BaselineView]:
        figures = self.snapshot.figures
        return [BaselineView(*pair, each) for pair, each in sorted(figures.baselines.items())] if figures else []

    def _station(self, name: str, setup: Station | None) -> StationView:
        status, figures = self.snapshot.statuses[name], self.snapshot.figures
        place = to_geodetic(np.array(setup.marker_m)) if setup else None
        return StationView(
            name,
            status.state,
            status.data_age_s,
            status.latency_s,
            float(np.degrees(place[0])) if place else None,
            float(np.degrees(place[1])) if place else None,
            float(place[2]) if place else None,
            printable(setup.antenna) if setup else "",
            printable(setup.receiver) if setup else "",
            sum(name in alarm.stations for alarm in self.snapshot.alarms),
            figures.stations.get(name) if figures else None,
        )
