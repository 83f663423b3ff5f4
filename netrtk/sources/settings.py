"""The keys of netrtk.toml. No message here repeats a value, which may be a password."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from caster.limits import MAX_PER_ADDRESS, MAX_ROVERS
from netrtk.gnss.antennas import antenna_name
from netrtk.gnss.frames import is_near_surface
from netrtk.sources.entries import STREAM_NAME
from netrtk.sources.frame_settings import FrameSettings
from netrtk.sources.mountpoint_settings import NETWORK_MOUNTPOINTS as NETWORK_MOUNTPOINTS
from netrtk.sources.mountpoint_settings import MountpointSettings, with_defaults
from netrtk.sources.setting_kinds import File, Files, Table, Text, Texts

VERSION = 1
# Stations and ephemeris streams together. Several times a large national network.
_MOST_STREAMS = 5000
# Fit for a part of a NATS subject.
REGION_NAME = r"[A-Za-z0-9_-]{1,64}"


def _on_earth(position_m: list[float]) -> list[float]:
    if len(position_m) != 3 or not is_near_surface(np.array(position_m)):
        raise ValueError("must be the marker's ECEF [x, y, z] in metres, near the Earth's surface")
    return position_m


def _region_name(name: str) -> str:
    if not re.fullmatch(REGION_NAME, name):
        raise ValueError("must be a name of up to 64 letters, digits, _ and -")
    return name


Port = Annotated[int, Field(ge=0, le=65535)]
Connections = Annotated[int, Field(ge=1, le=1_000_000)]
Days = Annotated[float, Field(ge=0, le=36_500)]


class StreamSettings(Table):
    """Pulled if it has a URL, and otherwise pushed to us."""

    url: Text | None = Field(default=None, repr=False)
    password: Text | None = Field(default=None, repr=False)
    ntrip_version: Annotated[int, Field(ge=1, le=2)] = 2
    ca_file: File | None = None
    silence_s: Annotated[float, Field(ge=1, le=86_400)] = 10.0

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.url is None and self.password is None:
            raise ValueError("needs a url to pull from, or a password for the station to push with")
        if self.url is None and (idle := self.model_fields_set & {"ntrip_version", "ca_file"}):
            raise ValueError(f"has {min(idle)}, which needs a url")
        return self


class EphemerisStreamSettings(StreamSettings):
    # Such a stream may send in bursts, a minute or more apart.
    silence_s: Annotated[float, Field(ge=1, le=86_400)] = 300.0


class StationSettings(StreamSettings):
    position: Annotated[list[float], AfterValidator(_on_earth)] | None = None
    antenna: Annotated[Text, AfterValidator(antenna_name)] | None = None
    # Anything taller than a mast is an ellipsoidal height, or in millimetres.
    antenna_height: Annotated[float, Field(ge=-30, le=30)] | None = None


class CasterSettings(Table):
    host: Annotated[Texts, Field(min_length=1)] = Field(default=["127.0.0.1"])
    port: Port = 2101
    tls_port: Port | None = None
    certificate: File | None = None
    key: File | None = None
    public: Texts = Field(default=[])
    max_rovers: Connections = MAX_ROVERS
    max_per_address: Connections = MAX_PER_ADDRESS

    @model_validator(mode="after")
    def _has_all_of_tls_or_none(self) -> Self:
        if (self.tls_port is None) != (self.certificate is None) or (self.key and not self.certificate):
            raise ValueError("needs both tls_port and certificate for TLS")
        if self.port and self.port == self.tls_port:
            raise ValueError("needs different numbers for port and tls_port")
        return self


class ClusterSettings(Table):
    """With a region it is a solver's, and without one an edge's."""

    brokers: Annotated[Texts, Field(min_length=1, repr=False)]
    region: Annotated[Text, AfterValidator(_region_name)] | None = None
    ca_file: File | None = None


class KeepDays(Table):
    archive: Days = 14.0
    history: Days = 365.0
    health: Days = 30.0


class Settings(Table):
    version: Literal[1]
    state: File = Field(default="state", validate_default=True)
    database: Text | None = Field(default=None, repr=False)
    frame: Annotated[Text, Field(max_length=100)] | None = None
    navigation: Files = Field(default=[])
    antex: Files = Field(default=[])
    webhooks: Texts = Field(default=[], repr=False)
    wait_s: Annotated[float, Field(ge=0, le=2)] = 0.3
    leap_seconds: Annotated[int, Field(ge=0, le=100)] | None = None
    date: Annotated[datetime.date, Field(ge=datetime.date(1980, 1, 6), le=datetime.date(2200, 1, 1))] | None = None
    caster: CasterSettings = CasterSettings()
    cluster: ClusterSettings | None = None
    keep_days: KeepDays = KeepDays()
    stations: dict[str, StationSettings] = Field(default={})
    ephemeris_streams: dict[str, EphemerisStreamSettings] = Field(default={})
    mountpoints: Annotated[dict[str, MountpointSettings], BeforeValidator(with_defaults)] = Field(
        default={}, validate_default=True
    )
    frames: dict[str, FrameSettings] = Field(default={})

    @property
    def archive(self) -> Path:
        return self.state / "archive"

    @property
    def offered(self) -> set[str]:
        """The names of all mountpoints, in capitals."""
        made = (name for table, mountpoint in self.mountpoints.items() for name in mountpoint.places(table))
        return {name.upper() for name in (*made, *self.stations)}

    @property
    def public(self) -> list[str]:
        """The mountpoints that need no login. A grid's name stands for all its points."""
        made = {table.upper(): list(mountpoint.places(table)) for table, mountpoint in self.mountpoints.items()}
        return [name for given in self.caster.public for name in made.get(given.upper(), [given])]

    @model_validator(mode="after")
    def _has_not_too_many_streams(self) -> Self:
        if (count := len(self.stations) + len(self.ephemeris_streams)) > _MOST_STREAMS:
            raise ValueError(
                f"{count} stations and ephemeris streams are over the limit of {_MOST_STREAMS}; split the network"
            )
        return self

    @model_validator(mode="after")
    def _has_sound_names(self) -> Self:
        taken: set[str] = set()
        points = [name for table, each in self.mountpoints.items() if each.grid for name in each.places(table)]
        tables = {"mountpoints": [*self.mountpoints, *points], "stations": [*self.stations]}
        for table, names in (*tables.items(), ("ephemeris_streams", [*self.ephemeris_streams])):
            for name in names:
                if not STREAM_NAME.fullmatch(name):
                    raise ValueError(f"{table}.{name!r} needs a name of up to 64 letters, digits, _, - and .")
                if name.upper() in taken:
                    raise ValueError(f"{table}.{name} has the name of another stream or mountpoint; rename it")
                taken.add(name.upper())
        offered = self.offered
        if unknown := [name for name in self.public if name.upper() not in offered]:
            raise ValueError(f"caster.public names {unknown[0]!r}, which is no mountpoint; remove it")
        return self

    @model_validator(mode="after")
    def _has_what_mountpoints_name(self) -> Self:
        stations = {name.upper() for name in self.stations}
        is_edge = self.cluster is not None and self.cluster.region is None  # Its stations are the solvers'.
        for name, mountpoint in self.mountpoints.items():
            if mountpoint.frame and mountpoint.frame not in self.frames:
                raise ValueError(f"mountpoints.{name}.frame is {mountpoint.frame!r}; add a [frames.NAME] of that name")
            cell = [mountpoint.master, *mountpoint.auxiliaries] if mountpoint.master and not is_edge else []
            if unknown := [station for station in cell if station.upper() not in stations]:
                raise ValueError(f"mountpoints.{name} names {unknown[0]!r}, which is no station; check its spelling")
        return self
