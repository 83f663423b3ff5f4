"""Single differences between receivers of which none need be a reference station."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Observations
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.satellites import PER_SYSTEM
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, SignalChoice
from netrtk.network.reduction import reduce
from netrtk.positioning.rows import arc_labels, position_gradient, signal_labels


@dataclass(frozen=True, slots=True)
class View:
    """One receiver's observations less the model at an assumed place. A row for each carrier of each satellite."""

    time: GpsTime
    position_m: Floats  # of the antenna reference point, as assumed
    reception_s: float  # the true time of reception, less `time`
    signals: Ints  # (row,), the satellite times CARRIERS, plus the carrier
    arcs: Ints  # (row,), which change when the phase breaks
    wavelength_m: Floats
    phase_m: Floats
    code_m: Floats
    gradient: Floats  # (row, 3), how each grows with the receiver's position
    sin_elevation: Floats


@dataclass(frozen=True, slots=True)
class Pair:
    """The second receiver less the first, on the signals that both have with phase and code."""

    time: GpsTime
    assumed_m: Floats  # the baseline that the model was computed for
    signals: Ints  # (row,), ascending
    arcs: Ints  # (row, 2)
    wavelength_m: Floats
    phase_m: Floats
    code_m: Floats
    gradient: Floats  # (row, 3), with the baseline
    base_gradient: Floats  # (row, 3), with a shift of both receivers
    sin_elevation: Floats

    @classmethod
    def of(cls, first: View, second: View) -> "Pair":
        signals, a, b = np.intersect1d(first.signals, second.signals, return_indices=True)
        return cls(
            time=second.time,
            assumed_m=second.position_m - first.position_m,
            signals=signals,
            arcs=np.column_stack([first.arcs[a], second.arcs[b]]),
            wavelength_m=second.wavelength_m[b],
            phase_m=second.phase_m[b] - first.phase_m[a],
            code_m=second.code_m[b] - first.code_m[a],
            gradient=second.gradient[b],
            base_gradient=second.gradient[b] - first.gradient[a],
            sin_elevation=second.sin_elevation[b],
        )

    @property
    def is_solvable(self) -> bool:
        """Whether the satellites give three double differences."""
        satellites = np.unique(self.signals // CARRIERS)
        return len(satellites) - len(np.unique(satellites // PER_SYSTEM)) >= 3


class Viewer:
    """Keeps each receiver to one tracking mode on each carrier."""

    def __init__(self, antennas: Antennas) -> None:
        self._antennas = antennas
        self._choices: dict[str, SignalChoice] = {}

    def views(self, sky: Sky, places: Sequence[Station], observed: Mapping[str, Observations]) -> dict[str, View]:
        """A receiver that is tens of metres or more from its place has no rows."""
        if not places:
            return {}
        sites = Sites(np.array([place.reference_point_m for place in places]))
        sight = sites.sight(sky)
        rows = reduce({n: observed[place.name] for n, place in enumerate(places)}, places, self._antennas, sky, sight)
        satellites, views = sky.satellites[rows.column], {}
        signals, arcs = signal_labels(rows, sky), arc_labels(rows, sky)
        usable = np.isfinite(rows.phase_m) & np.isfinite(rows.code_m) & ~rows.half_cycle
        for n, place in enumerate(places):
            own = np.flatnonzero(usable & (rows.station == n))
            own = own[self._choice(place.name).choose(0 * own, satellites[own], rows.signal[own], usable[own])]
            sine = sight.sin_elevation[n, rows.column[own]]
            views[place.name] = View(
                time=sky.time,
                position_m=sites.positions_m[n],
                reception_s=float(rows.reception_s[n]),
                signals=signals[own],
                arcs=arcs[own],
                wavelength_m=SPEED_OF_LIGHT_M_S / rows.frequency_hz[own],
                phase_m=rows.phase_m[own] - rows.clock_m[n],
                code_m=rows.code_m[own] - rows.clock_m[n],
                gradient=position_gradient(sight.direction[n, rows.column[own]], sine, sites.axes[n, 2]),
                sin_elevation=sine,
            )
        return views

    def _choice(self, name: str) -> SignalChoice:
        if name not in self._choices:
            self._choices[name] = SignalChoice()
            self._choices[name].renew(1, ())
        return self._choices[name]
