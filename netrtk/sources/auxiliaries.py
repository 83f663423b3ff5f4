"""The rover's side of MAC: each auxiliary's observations, rebuilt from the master's and the differences."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrtk.errors import WarnOnce
from netrtk.formats.rtcm.mac import AmbiguityStatus, Difference, DifferenceMessage, Offset
from netrtk.formats.rtcm.network_terms import beyond_geometry_m, issue_of_data
from netrtk.gnss.antennas import NULL_ANTENNA, Antennas
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.observations import EPOCH_GRID_S, Observations, find
from netrtk.gnss.orbits import AnyEphemeris, Orbits
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.signals import bands_of, frequencies_hz, signal_number
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime

# Differences may be sent less often than observations. In this time they change by a few millimetres.
_OLDEST_S = 10.0
# No issue of data is used twice within this time of an epoch, and no ephemeris is used beyond it.
_ISSUE_SPAN_S = 4 * 3600
_FIRST_SIGNAL = signal_number("1C")


class IssuedOrbits:
    """Finds the ephemerides that the differences name. Another issue would cost up to a centimetre."""

    def __init__(self, ephemerides: Ephemerides) -> None:
        self._by_issue: dict[tuple[int, int], list[AnyEphemeris]] = {}
        for ephemeris in ephemerides:
            self._by_issue.setdefault((ephemeris.satellite, issue_of_data(ephemeris)), []).append(ephemeris)
        self._chosen: list[AnyEphemeris] = []
        self._orbits, self._warn = Orbits([]), WarnOnce()

    def sky(self, issues: dict[int, int], time: GpsTime) -> Sky:
        """Of those satellites whose issue is at hand."""
        chosen = []
        for satellite, issue in sorted(issues.items()):
            if near := [e for e in self._by_issue.get((satellite, issue), ()) if abs(e.toe - time) <= _ISSUE_SPAN_S]:
                chosen.append(min(near, key=lambda e: abs(e.toe - time)))
            else:
                self._warn(
                    f"{satellite_name(satellite)} is left out at the auxiliaries while their differences name an "
                    "ephemeris that is missing. Add a navigation file that holds every issue."
                )
        if chosen != self._chosen:
            self._chosen, self._orbits = chosen, Orbits(chosen)
        return Sky.of(self._orbits, time)


class _Parts(NamedTuple):
    geometric_m: float
    ionospheric_m: float
    issue: int
    since_ns: int  # when the ambiguity level began


@dataclass(slots=True)
class _Heard:
    """The latest parts of one satellite at one auxiliary, on one ambiguity level."""

    non_sync: int
    since: GpsTime
    geometric: tuple[GpsTime, float, int] | None = None  # with its issue of data
    ionospheric: tuple[GpsTime, float] | None = None

    def at(self, time: GpsTime) -> _Parts | None:
        if not (self.geometric and self.ionospheric):
            return None
        if max(abs(time - self.geometric[0]), abs(time - self.ionospheric[0])) > _OLDEST_S:
            return None
        return _Parts(self.geometric[1], self.ionospheric[1], self.geometric[2], self.since.ns)


class Auxiliaries:
    """What a stream has said of one master's auxiliaries.

    Only fixed differences are used. A rebuilt code shares its phase's ambiguity level, and would vouch for a guess.
    """

    def __init__(self, master: Station, orbits: IssuedOrbits, antennas: Antennas) -> None:
        self.master, self._orbits, self._antennas = master, orbits, antennas
        self.stations: dict[int, Station] = {}  # by id
        self._heard: dict[int, dict[int, _Heard]] = {}  # by id and satellite
        self._sites = Sites(master.reference_point_m[None])

    def place(self, offset: Offset) -> None:
        """An auxiliary has a null antenna, and is moved to where 1014 puts it, up to 2 m from the real one."""
        x_m, y_m, z_m = point_m = offset.position_m(self.master.reference_point_m).tolist()
        name = f"{self.master.name}-{offset.auxiliary_id:04d}"
        station = replace(
            self.master, name=name, marker_m=(x_m, y_m, z_m), antenna=NULL_ANTENNA, antenna_offset_m=(0.0, 0.0, 0.0)
        )
        if is_near_surface(np.array(point_m)) and station != self.stations.get(offset.auxiliary_id):
            self.stations[offset.auxiliary_id] = station
            self._sites = Sites(np.array([s.reference_point_m for s in (self.master, *self.stations.values())]))

    def hear(self, message: DifferenceMessage) -> None:
        heard = self._heard.setdefault(message.auxiliary_id, {})
        for difference in message.differences:
            heard[difference.satellite] = _amended(heard.get(difference.satellite), difference, message.time)

    def rebuild(self, observations: Observations) -> dict[str, Observations]:
        """By name, from the master's observations."""
        time = observations.time.rounded(EPOCH_GRID_S)
        current = [
            {satellite: parts for satellite, heard in self._heard.get(number, {}).items() if (parts := heard.at(time))}
            for number in self.stations
        ]
        issues = {satellite: parts.issue for own in current for satellite, parts in own.items()}
        sky = self._orbits.sky(issues, observations.time)
        columns, known = find(observations.satellites, sky.satellites)
        known &= np.isin(bands_of(observations.signals), (1, 2)) & np.isfinite(observations.frequency_hz)
        source, columns = observations.select(known), columns[known]
        if not np.isfinite(source.code_m).any():
            return {}
        first_hz = frequencies_hz(source.satellites, np.full_like(source.signals, _FIRST_SIGNAL), sky.channels[columns])
        moves = zip(self.stations.values(), current, *self._moves(source, sky, columns), strict=True)
        rebuilt = {}
        for station, own, moved_m, rate_m_s in moves:
            own = {satellite: parts for satellite, parts in own.items() if parts.issue == issues[satellite]}
            if len((there := _shifted(source, own, moved_m, rate_m_s, first_hz)).satellites):
                rebuilt[station.name] = there
        return rebuilt

    def _moves(self, source: Observations, sky: Sky, columns: Ints) -> tuple[Floats, Floats]:
        """(auxiliary, row): the geometric range less the master's with its antenna, and the rate of that."""
        sight = self._sites.sight(sky)
        range_m = (sight.range_m - beyond_geometry_m(self._sites, sight, sky.time))[:, columns]
        rate_m_s = (sight.rate_m_s[1:] - sight.rate_m_s[0])[:, columns]
        clock_s = np.nanmedian(source.code_m - range_m[0]) / SPEED_OF_LIGHT_M_S
        antenna_m = self._antennas.range_m(self.master.antenna, source.frequency_hz, sight.local_direction[0, columns])
        return range_m[1:] - range_m[0] - rate_m_s * clock_s - antenna_m, rate_m_s


