"""The error model of one part of the network, learnt from the residuals there."""

from dataclasses import dataclass, replace

import numpy as np

from covariance.collocation import Collocation
from covariance.estimator import Estimator
from covariance.model import Cause, ErrorModel
from covariance.rays import Samples
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.observations import find
from netrtk.gnss.satellites import PER_SYSTEM, System, is_glonass
from netrtk.gnss.time import GpsTime
from netrtk.network.baseline_errors import between_ends
from netrtk.network.carriers import CARRIERS, GROUPS, groups_of
from netrtk.network.gaussian import Gaussian
from netrtk.network.levelling import Levels
from netrtk.network.residuals import Residuals, gather, phase_samples
from netrtk.network.screening import SIMULTANEOUS_S, Screened
from netrtk.network.self_check import StationCheck, check_station
from netrtk.network.topology import Edge, nearest

# How often a region learns, by the time since its first data: a cold start cannot wait.
_SCHEDULE_S = ((60.0, 10.0), (300.0, 30.0), (900.0, 60.0), (np.inf, 120.0))
_LONGEST_CHANGE_S = 130.0
# A forecast is taken to be this much older than it is.
_AGED_S = 60.0
# While this share of the phases is fixed, the residuals tell more than their changes, which are then seldom needed.
_WELL_FIXED = 0.7
_CHANGES_EVERY_S = 240.0
# The running check only ever widens the predicted variances: a few stations that agree prove little about the places
# between them. It starts as this many differences that fit.
_CALIBRATION_RANGE = 1.0, 9.0
_CALIBRATION_PRIOR = 50.0
# The check sees a hundred or so independent errors, so its variance is off by this factor through chance alone.
_CALIBRATION_NOISE = 1.14
# A variance that grows by this factor calls for new cells, and for the next lesson soon.
_GROWTH = 1.5
# When even the best predicted station is this far off, low satellites are near being withheld. An older model would
# withhold more of them, so the next lesson comes soon.
_ROUGH_M = 0.025
# Nothing is learnt from GLONASS, whose channel biases would pass for atmosphere. So the variances of its satellites are
# set: the ionosphere's at the mean of an unknown activity, and the orbits' for errors 2.5 times those of the others.
_GLONASS_FACTORS = {Cause.IONOSPHERE: 1.4, Cause.ORBIT: 6.0}
_GLONASS = range(System.GLONASS * PER_SYSTEM, (System.GLONASS + 1) * PER_SYSTEM)


@dataclass(frozen=True, slots=True)
class Climate:
    """What is known of the errors around a station."""

    model: ErrorModel
    calibration: float  # the factor on predicted variances that the running check calls for

    def outgrows(self, earlier: "Climate") -> bool:
        """Whether any of its errors is so much larger that the earlier one's predictions would be too sure."""
        return self is not earlier and any(
            now.variance_m2 * self.calibration > _GROWTH * then.variance_m2 * earlier.calibration
            for now, then in zip(self.model.terms, earlier.model.terms, strict=True)
        )


@dataclass(frozen=True, slots=True)
class _Lesson:
    time: GpsTime
    samples: Samples
    values_m: Floats
    collocation: Collocation
    model: ErrorModel


