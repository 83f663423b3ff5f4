"""Chains the steps: an epoch in, a network state out."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from covariance.default import DEFAULT_MODEL
from covariance.estimator import Estimator
from covariance.likelihood import LikelihoodEstimator
from netrtk.errors import InputError
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.frames import is_near_surface, local_axes
from netrtk.gnss.observations import Epoch
from netrtk.gnss.station import Station
from netrtk.network.ambiguities import Ambiguities
from netrtk.network.baseline import Coordinates
from netrtk.network.regions import Regions
from netrtk.network.screening import SIMULTANEOUS_S, Screener
from netrtk.network.state import Layout, NetworkState

log = logging.getLogger(__name__)


class Engine:
    """Solves a network epoch by epoch. It has no clock, never looks ahead, and repeats itself exactly."""

    def __init__(self, stations: Sequence[Station], ephemerides: Ephemerides, antennas: Antennas | None = None) -> None:
        _require_sound(stations)
        self._stations = tuple(stations)
        self._screener = Screener(self._stations, ephemerides, antennas or Antennas())
        self._ambiguities = Ambiguities(len(stations))
        self._regions = Regions(np.array([station.reference_point_m for station in stations]), self._new_estimator)
        self._layout: Layout | None = None
        self._presence = b""
        self._reported: set[tuple[int, ...]] = set()

    def step(self, epoch: Epoch) -> NetworkState:
        """Epochs come in order of time. Observations of unknown stations, or that were given before, are ignored."""
        screened, regions = self._screener.screen(epoch), self._regions
        levels = self._ambiguities.step(screened, regions.model_of, regions.forecast)
        misplaced_m = {**self._ambiguities.misplaced_m, **screened.misplaced_m}
        usable = np.ones(len(self._stations), bool)
        usable[list(misplaced_m)] = False
        regions.learn(screened, levels, usable)

        masks = np.isfinite(screened.phase_m), screened.age_s > SIMULTANEOUS_S, usable
        presence = b"".join(mask.tobytes() for mask in masks)
        if self._layout is None or self._layout.levels is not levels or presence != self._presence:
            self._layout, self._presence = Layout(screened, levels, usable, regions.climates), presence
        solutions = self._ambiguities.solutions
        state = NetworkState(self._stations, screened, self._layout, solutions, misplaced_m, regions.checks)
        self._report_coordinates(state)
        return state

    def _new_estimator(self) -> Estimator:
        return LikelihoodEstimator(DEFAULT_MODEL)

    def _report_coordinates(self, state: NetworkState) -> None:
        """One warning for each station that is left out, or for a lone baseline that cannot tell which end is wrong."""
        wrong: dict[tuple[int, ...], Floats] = {(station,): offset_m for station, offset_m in state.misplaced_m.items()}
        if len(state.solutions) == 1 and not wrong:
            wrong = {e: s.offset_m for e, s in state.solutions.items() if s.coordinates is Coordinates.DISAGREE}
        for culprits in sorted(wrong.keys() - self._reported):
            self._reported.add(culprits)
            log.warning("%s", _misplacement(culprits, wrong, self._stations))


def _misplacement(
    culprits: tuple[int, ...], offsets_m: Mapping[tuple[int, ...], Floats], stations: Sequence[Station]
) -> str:
    last = stations[culprits[-1]]
    east, north, up = local_axes(last.reference_point_m) @ offsets_m[culprits]
    where = f"about {east:.2f} m east, {north:.2f} m north and {up:.2f} m up from its coordinates"
    advice = "Check the coordinates, antenna type and antenna height in stations.csv."
    if len(culprits) == 1:
        return f"Station {last.name} is left out: its data put it {where}. {advice}"
    first = stations[culprits[0]].name
    return f"{first} or {last.name} has wrong coordinates: seen from {first}, {last.name} stands {where}. {advice}"


def _require_sound(stations: Sequence[Station]) -> None:
    if not stations:
        raise InputError("A network needs at least one station.")
    names = [station.name for station in stations]
    for station in stations:
        if names.count(station.name) > 1:
            raise InputError(f"Two stations are called {station.name}. Give each its own name.")
        if not is_near_surface(np.array(station.marker_m)):
            raise InputError(f"Station {station.name} is not on the Earth's surface. Give its ECEF position in metres.")
