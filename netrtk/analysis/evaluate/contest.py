"""Every method at one held-out station, epoch by epoch, from one run of the engine."""

from collections.abc import Mapping, Sequence
from enum import StrEnum

import numpy as np

from netrtk.analysis.differences import Differencer, Differences, Models, predicted_deviations_m
from netrtk.analysis.evaluate.arcs import ArcRecorder
from netrtk.analysis.evaluate.network_record import NetworkRecord
from netrtk.analysis.evaluate.rovers import LoneBase, TrialRover
from netrtk.analysis.evaluate.stream import Sent
from netrtk.analysis.predicted_error import uncorrected_deviations_m
from netrtk.corrections.follower import Method
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.corrections.vrs import VirtualEpoch, VirtualStation
from netrtk.engine import Engine
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes
from netrtk.gnss.observations import Epoch, Observations, find
from netrtk.gnss.ranges import Sky
from netrtk.gnss.signals import dispersion
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, carrier_hz
from netrtk.network.state import NetworkState
from netrtk.positioning.rover import Mode


class Contender(StrEnum):
    NEAREST = "nearest"
    PLANE = "plane"
    COLLOCATION = "collocation"
    COUPLED = "coupled"
    STREAM = "stream"


_MODES = {
    Contender.NEAREST: Mode.SINGLE,
    Contender.PLANE: Mode.SINGLE,
    Contender.COLLOCATION: Mode.COLLOCATION,
    Contender.COUPLED: Mode.COUPLED,
}
# A plane gives a rover no covariance, and a base at its feet would pass for faultless. So the virtual station is set
# off (Alves 2004, section 2.6.2), by a distance over which a rover expects a centimetre until it has learnt better.
_SET_OFF_M = 5000.0


class NetworkContest:
    """The held-out station's observations reach the comparisons and the rovers, and never the engine."""

    def __init__(self, station: Station, others: Sequence[Station], models: Models, restart_s: float) -> None:
        self._station, self._names = station, {other.name for other in others}
        self._engine = Engine(others, models.ephemerides, models.antennas)
        place_m = station.reference_point_m
        shown_m = place_m + _SET_OFF_M * local_axes(place_m)[0]
        self._virtuals = {Contender(method): VirtualStation(place_m, method, shown_m) for method in Method}
        self._differencers = {contender: Differencer(station, models) for contender in self._virtuals}
        self._plane = LoneBase("plane", models)
        self.recorders = {contender: ArcRecorder() for contender in self._virtuals}
        self.rovers = {contender: TrialRover(mode, station, models, restart_s) for contender, mode in _MODES.items()}
        self.record = NetworkRecord()
        self.corrected_epochs = 0

    def step(self, epoch: Epoch, in_force: Sequence[Station]) -> None:
        if not (others := [station for station in in_force if station.name in self._names]):
            self._without_network(epoch)
            return
        self._engine.set_stations(others)
        state = self._engine.step(Epoch(epoch.time, {n: o for n, o in epoch.observations.items() if n in self._names}))
        served = {
            contender: sent
            for contender, virtual in self._virtuals.items()
            if (sent := virtual.observe(state)) and sent.observations.time == epoch.time
        }
        ours, plane = served.get(Contender.COLLOCATION), served.get(Contender.PLANE)
        self.record.add(state, ours.reception.station if ours else None)
        shown = self._virtuals[Contender.PLANE].station
        lone = self._plane.step(epoch.time, (shown, plane.observations) if plane else None)
        if own := epoch.observations.get(self._station.name):
            self.corrected_epochs += bool(ours and ours.estimate)
            self._compare(state, served, own)
            for contender, rover in self.rovers.items():
                rover.step(epoch.time, lone if contender is Contender.PLANE else state, own)

    def _without_network(self, epoch: Epoch) -> None:
        if own := epoch.observations.get(self._station.name):
            for rover in self.rovers.values():
                rover.step(epoch.time, None, own)

    def _compare(self, state: NetworkState, served: Mapping[Contender, VirtualEpoch], own: Observations) -> None:
        for contender, sent in served.items():
            differences = self._differencers[contender].between(
                self._virtuals[contender].station, sent.observations, own
            )
            sky = differences.sky
            # Collocation knows roughly what the others leave, which may be many cycles.
            expected_m = np.nan_to_num(_correction_m(served.get(Contender.COLLOCATION), sky) - _correction_m(sent, sky))
            sigma_m = self._sigmas_m(state, sent, differences) if contender is Contender.COLLOCATION else _unknown(sky)
            self.recorders[contender].add(differences, expected_m, sigma_m, sent.reception.station)

    def _sigmas_m(self, state: NetworkState, sent: VirtualEpoch, differences: Differences) -> Floats:
        if sent.estimate:
            return predicted_deviations_m(sent.estimate, differences)
        master = sent.reception.station
        climate = state.layout.climates[master]
        ends_m = [sent.master.reference_point_m, self._station.reference_point_m]
        ends = np.array(ends_m), np.array([master, len(state.stations)])
        deviations_m = uncorrected_deviations_m(climate.model, differences.sky, *ends, differences.pivots)
        return deviations_m * float(np.sqrt(climate.calibration))


class StreamContest:
    """A recorded base, taken for what it says it is."""

    def __init__(self, station: Station, models: Models, restart_s: float) -> None:
        self._differencer, self._base = Differencer(station, models), LoneBase("stream", models)
        self.recorder, self.rover = ArcRecorder(), TrialRover(Mode.SINGLE, station, models, restart_s)

    def step(self, time: GpsTime, sent: Sent | None, own: Observations | None) -> None:
        state = self._base.step(time, sent)
        if own:
            self.rover.step(time, state, own)
        if own and sent:
            differences = self._differencer.between(*sent, own)
            self.recorder.add(differences, np.zeros_like(differences.phase_m), _unknown(differences.sky), None)


def _unknown(sky: Sky) -> Floats:
    return np.full(len(sky.satellites), np.nan)


def _correction_m(sent: VirtualEpoch | None, sky: Sky) -> Floats:
    """(satellite, carrier): what has been added to the master's phases."""
    if sent is None or sent.estimate is None or not len(sent.estimate.satellites):
        return np.zeros((len(sky.satellites), CARRIERS))
    places, known = find(sky.satellites, sent.estimate.satellites)
    parts_m = (sent.estimate.parts_m[:, places] * known)[..., None]
    correction_m: Floats = parts_m[NON_DISPERSIVE] - parts_m[DISPERSIVE] * dispersion(carrier_hz(sky))
    return correction_m