def _amended(heard: _Heard | None, difference: Difference, time: GpsTime) -> _Heard:
    if heard is None or heard.non_sync != difference.non_sync:
        heard = _Heard(difference.non_sync, time)
    if difference.status is not AmbiguityStatus.FIXED:
        return _Heard(heard.non_sync, heard.since)
    if difference.geometric_m is not None and difference.issue is not None:
        heard.geometric = time, difference.geometric_m, difference.issue
    if difference.ionospheric_m is not None:
        heard.ionospheric = time, difference.ionospheric_m
    return heard


def _shifted(
    source: Observations, parts: dict[int, _Parts], moved_m: Floats, rate_m_s: Floats, first_hz: Floats
) -> Observations:
    """The rows that have differences. A correction is range less phase, and the ionosphere delays a code."""
    rows = [parts.get(satellite, _Parts(np.nan, np.nan, 0, 0)) for satellite in source.satellites.tolist()]
    geometric_m, ionospheric_m, _, since_ns = map(np.array, zip(*rows, strict=True))
    delay_m, per_metre = ionospheric_m * (first_hz / source.frequency_hz) ** 2, source.frequency_hz / SPEED_OF_LIGHT_M_S
    return replace(
        source,
        code_m=source.code_m + moved_m - geometric_m + delay_m,
        phase_cycles=source.phase_cycles + (moved_m - geometric_m - delay_m) * per_metre,
        doppler_hz=source.doppler_hz - rate_m_s * per_metre,
        locked_since_ns=np.maximum(source.locked_since_ns, since_ns),
    ).select(np.isfinite(geometric_m))
