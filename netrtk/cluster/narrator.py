"""Turns what an engine finds into messages for the edges."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Literal
from uuid import uuid4

import numpy as np

from netrtk.cluster.climates import weather_of
from netrtk.cluster.headers import Almanac, Member, StateHeader, Weather
from netrtk.cluster.level_arrays import level_arrays
from netrtk.cluster.screened_arrays import screened_arrays
from netrtk.cluster.wire import Arrays, pack
from netrtk.gnss.ephemerides import Constellation, Ephemerides
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.station import Station
from netrtk.network.layout import Layout
from netrtk.network.region import Climate
from netrtk.network.screening import Screened
from netrtk.service.station_ids import ids_by_name


@dataclass(slots=True)
class _Told:
    """What the edges have."""

    members: tuple[Member, ...] | None = None
    constellation: Constellation | None = None
    screened: Screened | None = None
    levelling: int | None = None
    climates: dict[int, tuple[int, Climate]] = field(default_factory=dict)  # by identity, each with its number


class Narrator:
    """The witness of one engine. `names` are those of all stations that may join it."""

    def __init__(self, ephemerides: Ephemerides, tell: Callable[[bytes], None], names: Collection[str] = ()) -> None:
        self.is_heard = True  # while it is not, it encodes nothing
        self.owes_all = True  # its next message is a full one
        self._ephemerides, self._tell, self._names = ephemerides, tell, names
        self._run, self._sequence, self._climate_numbers = uuid4().hex, count(), count()
        self._members: tuple[Member, ...] = ()
        self._restarts: Counter[int] = Counter()
        self._levelling: tuple[int, object] = 0, None  # the number and the origin of the latest levels
        self._told = _Told()

    def renew(self, stations: Sequence[Station], changed: Collection[int]) -> None:
        self._restarts.update(changed)
        ids = ids_by_name({*self._names, *(station.name for station in stations)})
        self._members = tuple(
            Member(station=station, station_id=ids[station.name], restarts=self._restarts[index])
            for index, station in enumerate(stations)
        )

    def follow(self, layout: Layout) -> None:
        self._narrate("solved", layout)

    def serve(self, layout: Layout) -> None:
        self._narrate("epoch", layout)

    def _narrate(self, kind: Literal["epoch", "solved"], layout: Layout) -> None:
        sequence = next(self._sequence)
        if not self.is_heard:
            self.owes_all = True
            return
        if is_full := self.owes_all:
            self.owes_all, self._told = False, _Told()
        if layout.levels.origin is not self._levelling[1]:
            self._levelling = self._levelling[0] + 1, layout.levels.origin
        header = StateHeader(
            kind=kind,
            run=self._run,
            sequence=sequence,
            is_full=is_full,
            levelling=self._levelling[0],
            members=None if self._members is self._told.members else self._members,
            almanac=self._new_almanac(layout.screened),
            climates=self._new_climates(layout.climates),
        )
        self._told.members = self._members
        self._tell(pack(header, self._arrays(layout)))

    def _new_almanac(self, screened: Screened) -> Almanac | None:
        constellation = self._ephemerides.at(screened.time)
        if constellation is self._told.constellation:
            return None
        self._told.constellation = constellation
        return Almanac(
            keplerian=tuple(each for each in constellation.ephemerides if isinstance(each, Ephemeris)),
            glonass=tuple(each for each in constellation.ephemerides if isinstance(each, GlonassEphemeris)),
        )

    def _new_climates(self, climates: Mapping[int, Climate]) -> dict[int, Weather]:
        old, present = self._told.climates, {id(climate): climate for climate in climates.values()}
        told = self._told.climates = {k: old.get(k) or (next(self._climate_numbers), c) for k, c in present.items()}
        return {number: weather_of(climate) for key, (number, climate) in told.items() if key not in old}

    def _arrays(self, layout: Layout) -> Arrays:
        told, numbers = self._told, np.full(len(layout.usable), -1)
        numbers[list(layout.climates)] = [told.climates[id(climate)][0] for climate in layout.climates.values()]
        arrays: Arrays = {"usable": layout.usable, "climate": numbers}
        if layout.screened is not told.screened:
            arrays |= screened_arrays(layout.screened, told.screened.receptions if told.screened else ())
        if self._levelling[0] != told.levelling:
            arrays |= level_arrays(layout.levels)
        told.screened, told.levelling = layout.screened, self._levelling[0]
        return arrays
