"""One edge of the network: when its filter runs, and what it has found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from covariance.model import ErrorModel
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.ranges import Sites
from netrtk.gnss.satellites import is_glonass
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.network.baseline_errors import BaselineErrors, axis_rays
from netrtk.network.carriers import CARRIERS, SATELLITES, carrier_hz
from netrtk.network.cascade import Cascade
from netrtk.network.float_filter import OFFSET, Differences, FloatFilter
from netrtk.network.gaussian import EXACT, Gaussian, best_of_groups, differences
from netrtk.network.reduction import SIN_ROVER_MASK
from netrtk.network.screening import Screened
from netrtk.network.topology import Edge
from netrtk.network.tracks import NO_ARC

# How often the filter runs, by how long its youngest float ambiguity has been so: one that has not fixed soon will
# not fix much sooner for more tries. The last interval holds while there is none, but not in the baseline's youth.
_SCHEDULE_S = ((15.0, 5.0), (60.0, 10.0), (300.0, 30.0), (1800.0, 60.0))
_IDLE_S = 120.0
# Rovers make no use at all of a satellite below this.
_SIN_USED_BY_ROVERS = float(np.sin(np.radians(10.0)))
_LOW_WAIT_S = 60.0  # counts as waited already for a satellite between that and their usual mask
# The filter's weights need not be the latest, once the error model has settled.
_KEPT_ERRORS_S, _YOUNG_ERRORS_S = 240.0, 60.0
# A satellite whose integers failed a loop is left float for this long, so that it does not fail again at once.
_BARRED_S = 60.0
# Integers from the first minutes rest on a guess of the errors. If that proves too low, they are fixed anew.
_YOUTH_S = 900.0
# When this share of the satellites jumps together, the antenna may have moved.
_UPSET_SHARE = 0.25
# Coordinates this far off spoil a rover's position. Smaller errors are estimated as a term of the error model.
_DISPLACED_M = 0.15
_DISPLACED_CHI2 = 40.0
# The variance of the coordinates is multiplied by a doubt. It rises in proportion to a test statistic above the usual,
# or tenfold when no integers fit, up to a deviation of about half a metre.
_USUAL_CHI2 = 8.0
_DOUBT_GROWTH, _DOUBT_DECAY, _MOST_DOUBT = 10.0, 0.8, 3000.0

# The single-difference ionosphere that the network expects on an edge, for the satellites in these columns.
Forecaster = Callable[[Screened, Edge, Ints], Gaussian | None]


class Coordinates(Enum):
    """What a baseline's data say of its coordinates."""

    UNPROVEN = auto()
    AGREE = auto()
    DISAGREE = auto()


