"""Each auxiliary's residuals less its master's, on the satellites and carriers that the network messages carry."""

from dataclasses import dataclass, replace

import numpy as np

from netrtk.corrections.cells import CellChoice, Members
from netrtk.formats.rtcm.mac import AmbiguityStatus
from netrtk.formats.rtcm.network_terms import NETWORK_SYSTEMS, issue_of_data
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ephemerides import Constellation, Ephemerides
from netrtk.gnss.observations import find
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import systems_of
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, SATELLITES, carrier_hz, wavelengths_m
from netrtk.network.layout import Layout
from netrtk.network.levelling import FloatLink
from netrtk.network.residuals import gather
from netrtk.network.screening import HOLD_S, Reception
from netrtk.network.state import NetworkState

# A level counts as right while age and GLONASS's channel biases leave it as certain as a virtual station's corrections
# must be. A guess is in doubt by a whole cycle.
_SURE_CYCLES = 0.25
# A float wide lane is not this close to an integer, nor this certain, unless it has been fixed.
_FIXED_LANE_CYCLES = 1e-3
# Two ephemerides of a satellite agree far less well than this.
_SAME_ORBIT_M = 1e-4


@dataclass(frozen=True, slots=True)
class SingleDifferences:
    """Each auxiliary's receiver leaves a constant in each system and carrier."""

    master: Reception
    auxiliaries: Ints
    columns: Ints  # (satellite,), places in the master's sky
    issues: Ints  # (satellite,), of the ephemerides that were used
    frequency_hz: Floats  # (satellite, 2)
    residual_m: Floats  # (auxiliary, satellite, 2), with the ambiguity removed; NaN on both carriers or on neither
    ambiguity_m: Floats  # (auxiliary, satellite, 2)
    arcs: Ints  # (auxiliary, satellite); changes at any break at either end
    status: Ints  # (auxiliary, satellite), an AmbiguityStatus

    @property
    def satellites(self) -> Ints:
        return self.master.sky.satellites[self.columns]

    @property
    def wavelength_m(self) -> Floats:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    def parts_m(self, carriers_m: Floats) -> tuple[Floats, Floats]:
        """Of values (..., satellite, 2): the non-dispersive part, and the rest on the satellite's first carrier."""
        ratio = (self.frequency_hz[:, 0] / self.frequency_hz[:, 1]) ** 2
        dispersive_m = (carriers_m[..., 1] - carriers_m[..., 0]) / (ratio - 1)
        return carriers_m[..., 0] - dispersive_m, dispersive_m


class Differencer:
    """Give it the engine's states in order, and the ephemerides that the engine has."""

    def __init__(self, cell: CellChoice, ephemerides: Ephemerides) -> None:
        self._cell, self._issues = cell, _Issues(ephemerides)
        self._time: GpsTime | None = None
        self._levelled: _Levelled | None = None

    def next(self, state: NetworkState) -> SingleDifferences | None:
        """None if the master has nothing new, or there is no master."""
        members = self._cell.members(state)
        if members is None or (self._time is not None and members.master.sky.time <= self._time):
            return None
        self._time = members.master.sky.time
        stations = np.append(members.master.station, members.auxiliaries)
        levelled = self._levelled
        if levelled is None or levelled.layout is not state.layout or not np.array_equal(levelled.stations, stations):
            levelled = self._levelled = _level(stations, state.layout)
        return self._difference(state, members, levelled)

    def _difference(self, state: NetworkState, members: Members, levelled: "_Levelled") -> SingleDifferences:
        screened, sky, stations = state.screened, members.master.sky, levelled.stations
        issues = self._issues.of(sky)
        places, known = find(sky.satellites, screened.satellites)
        columns = np.flatnonzero(known & (issues >= 0) & np.isin(systems_of(sky.satellites), NETWORK_SYSTEMS))
        places = places[columns]
        phase_m, arcs = (values[stations][:, places, :2] for values in (screened.phase_m, screened.arcs))
        ambiguity_m = levelled.ambiguity_m[:, places]
        residual_m = phase_m[1:] - phase_m[0] - ambiguity_m
        residual_m[np.isnan(residual_m).any(axis=2)] = np.nan
        # The messages have one time for all, and no way to say that a difference is old.
        residual_m[np.abs(screened.age_s[members.auxiliaries] - screened.age_s[stations[0]]) > HOLD_S] = np.nan
        return SingleDifferences(
            master=members.master,
            auxiliaries=members.auxiliaries,
            columns=columns,
            issues=issues[columns],
            frequency_hz=carrier_hz(sky)[columns, :2],
            residual_m=residual_m,
            ambiguity_m=ambiguity_m,
            arcs=(arcs[1:] + arcs[0]).sum(axis=2),  # each only ever rises
            status=levelled.status[:, places],
        )


