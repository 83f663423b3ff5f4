"""A simulated network as a source of epochs."""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from math import inf

import numpy as np

from netrtk.errors import InputError
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.observations import Epoch
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.station import NO_BIASES, Station
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.simulation.atmosphere import Atmosphere
from netrtk.simulation.broadcast import RENEWAL_S, Broadcast
from netrtk.simulation.constellation import true_orbits
from netrtk.simulation.fault_effects import Links, ReceiverFaults, shift_m
from netrtk.simulation.faults import FAULT_NAMES, BadEphemeris, Fault, MissingEphemeris, Slip, Spell, WrongCoordinate
from netrtk.simulation.glonass import TrueOrbits
from netrtk.simulation.layout import Layout, as_vector
from netrtk.simulation.limits import require_within
from netrtk.simulation.measurement import Measurement
from netrtk.simulation.receivers import Receivers
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.transmitters import Transmitters

_CENTURY_S = 100 * 365.25 * 86_400


@dataclass(frozen=True, slots=True)
class Step:
    """One epoch, with everything that is known about it."""

    epoch: Epoch  # what reaches the server from the reference stations
    measurements: Mapping[str, Measurement]  # what stations and rovers measured at this epoch, late or not


class Simulation:
    """Each call of `epochs` or `steps` begins again at the start, and gives the same data."""

    def __init__(self, scenario: Scenario) -> None:
        orbits = true_orbits(scenario.constellation, scenario.systems, scenario.start)
        self.scenario = scenario
        self.layout = Layout(scenario)  # where the receivers truly are
        self.rovers = self.layout.rovers
        self.stations = tuple(self.as_believed(station) for station in self.layout.stations)
        self.antennas = Antennas()  # Every antenna is a null antenna.
        self.orbits = TrueOrbits(orbits)  # the true ones
        self.start = scenario.start
        self.end = None if scenario.epoch_count is None else self._time(scenario.epoch_count - 1)  # the last epoch
        self._transmitters = Transmitters(orbits, scenario.seed, legacy=scenario.constellation == "luo")
        self._atmosphere = Atmosphere(scenario, self.layout.centre_m, self.orbits)
        for fault in scenario.faults:
            self._check(fault)
        self.ephemerides = Broadcast(scenario, orbits)
        self._renew(self.start)

    def epochs(self) -> Generator[Epoch, None, None]:
        return (step.epoch for step in self.steps())

    def steps(self, indices: Iterable[int] | None = None) -> Generator[Step, None, None]:
        """Of every epoch, or of only those with these ascending numbers, which makes a network change its rate."""
        receivers, faults, links = self._receivers(), ReceiverFaults(self.scenario), Links(self.scenario)
        names = [station.name for station in self.stations]
        every = count() if self.scenario.epoch_count is None else range(self.scenario.epoch_count)
        for index in every if indices is None else indices:
            time = self._time(index)
            self._renew(time)
            measured = faults.apply(time, receivers.measure(time))
            arrived = links.deliver(time, ((name, measured[name].observations) for name in names if name in measured))
            yield Step(Epoch(time, arrived), measured)

    def in_view(self, name: str, at_s: float = 0.0) -> list[str]:
        """The satellites that a receiver tracks some seconds after the start, the highest first."""
        return list(dict.fromkeys(self._tracked(name, at_s)))

    def as_believed(self, site: Station) -> Station:
        """A true site with the coordinates that its operator has, and the biases that it declares."""
        site = site if self.scenario.declares_biases else replace(site, glonass_biases_m=NO_BIASES)
        marker_m = np.array(site.marker_m)
        faults = [f for f in self.scenario.faults if isinstance(f, WrongCoordinate) and f.station == site.name]
        return (
            replace(site, marker_m=as_vector(marker_m + sum(shift_m(f, marker_m) for f in faults))) if faults else site
        )

    def _time(self, index: int) -> GpsTime:
        return GpsTime(self.start.ns + index * round(self.scenario.interval_s * SECOND_NS))

    def _receivers(self) -> Receivers:
        return Receivers(self.scenario, self.layout, self.orbits, self._transmitters, self._atmosphere)

    def _renew(self, time: GpsTime) -> None:
        """A run with an end has all its ephemerides from the start; one without holds those of three hours."""
        if self.end is None:
            self.ephemerides.cover(time, time + RENEWAL_S)
        else:
            self.ephemerides.cover(self.start, self.end)

    def _tracked(self, name: str, at_s: float) -> list[str]:
        """The satellite of each tracked signal, the highest first."""
        measurement = self._receivers().measure(self.start + at_s).get(name)
        if measurement is None:
            return []
        order = np.argsort(-measurement.sin_elevation)
        return [satellite_name(satellite) for satellite in measurement.observations.satellites[order].tolist()]

    def _check(self, fault: Fault) -> None:
        """Refuse a fault that would do nothing."""
        option = f"--fault {FAULT_NAMES[type(fault)]}"
        last_s = _CENTURY_S if self.end is None else self.end - self.start
        require_within(f"{option}: at_s", getattr(fault, "at_s", 0.0), 0, last_s, "s")
        if isinstance(fault, Spell) and fault.duration_s != inf:
            require_within(f"{option}: duration_s", fault.duration_s, self.scenario.interval_s, _CENTURY_S, "s")
        if isinstance(fault, BadEphemeris | MissingEphemeris):
            satellites = [satellite_name(satellite) for satellite in self.orbits.satellites.tolist()]
            _require_among(f"{option}: satellite", fault.satellite, satellites)
            return
        _require_among(f"{option}: station", fault.station, [site.name for site in self.layout.sites])
        if isinstance(fault, Slip):
            tracked = self._tracked(fault.station, fault.at_s)
            _require_among(f"{option}: the satellite in view", fault.satellite, sorted(set(tracked)))
            require_within(f"{option}: the count of cycles", len(fault.cycles), 1, tracked.count(fault.satellite))


def _require_among(setting: str, name: str, names: list[str]) -> None:
    if name not in names:
        raise InputError(f"{setting} is {name!r}, but must be one of {' '.join(names)}.")
