"""The error model of each part of the network, learnt from the residuals there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from covariance.collocation import Collocation
from covariance.estimator import Estimator
from covariance.model import Cause, ErrorModel
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.combinations import phase_ionosphere_m
from netrtk.gnss.observations import find
from netrtk.gnss.signals import dispersion
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import carrier_hz, second_carrier
from netrtk.network.gaussian import Gaussian
from netrtk.network.levelling import Levels
from netrtk.network.residuals import Residuals, gather
from netrtk.network.screening import SIMULTANEOUS_S, Screened
from netrtk.network.self_check import StationCheck, check_station
from netrtk.network.topology import Edge, nearest

# A region learns from this many stations, and speaks for those of the inner half that are nearest to its centre.
_REGION_STATIONS = 12
# How often a region learns, by the time since its first data: a cold start cannot wait.
_SCHEDULE_S = ((60.0, 10.0), (300.0, 30.0), (np.inf, 60.0))
_LONGEST_CHANGE_S = 130.0
# The running check corrects the predicted variances within these bounds. It starts as this many differences that fit.
_CALIBRATION_RANGE = 0.7, 9.0
_CALIBRATION_PRIOR = 50.0


@dataclass(frozen=True, slots=True)
class Climate:
    """What is known of the errors around a station."""

    model: ErrorModel
    calibration: float  # the factor on predicted variances that the running check calls for


@dataclass(frozen=True, slots=True)
class _Lesson:
    time: GpsTime
    residuals: Residuals
    values_m: Floats
    collocation: Collocation
    model: ErrorModel


class _Region:
    def __init__(self, stations: Ints, core: Ints, estimator: Estimator) -> None:
        self.climate = Climate(estimator.model, 1.0)
        self.checks: dict[int, StationCheck] = {}
        self._stations, self._core, self._estimator = stations, core, estimator
        self._started: GpsTime | None = None
        self._earlier: Screened | None = None
        self._lesson: _Lesson | None = None

    def learn(self, screened: Screened, levels: Levels, usable: Bools) -> None:
        stations = self._stations[(usable & (screened.age_s <= SIMULTANEOUS_S))[self._stations]]
        if len(stations) < 2 or not self._is_due(screened.time):
            return
        earlier, self._earlier = self._earlier, screened
        if earlier is None:
            return
        elapsed_s = screened.time - earlier.time
        self._estimator.advance(elapsed_s)
        if elapsed_s <= _LONGEST_CHANGE_S:
            self._learn_from_changes(stations[earlier.age_s[stations] <= SIMULTANEOUS_S], earlier, screened)
        residuals, self._lesson = gather(stations, screened, levels, floats=False), None
        if len(residuals.station):
            values_m, model = residuals.values_m(screened), self._estimator.model
            biases = residuals.receiver_bias, residuals.satellite_bias
            collocation = self._estimator.learn(residuals.samples, values_m, *biases)
            self._lesson = _Lesson(screened.time, residuals, values_m, collocation, model)
            self._check(stations, screened.sites.positions_m, self._lesson, elapsed_s)
        self.climate = Climate(self._estimator.model, self._calibration(stations))

    def forecast(self, screened: Screened, edge: Edge, columns: Ints) -> Gaussian | None:
        """The edge's single-difference ionosphere, collocated from the fixed residuals last learnt from."""
        lesson = self._lesson
        if lesson is None or screened.time - lesson.time > _LONGEST_CHANGE_S:
            return None
        samples, count = lesson.residuals.samples, len(columns)
        rays = screened.rays(np.repeat(edge, count), np.tile(columns, 2))
        single = np.eye(count, 2 * count, count) - np.eye(count, 2 * count)
        terms = [(t, single @ t(rays, rays) @ single.T) for t in lesson.model.terms if t.cause is Cause.IONOSPHERE]
        cross_m2 = (lesson.model.dispersive_m2(samples.rays, rays) @ single.T)[samples.ray] * samples.dispersion[
            :, None
        ]
        predictor = lesson.collocation.predictor(cross_m2, np.sum([m for _, m in terms], axis=0))
        # The rays have moved since, and so has the ionosphere.
        aged_m2 = sum(m * t.renewal(_SCHEDULE_S[-1][1] + (screened.time - lesson.time)) for t, m in terms)
        covariance_m2 = max(1.0, self.climate.calibration) * predictor.covariance_m2 + aged_m2 + 1e-8 * np.eye(count)
        return Gaussian(predictor.weights @ lesson.values_m, covariance_m2)

    def _is_due(self, time: GpsTime) -> bool:
        if self._started is None or self._earlier is None:
            self._started = time
            return True
        interval_s = next(interval_s for until_s, interval_s in _SCHEDULE_S if time - self._started <= until_s)
        return time.slot(interval_s) > self._earlier.time.slot(interval_s)

    def _learn_from_changes(self, stations: Ints, earlier: Screened, screened: Screened) -> None:
        places, found = find(screened.satellites, earlier.satellites)
        columns = np.flatnonzero(found)
        now, before = np.ix_(stations, columns), np.ix_(stations, places[found])
        unbroken = screened.arcs[now] == earlier.arcs[before]
        change_m = np.where(unbroken, screened.phase_m[now] - earlier.phase_m[before], np.nan)
        second = second_carrier(np.isfinite(change_m))
        hz = carrier_hz(screened.satellites[columns])[None]
        first_hz, second_hz = hz[..., 0], np.take_along_axis(hz, second, -1)[..., 0]
        second_m = np.take_along_axis(change_m, second, -1)[..., 0]
        ionosphere_m = phase_ionosphere_m(change_m[..., 0], second_m, first_hz, second_hz)
        member, column = where = np.nonzero(np.isfinite(ionosphere_m))
        if len(member):
            noise_gain = 4 / (dispersion(second_hz) - dispersion(first_hz)) ** 2
            rays = screened.rays(stations[member], columns[column])
            self._estimator.learn_from_changes(
                rays, ionosphere_m[where], noise_gain[where], screened.time - earlier.time
            )

    def _check(self, stations: Ints, positions_m: Floats, lesson: _Lesson, elapsed_s: float) -> None:
        for station in np.intersect1d(stations, self._core).tolist():
            neighbour = int(nearest(positions_m, positions_m[station], stations[stations != station], 1)[0])
            evidence = lesson.residuals, lesson.values_m, lesson.collocation
            if check := check_station(station, neighbour, *evidence, self.checks.get(station), elapsed_s):
                self.checks[station] = check

    def _calibration(self, stations: Ints) -> float:
        checks = [self.checks[station] for station in stations.tolist() if station in self.checks]
        squares = _CALIBRATION_PRIOR + sum(check.weight * check.error_ratio**2 for check in checks)
        return float(np.clip(squares / (_CALIBRATION_PRIOR + sum(c.weight for c in checks)), *_CALIBRATION_RANGE))


