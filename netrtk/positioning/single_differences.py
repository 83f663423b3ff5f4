"""A rover's observations less its master's, and less all that can be modelled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covariance.default import ionosphere_mapping, wet_mapping
from covariance.rays import Rays
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Observations, find
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.satellites import System, prns_of, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, dispersion
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, GROUPS, SignalChoice, carriers_of
from netrtk.network.reduction import Reduced, reduce
from netrtk.network.screening import Reception
from netrtk.positioning.rows import arc_labels, bias_groups, position_gradient, signal_labels

_FIRST_BEIDOU_3 = 19


@dataclass(frozen=True)
class SingleDifferences:
    """A row for each carrier of each satellite. The receivers' clocks are still in them."""

    time: GpsTime
    place: Sites  # where the rover's antenna was taken to be
    master: Reception
    reception_s: float  # the rover's true time of reception, less `time`
    signals: Ints  # (row,), ascending: the satellite times CARRIERS, plus the carrier
    arcs: Ints  # (row, 2), which change when the rover's or the master's phase breaks
    frequency_hz: Floats
    phase_m: Floats  # NaN where the rover has none to use
    code_m: Floats
    direction: Floats  # (row, 3)
    sin_elevation: Floats

    @property
    def position_m(self) -> Floats:
        position_m: Floats = self.place.positions_m[0]
        return position_m

    @property
    def age_s(self) -> float:
        return self.time - self.master.sky.time

    @cached_property
    def satellites(self) -> Ints:
        return self.signals // CARRIERS

    @cached_property
    def phased(self) -> Ints:
        """The rows that have a phase."""
        return np.flatnonzero(np.isfinite(self.phase_m))

    @property
    def wavelength_m(self) -> Floats:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def dispersion(self) -> Floats:
        return dispersion(self.frequency_hz)

    @property
    def slants(self) -> tuple[Floats, Floats]:
        """The mappings of the ionosphere and of the wet delay."""
        ones = np.ones(len(self.signals))
        rays = Rays(np.outer(ones, self.position_m), ones * self.place.height_m, self.direction, *[self.satellites] * 2)
        return ionosphere_mapping(rays), wet_mapping(rays)

    @property
    def gradient(self) -> Floats:
        """(row, 3): how each grows with the rover's position."""
        return position_gradient(self.direction, self.sin_elevation, self.place.axes[0, 2])

    @cached_property
    def phase_clocks(self) -> Ints:
        """Rows with the same label share a bias of the receivers."""
        return bias_groups(self.signals)

    @cached_property
    def code_clocks(self) -> Ints:
        """Receivers delay the codes of the two BeiDou generations differently."""
        newer = (systems_of(self.satellites) == System.BEIDOU) & (prns_of(self.satellites) >= _FIRST_BEIDOU_3)
        clocks: Ints = self.phase_clocks + GROUPS * newer
        return clocks

    @property
    def is_solvable(self) -> bool:
        """Whether some carrier gives three double differences of codes."""
        carriers = self.signals % CARRIERS
        _, first, counts = np.unique(self.code_clocks, return_index=True, return_counts=True)
        return bool(np.bincount(carriers[first], counts - 1, CARRIERS).max() >= 3)


class Differencer:
    """Keeps to one tracking mode on each of a rover's carriers."""

    def __init__(self, antenna: str, antennas: Antennas, network_slips: bool) -> None:
        """With `network_slips`, a master's arc also ends where the other stations show that it slipped."""
        self._equipment = [Station("rover", (0.0, 0.0, 0.0), antenna)]
        self._antennas, self._network_slips = antennas, network_slips
        self._choice = SignalChoice()
        self._choice.renew(1, ())

    def between(self, observations: Observations, sky: Sky, at_m: Floats, master: Reception) -> SingleDifferences:
        """Has no rows if `at_m` is tens of metres or more from the rover."""
        place = Sites(at_m[None])
        sight = place.sight(sky)
        rover, base = reduce({0: observations}, self._equipment, self._antennas, sky, sight), master.reduced
        own = np.flatnonzero(self._chosen(rover, sky))
        theirs = master.rows.start + np.flatnonzero(master.followed.chosen[master.rows])
        signals, mine, yours = np.intersect1d(
            signal_labels(rover, sky)[own], signal_labels(base, master.sky)[theirs], return_indices=True
        )
        own, theirs = own[mine], theirs[yours]
        arcs = np.column_stack([arc_labels(rover, sky)[own], arc_labels(base, master.sky)[theirs]])
        if self._network_slips:
            arcs[:, 1] += master.followed.slipped_ns[master.station, base.column[theirs]]
        phase_m = np.where(rover.half_cycle[own], np.nan, rover.phase_m[own] - base.phase_m[theirs])
        # Every lane is formed with the first carrier.
        phase_m[~find(signals - signals % CARRIERS, signals[np.isfinite(phase_m)])[1]] = np.nan
        code_noise_m = master.followed.code_noise_m[master.station, base.column[theirs], signals % CARRIERS]
        clock_m = rover.clock_m[0] - base.clock_m[master.station]
        return SingleDifferences(
            time=sky.time,
            place=place,
            master=master,
            reception_s=float(rover.reception_s[0]),
            signals=signals,
            arcs=arcs,
            frequency_hz=rover.frequency_hz[own],
            phase_m=phase_m - clock_m,
            code_m=rover.code_m[own] - base.code_m[theirs] + code_noise_m - clock_m,
            direction=sight.direction[0, rover.column[own]],
            sin_elevation=sight.sin_elevation[0, rover.column[own]],
        )

    def _chosen(self, rover: Reduced, sky: Sky) -> Bools:
        """The modes with most phases. On a carrier that has none, those with most codes."""
        satellites, coded = sky.satellites[rover.column], np.isfinite(rover.code_m)
        groups = systems_of(satellites) * (CARRIERS + 1) + carriers_of(satellites, rover.signal)
        phased = coded & np.isfinite(rover.phase_m)
        usable = phased | (coded & ~np.isin(groups, groups[phased]))
        modes = systems_of(satellites) * SIGNAL_COUNT + rover.signal
        return coded & np.isin(modes, modes[self._choice.choose(rover.station, satellites, rover.signal, usable)])
