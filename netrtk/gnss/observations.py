"""What receivers measure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.gnss.time import GpsTime

# Tags that round to the same multiple of this belong to one epoch: receivers drift by many milliseconds.
EPOCH_GRID_S = 0.1


@dataclass(frozen=True, slots=True)
class Observations:
    """One receiver at one instant: a row per tracked signal, sorted by satellite and then by signal.

    A value that was not measured is NaN.
    """

    time: GpsTime  # the receiver's own tag
    satellites: Ints  # (row,)
    signals: Ints  # (row,)
    frequency_hz: Floats  # (row,)
    code_m: Floats  # (row,)
    phase_cycles: Floats  # (row,)
    doppler_hz: Floats  # (row,), positive for an approaching satellite
    strength_dbhz: Floats  # (row,)
    locked_since_ns: Ints  # (row,), GPS time at which this unbroken phase arc began; any change is a loss of lock
    half_cycle: Bools  # (row,), the phase may be off by half a cycle

    @property
    def tracks(self) -> Ints:
        """An ascending key for each row, the same for a satellite's signal at every epoch."""
        return self.satellites * SIGNAL_COUNT + self.signals

    def select(self, rows: Bools | Ints) -> Self:
        return type(self)(
            self.time,
            self.satellites[rows],
            self.signals[rows],
            self.frequency_hz[rows],
            self.code_m[..., rows],
            self.phase_cycles[..., rows],
            self.doppler_hz[..., rows],
            self.strength_dbhz[..., rows],
            self.locked_since_ns[..., rows],
            self.half_cycle[..., rows],
        )


@dataclass(frozen=True, slots=True)
class Bundle(Observations):
    """Several receivers at one instant. They share the rows, and all that is measured is (member, row)."""

    @classmethod
    def of(cls, one: Observations) -> "Bundle":
        return cls(*_indexed(one, None))

    def members(self, which: Bools | Ints) -> "Bundle":
        return Bundle(*_indexed(self, which))

    def member(self, index: int) -> Observations:
        return Observations(*_indexed(self, index))


def _indexed(o: Observations, index: Any) -> tuple[Any, ...]:
    measured = o.code_m, o.phase_cycles, o.doppler_hz, o.strength_dbhz, o.locked_since_ns, o.half_cycle
    return o.time, o.satellites, o.signals, o.frequency_hz, *(values[index] for values in measured)


@dataclass(frozen=True, slots=True)
class Epoch:
    """What has arrived from the stations, by name. A late station's observations carry their own, earlier tag."""

    time: GpsTime  # a multiple of EPOCH_GRID_S
    observations: Mapping[str, Observations]


def find(keys: Ints, among: Ints) -> tuple[Ints, Bools]:
    """Where each key stands in an ascending array, and whether it is there at all."""
    if not len(among):
        return np.zeros(len(keys), np.int64), np.zeros(len(keys), bool)
    places = among[:-1].searchsorted(keys)
    return places, among[places] == keys