class Regions:
    """Overlapping groups of stations, so that the cost of learning grows only linearly with the network."""

    def __init__(self, positions_m: Floats, new_estimator: Callable[[], Estimator]) -> None:
        distance_m = cdist(positions_m, positions_m)
        neighbours = np.argsort(distance_m, axis=1, kind="stable")[:, :_REGION_STATIONS]
        centres: list[int] = []
        reach = _REGION_STATIONS if len(positions_m) <= _REGION_STATIONS else _REGION_STATIONS // 2
        self._region_of = np.full(len(positions_m), -1)
        for station in range(len(positions_m)):
            if self._region_of[station] < 0:
                inner = np.append(neighbours[station, :reach], station)
                self._region_of[inner[self._region_of[inner] < 0]] = len(centres)
                centres.append(station)
        self._regions = [
            _Region(np.sort(neighbours[centre]), np.flatnonzero(self._region_of == index), new_estimator())
            for index, centre in enumerate(centres)
        ]

    @property
    def climates(self) -> tuple[Climate, ...]:
        """By station."""
        return tuple(self._regions[index].climate for index in self._region_of.tolist())

    @property
    def checks(self) -> Mapping[int, StationCheck]:
        return {station: check for region in self._regions for station, check in region.checks.items()}

    def learn(self, screened: Screened, levels: Levels, usable: Bools) -> None:
        for region in self._regions:
            region.learn(screened, levels, usable)

    def model_of(self, station: int) -> ErrorModel:
        return self._regions[int(self._region_of[station])].climate.model

    def forecast(self, screened: Screened, edge: Edge, columns: Ints) -> Gaussian | None:
        return self._regions[int(self._region_of[edge[0]])].forecast(screened, edge, columns)
