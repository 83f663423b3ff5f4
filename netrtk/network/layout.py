"""What collocation's weights depend on, and the cells that are made of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from covariance.collocation import Collocation
from netrtk.gnss.arrays import Bools
from netrtk.network.levelling import Levels
from netrtk.network.region import Climate
from netrtk.network.residuals import Residuals, gather
from netrtk.network.screening import Screened
from netrtk.network.topology import nearest

# A master, the ring around it, and a few of the next ring, which show the curvature. Farther ones get no weight.
CELL_STATIONS = 10


@dataclass(frozen=True, slots=True)
class Cell:
    """A master and its neighbours, factorised."""

    master: int
    screened: Screened  # the epoch whose geometry it has
    residuals: Residuals
    climate: Climate
    collocation: Collocation


@dataclass(frozen=True, slots=True)
class Layout:
    """Successive states share one for as long as no arc, fix or station changes."""

    screened: Screened
    levels: Levels
    usable: Bools  # (station,)
    climates: Mapping[int, Climate]  # by station
    _cells: dict[int, Cell] = field(default_factory=dict)

    @property
    def present(self) -> Bools:
        """The stations that cells are made of."""
        present: Bools = self.usable & np.isfinite(self.screened.phase_m).any(axis=(1, 2))
        return present

    def residuals(self, master: int) -> Residuals:
        positions_m = self.screened.sites.positions_m
        stations = nearest(positions_m, positions_m[master], np.flatnonzero(self.present), CELL_STATIONS)
        return gather(stations, self.screened, self.levels, floats=True)

    def factorise(self, master: int) -> Cell:
        residuals, climate = self.residuals(master), self.climates[master]
        covariance_m2 = climate.model.among(residuals.samples)
        covariance_m2 += residuals.doubt_m2
        collocation = Collocation(covariance_m2, residuals.receiver_bias, residuals.satellite_bias)
        return Cell(master, self.screened, residuals, climate, collocation)

    def cell(self, master: int) -> Cell:
        """Factorised once, for all who ask."""
        if master not in self._cells:
            self._cells[master] = self.factorise(master)
        return self._cells[master]

    def holds(self, screened: Screened, levels: Levels, usable: Bools) -> bool:
        """Whether it is also the layout of a later epoch."""
        own = self.screened
        return (
            self.levels is levels
            and np.array_equal(self.usable, usable)
            and np.array_equal(own.staleness_s, screened.staleness_s)
            and np.array_equal(np.isfinite(own.phase_m), np.isfinite(screened.phase_m))
        )
