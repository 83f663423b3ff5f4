"""What faults do to a sound receiver's measurements. They draw on nothing that other receivers use."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.frames import local_axes
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import SATELLITE_COUNT, satellite_number
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.gnss.time import GpsTime
from netrtk.simulation.faults import ClockJump, LateData, MovedAntenna, OffsetTags, Outage, Slip, WrongCoordinate
from netrtk.simulation.measurement import Measurement
from netrtk.simulation.randomness import generator
from netrtk.simulation.scenario import Scenario

_LARGEST_RESTART_CYCLES = 100


class ReceiverFaults:
    """The faults that change what is measured."""

    def __init__(self, scenario: Scenario) -> None:
        self._start, self._seed = scenario.start, scenario.seed
        timed = [fault for fault in scenario.faults if isinstance(fault, Slip | Outage | ClockJump | MovedAntenna)]
        # In the order of their effects, since a restart of lock hides the arc from earlier slips.
        self._timed = sorted(timed, key=lambda f: f.at_s + (f.duration_s if isinstance(f, Outage) else 0))
        self._offsets = [fault for fault in scenario.faults if isinstance(fault, OffsetTags)]
        self._restart_cycles: dict[Outage, Ints] = {}

    def apply(self, time: GpsTime, sound: Mapping[str, Measurement]) -> dict[str, Measurement]:
        measurements, elapsed_s = dict(sound), time - self._start
        for fault in self._timed:
            if elapsed_s < fault.at_s or (measurement := measurements.get(fault.station)) is None:
                continue
            match fault:
                case Outage() if fault.is_active(elapsed_s):
                    del measurements[fault.station]
                case Outage(keeps_lock=False):
                    measurements[fault.station] = self._restarted(measurement, fault)
                case Slip():
                    measurements[fault.station] = _slipped(measurement, fault, self._start + fault.at_s)
                case ClockJump():
                    measurements[fault.station] = _jumped(measurement, fault)
                case MovedAntenna():
                    measurements[fault.station] = _moved(measurement, fault)
        for offset in self._offsets:
            if measurement := measurements.get(offset.station):
                later = _lengthened(measurement, measurement.rate_m_s * offset.offset_s)
                tagged = replace(later.observations, time=later.observations.time + offset.offset_s)
                measurements[offset.station] = replace(later, observations=tagged)
        return measurements

    def _restarted(self, measurement: Measurement, fault: Outage) -> Measurement:
        back = self._start + (fault.at_s + fault.duration_s)
        if fault not in self._restart_cycles:
            random = generator(self._seed, f"restart {fault.station}", back.ns)
            self._restart_cycles[fault] = random.integers(1, _LARGEST_RESTART_CYCLES, SATELLITE_COUNT * SIGNAL_COUNT)
        broken = measurement.observations.locked_since_ns < back.ns
        cycles = broken * self._restart_cycles[fault][measurement.observations.tracks]
        return _relocked(_with_cycles(measurement, cycles), broken, back)


class Links:
    """The way from the stations to the server, on which data can be late."""

    def __init__(self, scenario: Scenario) -> None:
        self._start = scenario.start
        self._faults = [fault for fault in scenario.faults if isinstance(fault, LateData)]
        self._on_the_way: dict[str, deque[tuple[GpsTime, Observations]]] = {f.station: deque() for f in self._faults}

    def deliver(self, time: GpsTime, sent: Iterable[tuple[str, Observations]]) -> dict[str, Observations]:
        """The newest observations that have arrived from each station since the last epoch."""
        arrived = dict(sent)
        for name, queue in self._on_the_way.items():
            delays_s = [f.delay_s for f in self._faults if f.station == name and f.is_active(time - self._start)]
            if name in arrived:
                queue.append((time, arrived.pop(name)))
            while queue and queue[0][0] + sum(delays_s) <= time:
                arrived[name] = queue.popleft()[1]
        return arrived


def shift_m(fault: MovedAntenna | WrongCoordinate, position_m: Floats) -> Floats:
    """In ECEF."""
    ecef_m: Floats = np.array([fault.east_m, fault.north_m, fault.up_m]) @ local_axes(position_m)
    return ecef_m


def _slipped(measurement: Measurement, fault: Slip, when: GpsTime) -> Measurement:
    observations = measurement.observations
    rows = np.flatnonzero(observations.satellites == satellite_number(fault.satellite))[: len(fault.cycles)]
    hit, cycles = np.zeros(len(observations.satellites), bool), np.zeros(len(observations.satellites), np.int64)
    hit[rows], cycles[rows] = observations.locked_since_ns[rows] <= when.ns, fault.cycles[: len(rows)]
    return _relocked(_with_cycles(measurement, cycles * hit), hit & fault.flagged, when)


def _jumped(measurement: Measurement, fault: ClockJump) -> Measurement:
    """The code tells when the receiver measures. A phase that disagrees with it has gained or lost whole cycles."""
    step_s = fault.milliseconds / 1000
    cycles = np.rint(measurement.observations.frequency_hz * step_s).astype(np.int64)
    if fault.shows_in == "phase":
        return _with_cycles(measurement, cycles)
    stepped = _lengthened(measurement, (SPEED_OF_LIGHT_M_S - measurement.rate_m_s) * step_s)
    stepped = replace(stepped, clock_s=measurement.clock_s + step_s)
    return stepped if fault.shows_in == "both" else _with_cycles(stepped, -cycles)


def _moved(measurement: Measurement, fault: MovedAntenna) -> Measurement:
    move_m = shift_m(fault, measurement.position_m)
    return replace(
        _lengthened(measurement, -measurement.direction @ move_m), position_m=measurement.position_m + move_m
    )


def _lengthened(measurement: Measurement, range_m: Floats) -> Measurement:
    o = measurement.observations
    phase_cycles = o.phase_cycles + range_m * o.frequency_hz / SPEED_OF_LIGHT_M_S
    return replace(measurement, observations=replace(o, code_m=o.code_m + range_m, phase_cycles=phase_cycles))


def _with_cycles(measurement: Measurement, cycles: Ints) -> Measurement:
    observations = replace(measurement.observations, phase_cycles=measurement.observations.phase_cycles + cycles)
    return replace(measurement, observations=observations, ambiguities=measurement.ambiguities + cycles)


def _relocked(measurement: Measurement, rows: Bools, when: GpsTime) -> Measurement:
    locked_since_ns = np.where(rows, when.ns, measurement.observations.locked_since_ns)
    return replace(measurement, observations=replace(measurement.observations, locked_since_ns=locked_since_ns))
