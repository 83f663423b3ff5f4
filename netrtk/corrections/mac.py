"""Master-auxiliary corrections (MAC): a real station's observations, and how its neighbours' errors differ.

One `MasterAuxiliary` makes one stream, for any number of rovers that share its cell:

    mac = MasterAuxiliary(CellAround(position_m), ephemerides)  # or NamedCell("DELF", ["ZEGV", "ROVN"])
    if epoch := mac.observe(state):
        frames = stream.encode(epoch.master, id_of(epoch.master), epoch.observations, virtual=False)
        frames += epoch.encode_offsets(id_of)  # with the station messages, and when `epoch.cell` changes
        frames += epoch.encode_differences(id_of)  # or with `SPLIT_MESSAGES`, or any other choice of numbers

The master's messages must name its real antenna: the differences are between antenna reference points.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from netrtk.corrections.cells import CellChoice
from netrtk.corrections.sent_levels import SentLevels
from netrtk.corrections.single_differences import Differencer, SingleDifferences
from netrtk.formats.rtcm.mac import (
    COMBINED_MESSAGES,
    AmbiguityStatus,
    Difference,
    Subnetwork,
    encode_differences,
    encode_offsets,
    offset_fits,
)
from netrtk.formats.rtcm.network_terms import NETWORK_SYSTEMS, beyond_geometry_m
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import System, systems_of
from netrtk.gnss.station import Station
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.network.state import NetworkState


@dataclass(frozen=True, slots=True)
class Auxiliary:
    station: Station
    differences: tuple[Difference, ...]  # none while it is silent, or no baseline ties it to the master


@dataclass(frozen=True, slots=True)
class MacEpoch:
    time: GpsTime
    master: Station
    observations: Observations  # the master's, as it sent them
    auxiliaries: tuple[Auxiliary, ...]

    @property
    def cell(self) -> tuple[Station, ...]:
        return self.master, *(auxiliary.station for auxiliary in self.auxiliaries)

    def encode_offsets(self, id_of: Callable[[Station], int], network_id: int = 0) -> bytes:
        points_m = {id_of(each.station): each.station.reference_point_m for each in self.auxiliaries}
        return encode_offsets(Subnetwork(id_of(self.master), network_id), self.master.reference_point_m, points_m)

    def encode_differences(
        self, id_of: Callable[[Station], int], numbers: Iterable[int] = COMBINED_MESSAGES, network_id: int = 0
    ) -> bytes:
        differences = {id_of(each.station): each.differences for each in self.auxiliaries}
        return encode_differences(Subnetwork(id_of(self.master), network_id), self.time, differences, numbers)


class MasterAuxiliary:
    """Give it the engine's states in order. `ephemerides` are the engine's own, from which it names the issues."""

    def __init__(self, cell: CellChoice, ephemerides: Ephemerides) -> None:
        self._differencer = Differencer(cell, ephemerides)
        self._master: Station | None = None
        self._levels: dict[Station, dict[System, SentLevels]] = {}  # empty for a station beyond the reach of 1014

    def observe(self, state: NetworkState) -> MacEpoch | None:
        """None if the master has nothing new, or there is no master."""
        singles = self._differencer.next(state)
        if singles is None:
            return None
        reception, master = singles.master, state.stations[singles.master.station]
        if master != self._master:
            self._master, self._levels = master, {}
        sites, sight = state.screened.sites, reception.sight
        if len(sight.range_m) < len(state.stations):  # Some have joined since the master's data came.
            sight = sites.sight(reception.sky)
        restored_m = beyond_geometry_m(sites, sight, reception.sky.time)[:, singles.columns]
        auxiliaries = []
        for place, index in enumerate(singles.auxiliaries.tolist()):
            if levels := self._levels_of(master, state.stations[index]):
                own_m = restored_m[index] - restored_m[reception.station]
                auxiliaries.append(Auxiliary(state.stations[index], _differences(singles, place, own_m, levels)))
        return MacEpoch(reception.sky.time, master, reception.observations, tuple(auxiliaries))

    def _levels_of(self, master: Station, station: Station) -> dict[System, SentLevels]:
        if station not in self._levels:
            reached = offset_fits(master.reference_point_m, station.reference_point_m)
            self._levels[station] = {system: SentLevels() for system in NETWORK_SYSTEMS if reached}
        return self._levels[station]


def _differences(
    singles: SingleDifferences, auxiliary: int, restored_m: Floats, levels: dict[System, SentLevels]
) -> tuple[Difference, ...]:
    """`restored_m` (satellite,) is what the network has removed from the residuals, and the standard leaves in."""
    satellites, residual_m = singles.satellites, singles.residual_m[auxiliary].copy()
    status, non_sync = np.zeros((2, len(satellites)), np.int64)
    for system, own in levels.items():
        if len(places := np.flatnonzero(np.isfinite(residual_m[:, 0]) & (systems_of(satellites) == system))):
            sent = own.follow(singles, auxiliary, places, singles.master.sky.time.ns / SECOND_NS)
            places = sent.satellites
            residual_m[places], status[places], non_sync[places] = sent.residual_m, sent.status, sent.non_sync
    # A correction is range less phase, where a residual is phase less range.
    geometric_m, ionospheric_m = singles.parts_m(-residual_m - restored_m[:, None])
    columns = satellites, status, non_sync, geometric_m, ionospheric_m, singles.issues
    rows = zip(*(column[status > 0].tolist() for column in columns), strict=True)
    return tuple(Difference(satellite, AmbiguityStatus(flag), *rest) for satellite, flag, *rest in rows)