@dataclass(frozen=True, slots=True)
class _Levelled:
    layout: Layout
    stations: Ints  # the master first
    ambiguity_m: Floats  # (auxiliary, satellite, 2), NaN where no baselines join it to the master
    status: Ints  # (auxiliary, satellite)


def _level(stations: Ints, layout: Layout) -> _Levelled:
    screened, members = layout.screened, set(stations.tolist())
    guesses = tuple(_guess(link) for link in layout.levels.links if members.issuperset(link.edge))
    residuals = gather(stations, screened, replace(layout.levels, links=guesses), floats=True)
    count = len(residuals.station)
    samples = np.full(screened.phase_m.shape, count)  # one past the last stands for a missing one
    samples[residuals.station, residuals.column, residuals.carrier] = np.arange(count)
    there, here = np.broadcast_arrays(samples[stations[1:], :, :2], samples[stations[0], :, :2])
    ambiguity_m, island = np.append(residuals.ambiguity_m, np.nan), np.append(residuals.satellite_bias, -1)

    ends, doubt_m2 = np.concatenate([there, here], axis=2), np.pad(residuals.doubt_m2, (0, 1))
    per_metre = np.tile(1 / wavelengths_m(screened.sky)[:, :2], 2)
    doubt = doubt_m2[ends[..., None], ends[..., None, :]] * per_metre[..., None] * per_metre[..., None, :]
    lanes = np.array([[1, 0, -1, 0], [0, 1, 0, -1], [1, -1, -1, 1]])  # first, second, wide
    sure = np.einsum("li,asij,lj->las", lanes, doubt, lanes) < _SURE_CYCLES**2
    status = np.where(sure[2], AmbiguityStatus.WIDE_LANE, AmbiguityStatus.UNCERTAIN)
    return _Levelled(
        layout,
        stations,
        np.where(island[there] == island[here], ambiguity_m[there] - ambiguity_m[here], np.nan),
        np.where(sure[0] & sure[1], AmbiguityStatus.FIXED, status),
    )


def _guess(link: FloatLink) -> FloatLink:
    """Rounded, the wide lane first. Each guess is in doubt by a cycle, which the carriers of a fixed lane share."""
    own = np.arange(len(link.signals))
    first, has_first = find(link.signals // CARRIERS * CARRIERS, link.signals)
    lane, covariance = link.cycles - link.cycles[first], link.covariance
    variance = covariance[own, own] + covariance[first, first] - 2 * covariance[own, first]
    tied = has_first & (np.abs(lane - np.round(lane)) < _FIXED_LANE_CYCLES) & (variance < _FIXED_LANE_CYCLES**2)
    cycles = np.where(has_first, np.round(link.cycles[first]) + np.round(lane), np.round(link.cycles))
    guess = np.where(tied, first, own)
    return replace(link, cycles=cycles, covariance=np.equal.outer(guess, guess).astype(float))


class _Issues:
    """Names the ephemerides behind a sky, which holds only their positions."""

    def __init__(self, ephemerides: Ephemerides) -> None:
        self._ephemerides = ephemerides
        self._confirmed: Constellation | None = None
        self._issues = np.full(SATELLITES, -1)

    def of(self, sky: Sky) -> Ints:
        """(satellite,), -1 where another ephemeris has arrived since the sky was computed."""
        constellation = self._ephemerides.at(sky.time)
        if constellation is self._confirmed:
            return self._issues[sky.satellites]
        self._issues[:] = -1
        for ephemeris in constellation.ephemerides:
            if ephemeris.healthy:
                self._issues[ephemeris.satellite] = issue_of_data(ephemeris)
        now = Sky.of(constellation.orbits, sky.time)
        places, same = find(sky.satellites, now.satellites)
        same[same] = np.linalg.norm(now.position_m[places[same]] - sky.position_m[same], axis=1) < _SAME_ORBIT_M
        self._confirmed = constellation if same.all() else None
        return np.where(same, self._issues[sky.satellites], -1)
