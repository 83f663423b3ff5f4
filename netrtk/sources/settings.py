"""The keys of netrtk.toml. No message here repeats a value, which may be a password."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from netrtk.gnss.antennas import antenna_name
from netrtk.gnss.frames import is_near_surface

VERSION = 1
# Fit for a mountpoint and for a file.
STREAM_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
NETWORK_MOUNTPOINTS = ("VRS", "VRS_MSM7", "VRS_LEGACY", "MAC", "FKP", "NEAREST")


def _beside_the_file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ValueError("must be a path in quotes, with / between folders")
    return Path(info.context["folder"] if info.context else "") / value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _on_earth(position_m: list[float]) -> list[float]:
    if len(position_m) != 3 or not is_near_surface(np.array(position_m)):
        raise ValueError("must be the marker's ECEF [x, y, z] in metres, near the Earth's surface")
    return position_m


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be one line of text, and not blank")
    return text


File = Annotated[Path, BeforeValidator(_beside_the_file)]
Files = Annotated[list[File], BeforeValidator(_listed)]
Text = Annotated[str, AfterValidator(_printable)]
Texts = Annotated[list[Text], BeforeValidator(_listed)]
Port = Annotated[int, Field(ge=0, le=65535)]
Days = Annotated[float, Field(ge=0, le=36_500)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class StreamSettings(_Table):
    """Pulled if it has a URL, and otherwise pushed to us."""

    url: Text | None = Field(None, repr=False)
    password: Text | None = Field(None, repr=False)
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


class CasterSettings(_Table):
    host: Annotated[Texts, Field(min_length=1)] = ["127.0.0.1"]
    port: Port = 2101
    tls_port: Port | None = None
    certificate: File | None = None
    key: File | None = None
    public: Texts = []

    @model_validator(mode="after")
    def _has_all_of_tls_or_none(self) -> Self:
        if (self.tls_port is None) != (self.certificate is None) or (self.key and not self.certificate):
            raise ValueError("needs both tls_port and certificate for TLS")
        if self.port and self.port == self.tls_port:
            raise ValueError("needs different numbers for port and tls_port")
        return self


class KeepDays(_Table):
    archive: Days = 14.0
    history: Days = 365.0
    health: Days = 30.0


class Settings(_Table):
    version: Literal[1]
    state: File = Field("state", validate_default=True)
    database: Text | None = Field(None, repr=False)
    frame: Annotated[Text, Field(max_length=100)] | None = None
    navigation: Files = []
    antex: Files = []
    wait_s: Annotated[float, Field(ge=0, le=2)] = 0.3
    leap_seconds: Annotated[int, Field(ge=0, le=100)] | None = None
    date: Annotated[datetime.date, Field(ge=datetime.date(1980, 1, 6), le=datetime.date(2200, 1, 1))] | None = None
    caster: CasterSettings = CasterSettings()
    keep_days: KeepDays = KeepDays()
    stations: dict[str, StationSettings] = {}
    ephemeris_streams: dict[str, EphemerisStreamSettings] = {}

    @property
    def archive(self) -> Path:
        return self.state / "archive"

    @model_validator(mode="after")
    def _has_sound_names(self) -> Self:
        taken = set(NETWORK_MOUNTPOINTS)
        for table, names in (("stations", self.stations), ("ephemeris_streams", self.ephemeris_streams)):
            for name in names:
                if not STREAM_NAME.fullmatch(name):
                    raise ValueError(f"{table}.{name!r} needs a name of up to 64 letters, digits, _, - and .")
                if name.upper() in taken:
                    raise ValueError(f"{table}.{name} has the name of another stream or mountpoint; rename it")
                taken.add(name.upper())
        offered = {*NETWORK_MOUNTPOINTS, *map(str.upper, self.stations)}
        if unknown := [name for name in self.caster.public if name.upper() not in offered]:
            raise ValueError(f"caster.public names {unknown[0]!r}, which is no mountpoint; remove it")
        return self
