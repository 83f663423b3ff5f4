"""What the engine did during a trial: its fixed ambiguities, and the sizes of its error model."""

from collections import defaultdict

import numpy as np

from netrtk.analysis.covariance_file import LEVELS, typical_variances_m2
from netrtk.analysis.differences import SIN_15_DEG
from netrtk.analysis.evaluate.squares import Squares
from netrtk.gnss.arrays import Ints
from netrtk.gnss.satellites import System, systems_of
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS
from netrtk.network.state import NetworkState

# The model learns no faster.
_MODEL_STEP_S = 30

Baseline = tuple[str, str]


class NetworkRecord:
    def __init__(self) -> None:
        # (2, system): first-carrier double differences above the mask, summed over epochs; the fixed ones, and all.
        self.fixes: dict[Baseline, Ints] = defaultdict(lambda: np.zeros((2, len(System)), np.int64))
        self._deviations_m: dict[int, list[float]] = {}

    @property
    def model(self) -> Squares:
        """The deviation of each of the LEVELS around the master, by GPS second."""
        deviations_m = np.reshape([*self._deviations_m.values()], (-1, len(LEVELS)))
        return Squares.of(np.array([*self._deviations_m], np.int64), deviations_m)

    def add(self, state: NetworkState, master: int | None) -> None:
        self._count_fixes(state)
        if master is not None and (second := _second(state.time)) not in self._deviations_m:
            climate = state.layout.climates[master]
            self._deviations_m[second] = np.sqrt(climate.calibration * typical_variances_m2(climate.model)).tolist()

    def _count_fixes(self, state: NetworkState) -> None:
        screened = state.screened
        seen = np.isfinite(screened.phase_m[..., 0]) & (screened.sin_elevation > SIN_15_DEG)
        systems = systems_of(screened.satellites)
        for (first, second), solution in state.solutions.items():
            valid, places = solution.on(screened)
            columns = places[solution.fixed[valid] & (places % CARRIERS == 0)] // CARRIERS
            shared = seen[first] & seen[second]
            counts = [np.bincount(systems[rows], minlength=len(System)) for rows in (columns[shared[columns]], shared)]
            self.fixes[state.stations[first].name, state.stations[second].name] += np.maximum(np.subtract(counts, 1), 0)


def _second(time: GpsTime) -> int:
    return time.slot(_MODEL_STEP_S) * _MODEL_STEP_S
