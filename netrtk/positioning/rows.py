"""What every filter here needs to know of a row of reduced observations: its labels, and how it follows a position."""

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import systems_of
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.network.carriers import CARRIERS, carriers_of
from netrtk.network.reduction import Reduced

# The standard troposphere's zenith delay falls by this for each metre of height.
_DELAY_PER_HEIGHT = 3.2e-4


def signal_labels(rows: Reduced, sky: Sky) -> Ints:
    """The satellite times CARRIERS, plus the carrier."""
    satellites = sky.satellites[rows.column]
    return satellites * CARRIERS + carriers_of(satellites, rows.signal)


def arc_labels(rows: Reduced, sky: Sky) -> Ints:
    """Adding the signal and the channel makes a change of either look like a loss of lock."""
    return rows.locked_since_ns + rows.signal + SIGNAL_COUNT * sky.channels[rows.column]


def bias_groups(signals: Ints) -> Ints:
    """Signals with the same label share a bias of the receivers."""
    return systems_of(signals // CARRIERS) * CARRIERS + signals % CARRIERS


def position_gradient(direction: Floats, sin_elevation: Floats, up: Floats) -> Floats:
    """(row, 3): how each modelled range grows with the receiver's position."""
    gradient: Floats = -direction - np.outer(_DELAY_PER_HEIGHT / sin_elevation, up)
    return gradient