@dataclass(frozen=True, slots=True)
class Solution:
    """A baseline's ambiguities: its second station's less its first's, up to a constant for each system and carrier."""

    edge: Edge
    signals: Ints  # (ambiguity,), ascending: the satellite times CARRIERS, plus the carrier
    arcs: Ints  # (ambiguity,), for which they hold
    cycles: Floats  # (ambiguity,)
    fixed: Bools  # (ambiguity,); one of each system and carrier is fixed by definition, as the datum
    covariance: Floats  # (ambiguity, ambiguity)
    datums: Mapping[int, tuple[float, float]]  # by GLONASS carrier: the constant that `cycles` lack, and its variance
    offset_m: Floats  # (3,), the baseline as measured less the baseline as given
    coordinates: Coordinates

    def on(self, screened: Screened) -> tuple[Ints, Ints]:
        """The ambiguities that still hold, and their flat places in the screened (satellite, carrier)."""
        columns, found = find(self.signals // CARRIERS, screened.satellites)
        places = columns * CARRIERS + self.signals % CARRIERS
        found[found] = _arcs(screened, self.edge).ravel()[places[found]] == self.arcs[found]
        return np.flatnonzero(found), places[found]


def _arcs(screened: Screened, edge: Edge) -> Ints:
    """(satellite, carrier): rises whenever either station's arc does."""
    first, second = screened.arcs[edge[0]], screened.arcs[edge[1]]
    return np.where(np.minimum(first, second) == NO_ARC, NO_ARC, np.maximum(first, second))


class Baseline:
    def __init__(self, edge: Edge, sites: Sites) -> None:
        self.edge, self._axes = edge, axis_rays(sites, edge)
        self.solution: Solution | None = None
        self._filter, self._cascade = FloatFilter(), Cascade()
        self._ran: GpsTime | None = None
        self._errors: tuple[object, BaselineErrors] | None = None
        self._float_since_ns = np.zeros(SATELLITES * CARRIERS, np.int64)  # by signal; zero while fixed
        self._doubt, self._age_s = 1.0, 0.0
        self._interval_s = _SCHEDULE_S[0][1]
        self._barred_until_ns = np.zeros(SATELLITES, np.int64)

    def hurry(self) -> None:
        """An arc that rovers need has broken."""
        self._interval_s = _SCHEDULE_S[0][1]

    def release(self, satellites: Ints, time: GpsTime) -> None:
        """Withdraws these satellites from the solution, and lets go of their integers."""
        self._cascade.release(satellites)
        self._barred_until_ns[satellites] = (time + _BARRED_S).ns
        if self.solution:
            withdrawn = np.isin(self.solution.signals // CARRIERS, satellites)
            self.solution = replace(self.solution, arcs=np.where(withdrawn, NO_ARC - 1, self.solution.arcs))

    def is_due(self, screened: Screened) -> bool:
        if not (screened.fresh[self.edge[0]] and screened.fresh[self.edge[1]]):
            return False
        return self._ran is None or screened.has_turn(self._ran.ns, self._interval_s, 7 * self.edge[0] + self.edge[1])

    def run(self, screened: Screened, model: ErrorModel, forecaster: Forecaster) -> None:
        arcs = _arcs(screened, self.edge)
        columns = np.flatnonzero((arcs[:, 0] != NO_ARC) & np.any(arcs[:, 1:] != NO_ARC, axis=1))
        elapsed_s, self._ran = screened.time - (self._ran or screened.time), screened.time
        if len(columns) < 2:
            self.solution = None
            return
        data = self._differences(screened, arcs, columns)
        settled = self._interval_s >= _SCHEDULE_S[-1][1] and self._age_s > _YOUTH_S
        occasion = (
            data.satellites.tobytes(),
            screened.time.slot(_KEPT_ERRORS_S) if settled else (model, screened.time.slot(_YOUNG_ERRORS_S)),
        )
        if self._errors is None or self._errors[0] != occasion:
            self._errors = occasion, BaselineErrors.of(model, screened, self.edge, columns, self._axes)
        errors = self._errors[1]
        try:
            self._filter_epoch(data, errors, elapsed_s, lambda: forecaster(screened, self.edge, columns))
            self.solution = self._solve(data, errors, screened.time)
        except np.linalg.LinAlgError:  # rounding has worn the covariance down, or the data are absurd
            self._filter, self._cascade, self.solution = FloatFilter(), Cascade(), None
            return
        self._interval_s = self._next_interval_s(self.solution, data, screened.time)

    def _next_interval_s(self, solution: Solution, data: Differences, time: GpsTime) -> float:
        since_ns = self._float_since_ns[solution.signals]
        since_ns = np.where(solution.fixed, 0, np.where(since_ns, since_ns, time.ns))
        self._float_since_ns[solution.signals] = since_ns
        sin_elevation = data.sin_elevation[np.nonzero(data.arcs != NO_ARC)[0]]
        waited_s = (time.ns - since_ns) / SECOND_NS + _LOW_WAIT_S * (sin_elevation < SIN_ROVER_MASK)
        least_s = waited_s.min(where=sin_elevation > _SIN_USED_BY_ROVERS, initial=np.inf)
        longest_s = _IDLE_S if self._age_s > _YOUTH_S else _SCHEDULE_S[-1][1]
        return next((interval_s for until_s, interval_s in _SCHEDULE_S if least_s < until_s), longest_s)

    def _differences(self, screened: Screened, arcs: Ints, columns: Ints) -> Differences:
        first, second = self.edge
        return Differences(
            satellites=screened.satellites[columns],
            frequency_hz=carrier_hz(screened.sky)[columns],
            arcs=arcs[columns],
            phase_m=(screened.phase_m[second] - screened.phase_m[first])[columns],
            code_m=(screened.code_m[second] - screened.code_m[first])[columns],
            direction=(screened.direction[first] + screened.direction[second])[columns] / 2,
            sin_elevation=screened.sin_elevation[second, columns],
        )

    def _filter_epoch(
        self, data: Differences, errors: BaselineErrors, elapsed_s: float, forecast: Callable[[], Gaussian | None]
    ) -> None:
        surviving = self._filter.surviving(data)
        if not surviving.all():
            self._float_since_ns[self._filter.signals[~surviving]] = 0
            # The atmosphere that was known through the old integers carries a slipped satellite to its new ones.
            self._filter.constrain(*self._cascade.retire(surviving))
            broken = np.intersect1d(self._filter.signals[~surviving] // CARRIERS, data.satellites)
            if len(broken) > max(2, _UPSET_SHARE * len(data.satellites)):
                self._filter.forget_offset()
        self._filter.predict(data, errors, elapsed_s, forecast)
        self._age_s += elapsed_s
        if self._filter.allow_for_rise(data, errors) and self._age_s < _YOUTH_S:
            self._cascade.release(data.satellites)
        slipped = self._filter.update(data, errors, elapsed_s)
        self._cascade.release(slipped)
        if len(slipped) > max(2, _UPSET_SHARE * len(data.satellites)):
            self._filter, self._cascade = FloatFilter(), Cascade()
            self._filter.predict(data, errors, 0.0, lambda: None)
            self._filter.update(data, errors, 0.0)

    def _solve(self, data: Differences, errors: BaselineErrors, time: GpsTime) -> Solution:
        signals, count = self._filter.signals, len(self._filter.signals)
        floats = self._filter.state.select(np.concatenate([self._filter.ambiguities, OFFSET]))
        sin_elevation = data.sin_elevation[np.nonzero(data.arcs != NO_ARC)[0]]
        allowed = self._barred_until_ns[signals // CARRIERS] <= time.ns
        float_offset = floats.select(count + OFFSET)
        doubt = max(self._doubt, _chi2(float_offset, errors) / _USUAL_CHI2)
        trust_m2 = doubt * errors.coordinates_m2
        floats = floats.given(np.eye(len(OFFSET), len(floats.mean), count), np.zeros(len(OFFSET)), trust_m2)
        estimate = self._cascade.resolve(time, signals, floats, sin_elevation, allowed)
        offset, estimate = _without_prior(estimate.select(count + OFFSET), trust_m2), estimate.select(np.arange(count))
        if _judge(float_offset, errors) is Coordinates.DISAGREE:  # needs no integer to be right
            offset = float_offset
        # Lanes that fit no integers may mean wrong coordinates, so the next try leans on those less.
        suspicion = min(_DOUBT_GROWTH * doubt, _MOST_DOUBT) if self._cascade.contradicted else doubt * _DOUBT_DECAY
        self._doubt = max(1.0, min(suspicion, _MOST_DOUBT), _chi2(offset, errors) / _USUAL_CHI2)

        lanes, held = self._cascade.lanes, self._cascade.held
        merit = 4 * held[lanes.first] + held[lanes.partner] + 2 * held + sin_elevation
        pivots = best_of_groups(lanes.carrier_groups, merit)
        double = estimate.transform(differences(np.arange(count), pivots, count))
        fixed = double.covariance.diagonal() < 100 * EXACT
        cycles = np.where(fixed, np.round(double.mean), double.mean)
        arcs = data.arcs[data.arcs != NO_ARC]
        datums = {
            int(signals[pivot]) % CARRIERS: (float(estimate.mean[pivot]), float(estimate.covariance[pivot, pivot]))
            for pivot in set(pivots[is_glonass(signals // CARRIERS)].tolist())
        }
        verdict = _judge(offset, errors)
        return Solution(self.edge, signals, arcs, cycles, fixed, double.covariance, datums, offset.mean, verdict)


def _chi2(offset: Gaussian, errors: BaselineErrors) -> float:
    return float(offset.mean @ np.linalg.solve(offset.covariance + errors.coordinates_m2, offset.mean))


def _judge(offset: Gaussian, errors: BaselineErrors) -> Coordinates:
    distance_m, deviation_m = float(np.linalg.norm(offset.mean)), float(np.sqrt(offset.covariance.trace()))
    if distance_m > _DISPLACED_M and _chi2(offset, errors) > _DISPLACED_CHI2:
        return Coordinates.DISAGREE
    return Coordinates.AGREE if np.hypot(distance_m, deviation_m) < _DISPLACED_M else Coordinates.UNPROVEN


def _without_prior(offset: Gaussian, prior_m2: Floats) -> Gaussian:
    """What the data alone say, given an estimate that also leaned on a prior of zero."""
    gain = prior_m2 @ np.linalg.inv(prior_m2 - (1 - 1e-9) * offset.covariance)
    return Gaussian(gain @ offset.mean, gain @ offset.covariance)
