"""The subjects, and the headers of the messages on them. A change of meaning needs a new `wire.VERSION`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, NonNegativeInt

from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.satellites import System
from netrtk.gnss.station import Station, Vector
from netrtk.service.station_ids import MAX_REAL_STATIONS
from netrtk.sources.settings import REGION_NAME

LOGINS_SUBJECT = "netrtk.logins"


def notices_subject(region: str) -> str:
    return f"netrtk.notices.{region}"


def states_subject(solver: str) -> str:
    return f"netrtk.states.{solver}"


def requests_subject(solver: str) -> str:
    return f"netrtk.requests.{solver}"


def _on_earth(position_m: Vector) -> Vector:
    if not is_near_surface(np.array(position_m)):
        raise ValueError("is not on the Earth's surface")
    return position_m


def _placed(station: Station) -> Station:
    _on_earth(station.marker_m)
    return station


_Id = Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Header(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, ser_json_inf_nan="constants")


class Notice(_Header):
    """By which a solver holds its region's lease, and edges learn of it."""

    region: Annotated[str, Field(pattern=f"^{REGION_NAME}$")]
    solver: _Id  # new at each start of the process
    term: NonNegativeInt
    is_solving: bool  # its epochs are coming on time
    markers_m: dict[str, Annotated[Vector, AfterValidator(_on_earth)]]  # by station
    systems: tuple[System, ...]

    @property
    def rank(self) -> tuple[int, str]:
        """Of two holders, the higher stays."""
        return self.term, self.solver


class Request(_Header):
    """Asks a solver to make its next message a full one."""


class Logins(_Header):
    edge: _Id
    connections: dict[str, NonNegativeInt]  # by account, of those that have a limit


class Member(_Header):
    station: Annotated[Station, AfterValidator(_placed)]
    station_id: Annotated[int, Field(ge=1, le=MAX_REAL_STATIONS)]
    restarts: NonNegativeInt  # how often it has started afresh


class Size(_Header):
    """Of one term or noise of the default error model."""

    variance_m2: _Positive
    factors: dict[int, _Positive]
    lifetime_s: _Positive | None = None


class Weather(_Header):
    """A climate."""

    sizes: dict[str, Size]
    calibration: _Positive


class Almanac(_Header):
    """The ephemerides in use."""

    keplerian: tuple[Ephemeris, ...]
    glonass: tuple[GlonassEphemeris, ...]


class StateHeader(_Header):
    """What is left out is as it was in the message before. A full message leaves nothing out."""

    kind: Literal["epoch", "solved"]  # to be served, or what the filters have made of it
    run: _Id  # of the engine: arcs, trends and levels have a meaning only within one
    sequence: NonNegativeInt
    is_full: bool
    levelling: NonNegativeInt  # the number of the levels in force
    members: tuple[Member, ...] | None = None  # by index, with those that have left
    almanac: Almanac | None = None
    climates: dict[int, Weather] = Field(default={})  # the new ones, by their number
