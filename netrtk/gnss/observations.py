"""What receivers measure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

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
            self.strength_dbhz[rows],
            self.locked_since_ns[..., rows],
            self.half_cycle[rows],
        )


@dataclass(frozen=True, slots=True)
class Bundle(Observations):
    """Several receivers that track the same signals. Code, phase, Doppler and lock are (member, row).

    A value that one of them lacks, all do.
    """

    @classmethod
    def like(
        cls, one: Observations, code_m: Floats, phase_cycles: Floats, doppler_hz: Floats, since_ns: Ints
    ) -> "Bundle":
        own = code_m, phase_cycles, doppler_hz, one.strength_dbhz, since_ns, one.half_cycle
        return cls(one.time, one.satellites, one.signals, one.frequency_hz, *own)

    @classmethod
    def copies(cls, one: Observations, count: int = 1) -> "Bundle":
        code_m, phase_cycles, doppler_hz = (
            v[None].repeat(count, 0) for v in (one.code_m, one.phase_cycles, one.doppler_hz)
        )
        return cls.like(one, code_m, phase_cycles, doppler_hz, one.locked_since_ns[None].repeat(count, 0))

    def members(self, which: Bools | Ints) -> "Bundle":
        values = self.code_m[which], self.phase_cycles[which], self.doppler_hz[which]
        return Bundle.like(self, *values, self.locked_since_ns[which])

    def member(self, index: int) -> Observations:
        values = self.code_m[index], self.phase_cycles[index], self.doppler_hz[index], self.strength_dbhz
        shared = self.time, self.satellites, self.signals, self.frequency_hz
        return Observations(*shared, *values, self.locked_since_ns[index], self.half_cycle)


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
