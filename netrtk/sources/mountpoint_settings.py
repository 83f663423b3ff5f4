"""The keys of a [mountpoints.NAME] table."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from netrtk.formats.rtcm.mac import MOST_AUXILIARIES
from netrtk.gnss.constants import EQUATORIAL_RADIUS_M
from netrtk.gnss.frames import is_near_surface, to_ecef_m, to_geodetic
from netrtk.gnss.satellites import SYSTEM_LETTERS
from netrtk.gnss.signals import BAND_HZ
from netrtk.sources.setting_kinds import File, Table, Text, Texts

_DEFAULTS: dict[str, dict[str, Any]] = {
    "VRS": {},
    "VRS_MSM7": {"format": "msm7"},
    "VRS_LEGACY": {"format": "legacy"},
    "MAC": {"kind": "mac"},
    "FKP": {"kind": "fkp"},
    "NEAREST": {"kind": "nearest"},
    "POSITION": {"kind": "position"},
}
NETWORK_MOUNTPOINTS = tuple(_DEFAULTS)

# With four systems this stays within the 960 bytes a second of a radio at 9,600 baud.
_LEAN = {"carriers": 2, "station_interval_s": 20, "network_interval_s": 20}
# The legacy messages, MAC and FKP exist for GPS and GLONASS alone.
_OLD_SYSTEMS = "GR"
_KINDS_OF_KEY = {
    "offset_ppm": ("vrs",),
    "move_km": ("vrs", "mac", "fkp"),
    "master": ("mac", "fkp"),
    "auxiliaries": ("mac", "fkp"),
    "split": ("mac",),
    "max_rovers": ("position",),
}
_POSITION_KEYS = {"kind", "enabled", "max_rovers"}
_OPTIONAL_MESSAGES = (1008, 1029, 1030, 1031, 1032, 1033, 1230)
# Each has a line in the source table, which rovers must download and page through.
_MOST_GRID_POINTS = 1000
_KM_PER_DEG = math.radians(EQUATORIAL_RADIUS_M) / 1000


class Place(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float | None  # above the ellipsoid; None for that of the nearest station


def _place(numbers: list[float]) -> Place:
    if len(numbers) in (2, 3) and abs(numbers[0]) <= 90 and abs(numbers[1]) <= 360 and abs(sum(numbers[2:])) < 1e6:
        if is_near_surface(to_ecef_m(math.radians(numbers[0]), math.radians(numbers[1]), sum(numbers[2:]))):
            return Place(numbers[0], numbers[1], numbers[2] if len(numbers) == 3 else None)
    elif len(numbers) == 3 and is_near_surface(np.array(numbers)):
        latitude_rad, longitude_rad, height_m = map(float, to_geodetic(np.array(numbers)))
        return Place(math.degrees(latitude_rad), math.degrees(longitude_rad), height_m)
    raise ValueError("must be [latitude, longitude, height] in degrees and metres, or ECEF [x, y, z], near the ground")


def _placed(numbers: list[float]) -> list[float]:
    _place(numbers)
    return numbers


def _systems(letters: str) -> str:
    if not letters or set(letters) - set(SYSTEM_LETTERS):
        raise ValueError(f'must be some of the letters {SYSTEM_LETTERS}, such as "GRE"')
    return letters


def _signals(names: list[str]) -> list[str]:
    for name in names:
        found = re.fullmatch(f"([{SYSTEM_LETTERS}])([0-9])[A-Z]", name)
        if not found or np.isnan(BAND_HZ[SYSTEM_LETTERS.index(found[1]), int(found[2])]):
            raise ValueError('must each be a system\'s letter and one of its RINEX 3 signals, such as ["G1C", "G2W"]')
    return names


def _optional(numbers: list[int]) -> list[int]:
    if set(numbers) - set(_OPTIONAL_MESSAGES):
        raise ValueError(f"takes only {', '.join(map(str, _OPTIONAL_MESSAGES))}; for the others, set systems")
    return numbers


_Interval = Annotated[int, Field(ge=1, le=3600)]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]


class GridSettings(Table):
    south: _Latitude
    north: _Latitude
    west: _Longitude
    east: _Longitude
    spacing_km: Annotated[float, Field(ge=0.1, le=200)]
    height: Annotated[float, Field(ge=-1000, le=12_000)] | None = None

    @model_validator(mode="after")
    def _is_an_area(self) -> Self:
        if self.south >= self.north or self.west >= self.east:
            raise ValueError("needs south below north, and west below east; beyond 180 degrees east, count on")
        if math.prod(self._shape()) > _MOST_GRID_POINTS:
            raise ValueError(
                f"has {math.prod(self._shape())} points; widen spacing_km to get {_MOST_GRID_POINTS} at most"
            )
        return self

    def places(self) -> Iterator[tuple[str, Place]]:
        """The centres of equal cells, none larger than the spacing, by row from the south and column from the west."""
        rows, columns = self._shape()
        for row, column in np.ndindex(rows, columns):
            latitude_deg = self.south + (row + 0.5) / rows * (self.north - self.south)
            longitude_deg = self.west + (column + 0.5) / columns * (self.east - self.west)
            yield f"{row + 1:02d}_{column + 1:02d}", Place(latitude_deg, longitude_deg, self.height)

    def _shape(self) -> tuple[int, int]:
        widest = math.cos(math.radians(max(self.south, -self.north, 0)))
        per_deg = _KM_PER_DEG / self.spacing_km
        return math.ceil((self.north - self.south) * per_deg), math.ceil((self.east - self.west) * widest * per_deg)


class PushSettings(Table):
    url: Text = Field(repr=False)
    password: Text | None = Field(default=None, repr=False)
    ntrip_version: Annotated[int, Field(ge=1, le=2)] = 2
    ca_file: File | None = None


class MountpointSettings(Table):
    kind: Literal["vrs", "mac", "fkp", "nearest", "position"] = "vrs"
    enabled: bool = True
    lean: bool = False
    format: Literal["msm4", "msm5", "msm7", "legacy"] = "msm4"
    systems: Annotated[str, AfterValidator(_systems)] | None = None
    signals: Annotated[Texts, AfterValidator(_signals)] = Field(default=[])
    carriers: Annotated[int, Field(ge=1, le=3)] | None = None
    omit: Annotated[list[int], AfterValidator(_optional)] = Field(default=[])
    interval_s: _Interval | None = None
    station_interval_s: _Interval = 10
    network_interval_s: _Interval = 5
    date_interval_s: _Interval | None = None
    ephemeris_interval_s: _Interval | None = None
    frame: Text | None = None
    # A move costs the rover its fix, while a baseline of this length costs it little accuracy.
    move_km: Annotated[float, Field(ge=0.1, le=100)] = 5.0
    offset_ppm: Annotated[float, Field(ge=0.1, le=100)] | None = None
    position: Annotated[list[float], AfterValidator(_placed)] | None = None
    grid: GridSettings | None = None
    master: Text | None = None
    auxiliaries: Annotated[Texts, Field(max_length=MOST_AUXILIARIES)] = Field(default=[])
    split: bool = False
    push: PushSettings | None = None
    # Each costs up to a fiftieth of a core, which the engine shares.
    max_rovers: Annotated[int, Field(ge=1, le=100)] = 10

    @property
    def letters(self) -> str:
        """Of the systems that may be sent."""
        return self.systems or (_OLD_SYSTEMS if self._is_old else SYSTEM_LETTERS)

    @property
    def is_fixed(self) -> bool:
        """Whether it needs no rover's position."""
        return bool(self.position or self.grid or self.master)

    def places(self, name: str) -> dict[str, Place | None]:
        """The mountpoints that it makes, by name."""
        if not self.enabled:
            return {}
        if self.grid:
            return {f"{name}_{cell}": place for cell, place in self.grid.places()}
        return {name: _place(self.position) if self.position else None}

    @property
    def _is_old(self) -> bool:
        return self.format == "legacy" or self.kind in ("mac", "fkp")

    @model_validator(mode="before")
    @classmethod
    def _with_lean_defaults(cls, table: Any) -> Any:
        return {**_LEAN, **table} if isinstance(table, dict) and table.get("lean") is True else table

    @model_validator(mode="after")
    def _has_keys_of_its_kind(self) -> Self:
        for key, kinds in _KINDS_OF_KEY.items():
            if key in self.model_fields_set and self.kind not in kinds:
                raise ValueError(f"has {key}, which needs kind = {' or '.join(f'{kind!r}' for kind in kinds)}")
        if self.kind == "position" and (idle := self.model_fields_set - _POSITION_KEYS):
            raise ValueError(f"has {min(idle)}, but kind = 'position' takes only enabled and max_rovers")
        if self._is_old and set(self.letters) - set(_OLD_SYSTEMS):
            raise ValueError("can have only G and R in systems: the legacy messages, MAC and FKP know no others")
        if any(signal[0] not in self.letters for signal in self.signals):
            raise ValueError("has signals of a system that it does not send; change signals or systems")
        return self

    @model_validator(mode="after")
    def _has_one_place_or_none(self) -> Self:
        if sum(map(bool, (self.position, self.grid, self.master))) > 1:
            raise ValueError("can have only one of position, grid and master")
        if self.is_fixed and (idle := self.model_fields_set & {"offset_ppm", "move_km"}):
            raise ValueError(f"has {min(idle)}, which is of use only where the rover's position sets the place")
        if self.push and not self.is_fixed:
            raise ValueError("has push, which needs position, grid or master: another caster passes no GGA on")
        names = [name.upper() for name in (self.master or "", *self.auxiliaries)]
        if self.auxiliaries and (not self.master or len(set(names)) < len(names)):
            raise ValueError("has auxiliaries, which need a master, and each station named once")
        return self


def with_defaults(tables: Any) -> Any:
    """The default mountpoints come first, and a table with the name of one changes only the keys that it has."""
    if not isinstance(tables, dict):
        return tables
    merged: dict[str, Any] = dict(_DEFAULTS)
    for name, table in tables.items():
        key = name.upper() if name.upper() in _DEFAULTS and name.upper() not in tables else name
        merged[key] = {**merged.get(key, {}), **table} if isinstance(table, dict) else table
    return merged
