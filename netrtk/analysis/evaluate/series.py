"""An evaluation's series, with as many points as a plot can show."""

import numpy as np

from netrtk.analysis.evaluate.positions import Positions
from netrtk.analysis.evaluate.squares import Squares
from netrtk.gnss.arrays import Floats
from netrtk.gnss.time import SECOND_NS, GpsTime

_PLOTTED_POINTS = 150


def thinned(by_second: Squares) -> Squares:
    """In wider bins, with empty ones where there are gaps."""
    if not len(by_second.bins):
        return by_second
    usual_s = int(np.diff(by_second.bins).min()) if len(by_second.bins) > 1 else 1
    width_s = usual_s * (int(np.ptp(by_second.bins)) // (usual_s * _PLOTTED_POINTS) + 1)
    return by_second.coarser(width_s).filled(width_s)


def times_of(by_second: Squares) -> list[GpsTime]:
    return [GpsTime(second * SECOND_NS) for second in by_second.bins.tolist()]


def converging(positions: Positions) -> tuple[Floats, Floats, Floats]:
    """At each epoch after a start, or in as many steps as a plot can show."""
    return positions.convergence(max(float(positions.since_start_s.max()) / _PLOTTED_POINTS, 0.1))
