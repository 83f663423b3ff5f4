"""Rebuilds an engine's states from its messages."""

from collections.abc import Mapping

import numpy as np

from netrtk.cluster.climates import climate_of
from netrtk.cluster.headers import Almanac, Member, StateHeader
from netrtk.cluster.level_arrays import read_levels
from netrtk.cluster.screened_arrays import read_screened
from netrtk.cluster.wire import Reader, WireError
from netrtk.gnss.ephemerides import Constellation, Ephemerides
from netrtk.gnss.orbits import AnyEphemeris, Orbits
from netrtk.gnss.ranges import Sites
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.bases import Basis
from netrtk.network.layout import Layout
from netrtk.network.layouts import Layouts
from netrtk.network.region import Climate
from netrtk.network.state import NetworkState


class _Chosen(Ephemerides):
    """The engine's latest choice, whatever the time."""

    def take(self, almanac: Almanac) -> None:
        chosen: tuple[AnyEphemeris, ...] = (*almanac.keplerian, *almanac.glonass)
        if chosen != self._constellation.ephemerides:
            unhealthy = frozenset(each.satellite for each in chosen if not each.healthy)
            self._constellation = Constellation(Orbits([each for each in chosen if each.healthy]), unhealthy, chosen)

    def at(self, time: GpsTime) -> Constellation:
        return self._constellation


class Replica:
    """Of one run of one engine. Its states lack what only the monitor reads: solutions, checks and misplacements."""

    def __init__(self, run: str) -> None:
        self.run, self.ephemerides = run, _Chosen()
        self.station_ids: Mapping[str, int] = {}
        self._layouts, self._sites = Layouts(), Sites(np.zeros((0, 3)))
        self._members: tuple[Member, ...] = ()
        self._stations: tuple[Station, ...] = ()
        self._climates: dict[int, Climate] = {}  # by number
        self._latest: tuple[Layout, int] | None = None  # with the number of its levels
        self._awaited: int | None = None  # the next message's sequence number

    @property
    def bases(self) -> Mapping[int, Basis]:
        return self._layouts.bases

    def can_take(self, header: StateHeader) -> bool:
        """After a message that was lost or refused, only a full one will do."""
        return header.run == self.run and (header.is_full or header.sequence == self._awaited)

    def take(self, header: StateHeader, reader: Reader) -> NetworkState | None:
        """Gives the state of an epoch that is to be served. Raises WireError."""
        has_missed, self._awaited = self._latest is not None and header.sequence != self._awaited, None
        members = self._members if header.members is None else header.members
        sites = self._sites if members == self._members else self._sites_of(members, reader)
        climates = self._climates_of(header, reader, len(members))
        layout = self._layout(header, reader, sites, climates)
        if header.almanac:
            self.ephemerides.take(header.almanac)
        if sites is not self._sites:
            self._renew(members, sites)
        self._climates, self._latest = climates, (layout, header.levelling)
        # What was missed may have revoked an integer, so no cell is served before it has been held against the levels.
        if header.kind == "solved" or has_missed:
            self._layouts.follow(layout)
        served = self._layouts.serve(layout) if header.kind == "epoch" else None
        self._awaited = header.sequence + 1
        if served is None:
            return None
        return NetworkState(self._stations, layout.screened, served, self.bases, {}, {}, frozenset(), {})

    def _sites_of(self, members: tuple[Member, ...], reader: Reader) -> Sites:
        if len(members) < len(self._members) or "arcs" not in reader:
            raise WireError("has stations that do not fit its run")
        return Sites(np.array([member.station.reference_point_m for member in members]))

    def _climates_of(self, header: StateHeader, reader: Reader, stations: int) -> dict[int, Climate]:
        known = self._climates | {number: climate_of(weather) for number, weather in header.climates.items()}
        numbers = {number for number in reader.ints("climate", stations).tolist() if number >= 0}
        if not numbers <= known.keys():
            raise WireError("lacks a climate")
        return {number: known[number] for number in numbers}

    def _layout(self, header: StateHeader, reader: Reader, sites: Sites, climates: Mapping[int, Climate]) -> Layout:
        (earlier, levelling), stations = self._latest or (None, None), len(sites.positions_m)
        if earlier and "arcs" not in reader and not header.is_full:
            screened = earlier.screened
        else:
            screened = read_screened(reader, sites, earlier.screened.receptions if earlier else ())
        goes_on = levelling == header.levelling
        levels = earlier.levels.on(screened) if earlier and goes_on else read_levels(reader, screened)
        numbers = enumerate(reader.ints("climate", stations).tolist())
        by_station = {station: climates[number] for station, number in numbers if number >= 0}
        return Layout(screened, levels, reader.bools("usable", stations), by_station)

    def _renew(self, members: tuple[Member, ...], sites: Sites) -> None:
        changed = [index for index, old in enumerate(self._members) if members[index].restarts != old.restarts]
        self._members, self._stations, self._sites = members, tuple(member.station for member in members), sites
        self.station_ids = {member.station.name: member.station_id for member in members}
        self._layouts.renew(self._stations, changed)
