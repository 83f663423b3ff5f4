"""One rover, from its observations to its solution."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from netrtk.corrections.masters import choose_master
from netrtk.formats.solution import Quality, Solution
from netrtk.gnss.antennas import NULL_ANTENNA, Antennas
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.frames import is_near_surface, local_axes
from netrtk.gnss.observations import EPOCH_GRID_S, Observations, find
from netrtk.gnss.ranges import Sky
from netrtk.gnss.station import Station, Vector
from netrtk.gnss.time import GpsTime
from netrtk.network.gaussian import EXACT, Gaussian, best_of_groups, differences
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState
from netrtk.positioning.guidance import Guidance
from netrtk.positioning.integers import Integers
from netrtk.positioning.lone_baseline import Evidence, LoneBaseline
from netrtk.positioning.motion import MOTION, POSITION, VELOCITY, Motion
from netrtk.positioning.network_guide import NetworkGuide
from netrtk.positioning.noise import RoverNoise
from netrtk.positioning.rover_filter import RoverFilter
from netrtk.positioning.single_differences import Differencer, SingleDifferences
from netrtk.positioning.standalone import adjust, code_position, horizontal_dilution

# Older data of a station are no better than none.
OLDEST_S = 65.0
# Ranges and the troposphere are linear in the position over this distance, to a tenth of a millimetre or so.
_LINEAR_M = 5.0
_MOST_MOVES = 3
# A position is called fixed with this many integers on the first carrier, one more than it needs, and if 10 cm
# horizontally and 20 cm vertically lie beyond three of its deviations.
_LEAST_FIXED = 4
_WIDEST_FIXED_M = np.array([0.03, 0.03, 0.06])
# When this share of the satellites jumps at once, it is the filter that is wrong.
_UPSET_SHARE = 0.5


class Mode(StrEnum):
    SINGLE = "single"
    COLLOCATION = "collocation"
    COUPLED = "coupled"


@dataclass(frozen=True, slots=True)
class Equipment:
    """All that is told of a rover. Its position is not."""

    antenna: str = NULL_ANTENNA
    antenna_offset_m: Vector = (0.0, 0.0, 0.0)  # east, north, up from the marker to the antenna reference point
    static: bool = False

    def at_marker(self, solution: Solution) -> Solution:
        """From a solution of the antenna reference point."""
        offset_m = np.array(self.antenna_offset_m) @ local_axes(solution.position_m)
        return replace(solution, position_m=solution.position_m - offset_m)


class Rover:
    """At each epoch: `observe`; and if that gives differences, `filter` and `conclude`."""

    def __init__(self, mode: Mode, equipment: Equipment, ephemerides: Ephemerides, antennas: Antennas) -> None:
        self.equipment, self._ephemerides = equipment, ephemerides
        self.network = None if mode is Mode.SINGLE else NetworkGuide(remember=mode is Mode.COUPLED)
        self.guidance: Guidance | None = None
        self.data: SingleDifferences | None = None  # the last that the filter took
        self.time = GpsTime(0)
        self._differencer = Differencer(equipment.antenna, antennas, network_slips=mode is not Mode.SINGLE)
        self._lone, self._motion = LoneBaseline(), Motion(equipment.static)
        self._source: tuple[Station, bool] | None = None
        self.restart()

    def restart(self) -> None:
        """Forgets the position and all that the rover's phases have said. The error models stay."""
        self._filter: RoverFilter | None = None
        self.integers, self.is_fixed = Integers(), False
        self._noise = RoverNoise(self.equipment.static)

    def observe(self, state: NetworkState, observations: Observations) -> SingleDifferences | Solution | None:
        """Differences against the master; failing that, a position from the rover's codes; failing that, None."""
        self.time = time = observations.time.rounded(EPOCH_GRID_S)
        if self._filter and self.data:
            transition = self._motion.step(time - self.data.time)[0]
            predicted_m = (transition @ self._filter.state.mean[:MOTION])[POSITION]
            if data := self._differences(state, observations, predicted_m):
                return data
        alone = code_position(observations, Sky.of(self._ephemerides.at(time).orbits, time))
        if alone is None:
            return None
        return self._differences(state, observations, alone.position_m) or self.equipment.at_marker(alone)

    def is_corrected(self, state: NetworkState, master: Reception) -> bool:
        """Whether the mode and the network have any corrections to give."""
        sending = state.layout.usable & np.isfinite(state.screened.phase_m[..., 1:]).any(axis=(1, 2))
        # A slow master may still hold a satellite whose ephemeris has run out since.
        known = find(master.sky.satellites[master.columns], state.layout.screened.satellites)[1].all()
        return self.network is not None and bool(known and sending[master.station] and sending.sum() > 1)

    def filter(self, state: NetworkState, data: SingleDifferences, renew: bool) -> None:
        """Takes in the epoch. With `renew`, the network's weights are made anew even if they still hold."""
        corrected = self.is_corrected(state, data.master)
        if self.network and corrected:
            self.guidance = self.network.guide(state, data, renew or self.network.is_stale(state, data))
        else:
            self.guidance = self._lone.guide(state, data)
        source = state.stations[data.master.station], corrected
        if source != self._source:
            self._source, self._filter = source, self._handed_over()
        elapsed_s, self.data = data.time - (self.data or data).time, data
        if not self._take(data, self.guidance, elapsed_s):
            self._filter, self.integers = None, Integers()
            self._take(data, self.guidance, 0.0)

    @property
    def floats(self) -> Gaussian:
        """The ambiguities, the position and velocity, and the atmosphere, in that order."""
        assert self._filter
        places = self._filter.ambiguities, np.arange(MOTION), self._filter.atmosphere
        return self._filter.state.select(np.concatenate(places))

    def conclude(self, state: NetworkState, floats: Gaussian) -> tuple[Solution, Gaussian]:
        """Fixes what can be fixed. Also gives the estimate of the position, the velocity and the atmosphere."""
        assert self.data and self.guidance
        data, count = self.data, len(self.data.phased)
        self.integers.resolve(data.time, floats, data.sin_elevation[data.phased])
        estimate = self.integers.applied(floats)
        if self._source and not self._source[1] and self._lone.wants_evidence(data.time):
            self._lone.learn(self._evidence(data, estimate), state.screened.sites)
        estimate = estimate.select(np.arange(count, len(estimate.mean)))
        position_m = estimate.mean[POSITION] - estimate.mean[VELOCITY] * data.reception_s
        covariance_m2, axes = estimate.select(POSITION).covariance, data.place.axes[0]
        narrow = np.all((axes @ covariance_m2 * axes).sum(axis=1) < _WIDEST_FIXED_M**2)
        self.is_fixed = bool(narrow) and self.integers.fixed_differences >= _LEAST_FIXED
        quality = Quality.FIXED if self.is_fixed else Quality.FLOAT if count else Quality.DIFFERENTIAL
        first = np.unique(data.satellites, return_index=True)[1]
        ratio, hdop = self.integers.ratio * self.is_fixed, horizontal_dilution(data.direction[first], position_m)
        frame_m = self.guidance.frame_m
        position_m = position_m + frame_m
        covariance_m2 = covariance_m2 + self.guidance.expectation.frame_m2 + np.outer(frame_m, frame_m)
        solution = Solution(data.time, position_m, covariance_m2, quality, len(first), data.age_s, ratio, hdop)
        return self.equipment.at_marker(solution), estimate

    def _differences(self, state: NetworkState, observations: Observations, at_m: Floats) -> SingleDifferences | None:
        """Taken at a place that the differences of the codes confirm."""
        master = choose_master(state, at_m, self.data.master.station if self.data else None)
        if master is None or abs(self.time - master.sky.time) > OLDEST_S:
            return None
        sky = master.sky
        if sky.time != self.time:  # by the ephemerides that the master's data were reduced with
            sky = Sky.of(self._ephemerides.at(sky.time).orbits, self.time)
        data = None
        for _ in range(_MOST_MOVES):
            if not is_near_surface(at_m):
                return None
            data = self._differencer.between(observations, sky, at_m, master)
            if not data.is_solvable:
                return None
            deviation_m = np.sqrt(self._noise.code_m2(data))
            step_m, covariance_m2, _ = adjust(data.direction, data.code_m, deviation_m, data.code_clocks)
            if step_m @ step_m < _LINEAR_M**2 + covariance_m2.trace():
                break
            at_m = at_m + step_m
        return data

    def _handed_over(self) -> RoverFilter | None:
        """Under a new master, only the position and the velocity go on."""
        if self._filter is None:
            return None
        motion = self.integers.applied(self.floats).select(len(self._filter.signals) + np.arange(MOTION))
        self.integers = Integers()
        return RoverFilter(self._motion, self._noise, motion)

    def _take(self, data: SingleDifferences, guidance: Guidance, elapsed_s: float) -> bool:
        """Whether the filter could make sense of the epoch."""
        if self._filter is None:
            self._filter, elapsed_s = RoverFilter(self._motion, self._noise, self._motion.start(data.position_m)), 0.0
        surviving = self._filter.surviving(data, elapsed_s)
        try:
            if not surviving.all():
                # What was known through the old integers carries a satellite that lost lock to its new ones.
                self._filter.constrain(*self.integers.retire(surviving))
            self._filter.predict(data, guidance, elapsed_s)
            self.integers.follow(self._filter.signals)
            slipped = self._filter.update(data, guidance)
        except np.linalg.LinAlgError:  # rounding has worn the covariance down
            if not elapsed_s:
                raise
            return False
        self.integers.release(slipped)
        return not elapsed_s or len(slipped) <= _UPSET_SHARE * len(np.unique(data.satellites))

    def _evidence(self, data: SingleDifferences, estimate: Gaussian) -> Evidence:
        assert self._filter
        rows, count = data.phased, len(data.phased)
        moved_m = data.gradient[rows] @ (estimate.mean[count + POSITION] - data.position_m)
        held, lanes = self.integers.held, self.integers.lanes
        merit = 4 * held[lanes.first] + held[lanes.partner] + 2 * held + data.sin_elevation[rows]
        pivots = best_of_groups(data.phase_clocks[rows], merit)
        double = estimate.transform(differences(np.arange(count), pivots, len(estimate.mean)))
        fixed = double.covariance.diagonal() < 100 * EXACT
        residual_m = data.phase_m[rows] - self._filter.whole_m - moved_m
        return Evidence(data, residual_m, double.mean * data.wavelength_m[rows], fixed, self._filter.born_ns)
