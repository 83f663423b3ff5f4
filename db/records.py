"""What goes into the database and comes out of it. Every time has a zone, and comes back in UTC."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from enum import StrEnum
from typing import Any

Vector = tuple[float, float, float]
# The highest limit that an account is given. Both databases hold it.
MOST_CONNECTIONS = 1_000_000


class Role(StrEnum):
    """What an account may do in the console."""

    NONE = "none"
    VIEWER = "viewer"
    ADMINISTRATOR = "administrator"


@dataclass(frozen=True, slots=True)
class Account:
    name: str
    password_hash: str = field(repr=False)  # from passwords.hash_password
    mountpoints: frozenset[str] | None = None  # None for all; they match in any letter case
    max_connections: int | None = None
    expires: datetime | None = None
    role: Role = Role.NONE

    @property
    def last_day(self) -> date | None:
        """On which it can be used, in UTC."""
        return (self.expires.astimezone(UTC) - timedelta(seconds=1)).date() if self.expires else None


def expiry_after(last_day: date) -> datetime:
    return datetime(last_day.year, last_day.month, last_day.day, tzinfo=UTC) + timedelta(days=1)


@dataclass(frozen=True, slots=True)
class StationSetup:
    """A station's coordinates and equipment from a time on. Stored only if they differ from those stored last."""

    time: datetime
    station: str
    marker_m: Vector  # ECEF
    antenna: str = ""
    antenna_offset_m: Vector = (0.0, 0.0, 0.0)  # east, north, up
    receiver: str = ""
    frame: str = ""
    source: str = ""  # who says so: the configuration or the stream


@dataclass(frozen=True, slots=True, kw_only=True)
class RoverSession:
    """A later record with the same id replaces an earlier one."""

    id: str
    time: datetime  # of these figures; the session's end if it has an ending
    started: datetime
    user: str | None  # None on a public mountpoint
    mountpoint: str
    peer: str = ""
    agent: str = ""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    height_m: float | None = None
    fix_quality: int | None = None
    time_to_fix_s: float | None = None  # until its first GGA with a fixed solution
    bytes_sent: int = 0
    ending: str | None = None  # why it ended; None while it is open
    instance: str = ""  # which service, where several share a database


@dataclass(frozen=True, slots=True)
class Startup:
    """A service's first record. Ends the sessions and alarms that it left open, each at the time of its last record."""

    instance: str = ""


@dataclass(frozen=True, slots=True)
class Event:
    time: datetime
    kind: str
    subject: str = ""  # a station, a user or a region
    message: str = ""


@dataclass(frozen=True, slots=True)
class Health:
    """A station's figures. Counts are since its previous record. A figure that is not finite comes back as None."""

    time: datetime
    station: str
    data_age_s: float | None = None
    epochs: int = 0
    satellites: int = 0
    skipped_bytes: int = 0
    skipped_frames: int = 0
    network_error_m: float | None = None  # RMS, after the prediction from the other stations
    nearest_error_m: float | None = None  # RMS, against the nearest other station without corrections
    error_ratio: float | None = None  # of the network's errors to their predicted size


@dataclass(frozen=True, slots=True)
class Covariance:
    time: datetime
    region: str
    document: dict[str, Any]  # JSON that the estimator resumes from; not to be changed once recorded


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmRecord:
    """A later record with the same id replaces an earlier one."""

    id: str
    time: datetime  # of its last change
    raised: datetime
    kind: str
    subject: str = ""
    severity: str = ""
    message: str = ""
    cleared: datetime | None = None  # None while it is open
    acknowledged: datetime | None = None
    acknowledged_by: str | None = None
    interrupted: bool = False  # it was still open when its service stopped
    instance: str = ""


@dataclass(frozen=True, slots=True)
class Availability:
    """A station's seconds in an hour. A record adds to those of the same station and hour."""

    time: datetime  # within the hour; comes back as its start
    station: str
    watched_s: float  # the service ran, and the station was enabled
    up_s: float  # it sent data
    used_s: float  # it was in the solution


@dataclass(frozen=True, slots=True)
class StationSwitch:
    """An administrator disables a station, or enables it again."""

    time: datetime
    station: str
    user: str
    disabled: bool = True


Record = (
    StationSetup | RoverSession | Startup | Event | Health | Covariance | AlarmRecord | Availability | StationSwitch
)


@dataclass(frozen=True, slots=True)
class Retention:
    """How long each history is kept; None for ever."""

    sessions: timedelta | None = timedelta(days=365)
    events: timedelta | None = timedelta(days=365)
    health: timedelta | None = timedelta(days=30)
    covariance: timedelta | None = timedelta(days=90)
    alarms: timedelta | None = timedelta(days=365)
    availability: timedelta | None = timedelta(days=365)