class Region:
    def __init__(self, stations: Ints, core: Ints, estimator: Estimator) -> None:
        self.climate = Climate(_for_prediction(estimator), 1.0)
        self.fixing_model = _with_glonass(estimator.cautious_model)
        self.checks: dict[int, StationCheck] = {}
        self.stations, self._core, self.estimator = stations, core, estimator
        self._started: GpsTime | None = None
        self._earlier: Screened | None = None
        self._lesson: _Lesson | None = None
        self._turn, self._is_pressed = 0, False

    def learn(self, screened: Screened, levels: Levels, usable: Bools) -> None:
        stations = self.stations[(usable & (screened.age_s <= SIMULTANEOUS_S))[self.stations]]
        if len(stations) < 2 or not self._is_due(screened):
            return
        earlier, self._earlier, self._turn = self._earlier, screened, self._choose_turn(screened)
        if earlier is None:
            return
        elapsed_s = screened.time - earlier.time
        self.estimator.advance(elapsed_s)
        if elapsed_s <= _LONGEST_CHANGE_S and self._needs_changes(stations, earlier, screened):
            self._learn_from_changes(stations[earlier.age_s[stations] <= SIMULTANEOUS_S], earlier, screened)
        residuals, self._lesson = gather(stations, screened, levels, floats=False, glonass=False), None
        if len(residuals.station):
            values_m, model = residuals.values_m(screened), self.estimator.model
            biases = residuals.receiver_bias, residuals.satellite_bias
            collocation = self.estimator.learn(residuals.samples, values_m, *biases)
            self._check(stations, screened.sites.positions_m, (residuals, values_m, collocation), elapsed_s)
            collocation.forget_precision()
            samples = replace(residuals.samples, rays=replace(residuals.samples.rays))  # without what they remember
            self._lesson = _Lesson(screened.time, samples, values_m, collocation, model)
        checks = [self.checks[station] for station in stations.tolist() if station in self.checks]
        before, self.climate = self.climate, Climate(_for_prediction(self.estimator), _calibration(checks))
        self._is_pressed = self.climate.outgrows(before) or all(check.network_error_m > _ROUGH_M for check in checks)
        self.fixing_model = _with_glonass(self.estimator.cautious_model)

    def forecast(self, screened: Screened, edge: Edge, columns: Ints) -> Gaussian | None:
        """The edge's single-difference ionosphere, collocated from the fixed residuals last learnt from."""
        lesson = self._lesson
        if lesson is None or screened.time - lesson.time > _LONGEST_CHANGE_S:
            return None
        samples, count = lesson.samples, len(columns)
        rays = screened.rays(np.repeat(edge, count), np.tile(columns, 2))
        single = np.eye(count, 2 * count, count) - np.eye(count, 2 * count)
        terms = [(t, between_ends(t(rays, rays))) for t in lesson.model.terms if t.cause is Cause.IONOSPHERE]
        cross_m2 = (lesson.model.dispersive_m2(samples.rays, rays) @ single.T)[samples.ray]
        cross_m2 *= samples.dispersion[:, None]
        predictor = lesson.collocation.predictor(cross_m2, np.sum([m for _, m in terms], axis=0))
        # The rays have moved since, and so has the ionosphere.
        aged_m2 = sum(m * t.renewal(_AGED_S + (screened.time - lesson.time)) for t, m in terms)
        covariance_m2 = max(1.0, self.climate.calibration) * predictor.covariance_m2 + aged_m2 + 1e-8 * np.eye(count)
        return Gaussian(predictor.weights @ lesson.values_m, covariance_m2)

    def _is_due(self, screened: Screened) -> bool:
        time = screened.time
        if self._started is None or self._earlier is None:
            self._started = time
            return True
        interval_s = next(interval_s for until_s, interval_s in _SCHEDULE_S if time - self._started <= until_s)
        interval_s = min(interval_s, _SCHEDULE_S[-2][1]) if self._is_pressed else interval_s
        return bool(screened.has_turn(self._earlier.time.ns, interval_s, self._turn))

    def _choose_turn(self, screened: Screened) -> int:
        """A station that samples slowly has data only at round times, which are those of turn zero."""
        receptions = (screened.receptions[station] for station in self.stations.tolist())
        return 0 if any(r and r.interval_s > SIMULTANEOUS_S for r in receptions) else int(self._core[0])

    def _needs_changes(self, stations: Ints, earlier: Screened, screened: Screened) -> bool:
        fixed = len(self._lesson.values_m) if self._lesson else 0
        phases = int(np.isfinite(earlier.phase_m[stations][:, ~is_glonass(earlier.satellites)]).sum())
        is_overdue = screened.time.slot(_CHANGES_EVERY_S) > earlier.time.slot(_CHANGES_EVERY_S)
        return fixed < _WELL_FIXED * phases or is_overdue

    def _learn_from_changes(self, stations: Ints, earlier: Screened, screened: Screened) -> None:
        places, found = find(screened.satellites, earlier.satellites)
        columns = np.flatnonzero(found & ~is_glonass(screened.satellites))
        now, before = np.ix_(stations, columns), np.ix_(stations, places[columns])
        unbroken = screened.arcs[now] == earlier.arcs[before]
        change_m = np.where(unbroken, screened.phase_m[now] - earlier.phase_m[before], np.nan)
        # Two carriers hold both parts of the atmosphere; a third would only double the work.
        known = np.isfinite(change_m)
        member, column, carrier = where = np.nonzero(known & (known.cumsum(axis=2) <= 2))
        if len(member):
            samples = phase_samples(screened, stations[member], columns[column], carrier)
            receiver_bias = member * GROUPS + groups_of(screened.satellites[columns])[column, carrier]
            biases = receiver_bias, column * CARRIERS + carrier
            self.estimator.learn_from_changes(samples, change_m[where], *biases, screened.time - earlier.time)

    def _check(
        self, stations: Ints, positions_m: Floats, evidence: tuple[Residuals, Floats, Collocation], elapsed_s: float
    ) -> None:
        for station in np.intersect1d(stations, self._core).tolist():
            neighbour = int(nearest(positions_m, positions_m[station], stations[stations != station], 1)[0])
            if check := check_station(station, neighbour, *evidence, self.checks.get(station), elapsed_s):
                self.checks[station] = check


def _calibration(checks: list[StationCheck]) -> float:
    """Stations that are predicted well count most: they lie between others, as rovers do."""
    if not checks:
        return 1.0
    weights = [check.weight * (check.error_ratio / max(check.network_error_m, 1e-4)) ** 2 for check in checks]
    variance = float(np.average([check.error_ratio**2 for check in checks], weights=np.add(weights, 1e-9)))
    belief = 1 / (1 + _CALIBRATION_PRIOR / sum(check.weight for check in checks))
    return float(np.clip((1 + belief * (variance - 1)) / _CALIBRATION_NOISE, *_CALIBRATION_RANGE))


def _for_prediction(estimator: Estimator) -> ErrorModel:
    """The atmosphere is drawn anew every few minutes, but coordinates only once, so the doubt about their size stays.

    They get the geometric mean of the likeliest and the cautious variance: the first is too narrow for networks with
    rough coordinates, and the second too wide for well-surveyed ones.
    """
    terms = (
        replace(term, variance_m2=(term.variance_m2 * cautious.variance_m2) ** 0.5)
        if term.cause is Cause.COORDINATES
        else term
        for term, cautious in zip(estimator.model.terms, estimator.cautious_model.terms, strict=True)
    )
    return _with_glonass(replace(estimator.model, terms=tuple(terms)))


def _with_glonass(model: ErrorModel) -> ErrorModel:
    terms = (
        replace(term, factors={**dict.fromkeys(_GLONASS, _GLONASS_FACTORS[term.cause]), **term.factors})
        if term.varies_by == "satellite"
        else term
        for term in model.terms
    )
    return replace(model, terms=tuple(terms))
