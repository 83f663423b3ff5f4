"""Sessions joined into one set of coordinates, with a covariance that their scatter bears out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from netrtk.analysis.survey.adjustment import Adjusted
from netrtk.analysis.survey.datum import Datum
from netrtk.analysis.survey.normals import Normals, coordinate_places
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.frames import local_axes

# East, north and up, for each station. Some errors look so like a shift that no residual shows them: lopsided weather
# and loading, which change from session to session, and those of an antenna on its mount, which never do.
_SESSION_ERROR_M = np.array([0.0012, 0.0012, 0.003])
_STATION_ERROR_M = np.array([0.001, 0.001, 0.003])
# Holds a station that a single session does not tie to the others.
_LOOSE_M = 100.0


@dataclass(frozen=True, slots=True)
class Estimate:
    """Of all the network's stations. Those that were held, or took no part, have no variance."""

    markers_m: Floats  # (station, 3)
    covariance_m2: Floats  # (3 * station, 3 * station)

    def deviations_m(self, station: int, against: int | None = None) -> Floats:
        """East, north and up: of a station, or of the baseline to it from another."""
        signs = np.zeros(len(self.markers_m))
        signs[station] = 1
        if against is not None:
            signs[against] -= 1
        local = np.kron(signs, local_axes(self.markers_m[station if against is None else against]))
        deviations_m: Floats = np.sqrt(np.maximum((local @ self.covariance_m2 @ local.T).diagonal(), 0))
        return deviations_m


@dataclass(frozen=True, slots=True)
class Repeat:
    """A station as one session alone gives it."""

    session: int
    station: int
    offset_m: Floats  # east, north and up from the result of all sessions
    deviations_m: Floats  # as expected beforehand


@dataclass(frozen=True, slots=True)
class Combined:
    estimate: Estimate
    least_constrained: Estimate  # with only the first station of the datum
    repeats: Sequence[Repeat]
    scatter: float | None  # of the sessions, over what was expected; None if no station is repeated


def combine(sessions: Sequence[Adjusted], markers_m: Floats, surveyed: Ints, datum: Datum) -> Combined:
    """`markers_m` are the old coordinates."""
    each = [session_normals(session, markers_m) for session in sessions]
    total, anchor = sum(each, Normals.empty(markers_m.size)), {next(iter(datum)): 0.0}
    repeats, scatter = _repeats(sessions, each, markers_m, solve(total, markers_m, surveyed, anchor), surveyed, anchor)
    total = total.scaled(max(scatter or 1.0, 1.0) ** -2).blurred(_local_covariance_m2(markers_m, _STATION_ERROR_M))
    estimate, least_constrained = (solve(total, markers_m, surveyed, held) for held in (datum, anchor))
    return Combined(estimate, least_constrained, repeats, scatter)


def session_normals(session: Adjusted, markers_m: Floats) -> Normals:
    """For the shifts of all the network's markers from these."""
    errors_m = max(session.roughness, 1.0) * _SESSION_ERROR_M
    normals = session.normals.blurred(_local_covariance_m2(session.markers_m, errors_m))
    origin_m = (markers_m[session.stations] - session.markers_m).ravel()
    return normals.counted_from(origin_m).spread(coordinate_places(session.stations), markers_m.size)


def solve(normals: Normals, markers_m: Floats, stations: Ints, datum: Datum) -> Estimate:
    """Eq. 3.38 of Vaníček and others (1985), for these stations. The normals count from `markers_m`."""
    free = np.array([station for station in stations.tolist() if datum.get(station) != 0], np.int64)
    places, shifts_m, covariance_m2 = coordinate_places(free), np.zeros(markers_m.size), np.zeros_like(normals.matrix)
    if len(free):
        precision = np.repeat([datum.get(station, np.inf) ** -2 for station in free.tolist()], 3)
        own = normals.holding_all_but(places).with_prior(np.diag(precision))
        shifts_m[places], covariance_m2[np.ix_(places, places)] = own.solution(), own.covariance()
    return Estimate(markers_m + shifts_m.reshape(-1, 3), covariance_m2)


def _repeats(
    sessions: Sequence[Adjusted], each: Sequence[Normals], old_m: Floats, whole: Estimate, surveyed: Ints, anchor: Datum
) -> tuple[list[Repeat], float | None]:
    """Each session holds the anchor, or if it lacks that, its first station."""
    repeats, squares, axes = [], 0.0, local_axes(whole.markers_m)
    for number, (session, normals) in enumerate(zip(sessions, each, strict=True)):
        if len(stations := np.intersect1d(session.stations, surveyed).tolist()) < 2:
            continue
        held = next((station for station in stations if station in anchor), stations[0])
        normals = normals.counted_from((whole.markers_m - old_m).ravel())
        own = solve(normals, whole.markers_m, np.array(stations), dict.fromkeys(stations, _LOOSE_M) | {held: 0.0})
        apart_m = own.markers_m - whole.markers_m
        squares += float(apart_m.ravel() @ normals.matrix @ apart_m.ravel())
        repeats += [Repeat(number, s, axes[s] @ apart_m[s], own.deviations_m(s)) for s in stations if s != held]
    freedom = 3 * (len(repeats) - len(surveyed) + 1)
    return (repeats, float(np.sqrt(squares / freedom))) if freedom > 0 else ([], None)


def _local_covariance_m2(markers_m: Floats, deviations_m: Floats) -> Floats:
    covariance_m2: Floats = block_diag(*(axes.T * deviations_m**2 @ axes for axes in local_axes(markers_m)))
    return covariance_m2
