"""Each station's phases, followed from epoch to epoch."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ranges import Sky
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.gnss.time import SECOND_NS
from netrtk.network.carriers import CARRIERS, SATELLITES, SignalChoice, carrier_hz, carriers_of, wavelengths_m
from netrtk.network.medians import median
from netrtk.network.reduction import SIN_MASK, Reduced
from netrtk.network.renewal import renewed
from netrtk.network.slips import find_slips
from netrtk.network.smoothing import CodeSmoother

# Over a longer gap the slip tests are blind, so the arc ends.
LONGEST_GAP_S = 125.0
NO_ARC = -1
_MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
# The clock that is taken from changes of phase is pulled to the code by this share each epoch, lest it wander off.
_CLOCK_STEERING = 0.02


@dataclass(frozen=True, slots=True)
class Followed:
    """What following an epoch tells about its observations."""

    chosen: Bools  # (row,), the signals that the network uses
    trend_m: Floats  # (satellite, carrier), what the stations have shared of all changes up to this epoch
    code_noise_m: Floats  # (station, satellite, carrier)
    phase_jump_m: Floats  # (station,), whole milliseconds by which the phase has jumped against the code
    slipped_ns: Ints  # (station, satellite), the time of the last break that the receiver did not flag


class Tracks:
    """The latest residuals (station, satellite number, carrier), small and slow.

    They are free of receiver clocks, of whole cycles, and of the trend that all stations share for a satellite. So
    residuals from a few seconds apart can still be differenced.
    """

    def __init__(self) -> None:
        shape = 0, SATELLITES, CARRIERS
        self.phase_m, self.code_m, self._whole_m = np.zeros((3, *shape))
        self.seen_ns, self._locks = np.zeros((2, *shape), np.int64)
        self.arcs = np.zeros(shape, np.int64)  # rises at every break
        self._slipped_ns = np.zeros(shape[:2], np.int64)
        self._jump_m = np.zeros(0)
        self.smoother, self._choice = CodeSmoother(), SignalChoice()
        self._count = 0

    def renew(self, count: int, changed: Collection[int]) -> None:
        # Under another model a station's phases cannot go on, though its receiver has kept its locks.
        for station in changed:
            self._slipped_ns[station] = np.maximum(self._slipped_ns[station], self.seen_ns[station].max() + 1)
        self._slipped_ns = renewed(self._slipped_ns, count, (), 0)
        for name in ("phase_m", "code_m", "_whole_m", "seen_ns", "_locks", "_jump_m"):
            setattr(self, name, renewed(getattr(self, name), count, changed, 0))
        self.arcs = renewed(self.arcs, count, changed, NO_ARC)
        self.smoother.renew(count, changed)
        self._choice.renew(count, changed)

    def follow(self, rows: Reduced, sky: Sky, sin_elevation: Floats, trend_m: Floats, on_time: bool) -> Followed:
        """`trend_m` (satellite, carrier) is as of the last epoch for data on time, and of their own for late ones."""
        self._count += 1
        satellites, now_ns = sky.satellites, sky.time.ns
        usable = np.isfinite(rows.phase_m + rows.code_m) & ~rows.half_cycle
        chosen = self._choice.choose(rows.station, satellites[rows.column], rows.signal, usable)
        raw_phase_m, raw_code_m, locks = _spread(rows, chosen, sky, sin_elevation.shape)
        present = np.isfinite(raw_phase_m)
        elapsed_s = (now_ns - self.seen_ns[:, satellites]) / SECOND_NS
        locked = present & (locks == self._locks[:, satellites])
        continues = locked & (elapsed_s <= LONGEST_GAP_S)

        whole_m = self._whole_m[:, satellites]
        change_m = np.where(continues, raw_phase_m - whole_m - trend_m - self.phase_m[:, satellites], np.nan)
        clock_m = self._phase_clock_m(change_m, rows.clock_m)
        code_m = raw_code_m - rows.clock_m[:, None, None] - trend_m
        code_change_m = code_m - self.code_m[:, satellites]
        code_change_m -= _station_median(np.where(continues, code_change_m, np.nan))
        change_m -= clock_m[:, None, None]
        slipped, shared_m = find_slips(change_m, code_change_m, elapsed_s, sin_elevation, carrier_hz(sky), not on_time)
        continues &= ~slipped[..., None]
        if not on_time:
            shared_m = np.zeros_like(shared_m)

        phase_m = raw_phase_m - clock_m[:, None, None] - trend_m - shared_m
        code_m -= shared_m
        wavelength_m = wavelengths_m(sky)
        whole_m = np.where(continues, whole_m, np.round((phase_m - code_m) / wavelength_m) * wavelength_m)
        phase_m -= whole_m
        phase_m -= _CLOCK_STEERING * _station_median(phase_m - code_m)
        arcs = np.where(continues, self.arcs[:, satellites], self._count)

        station, column, carrier = where = np.nonzero(present)
        stored = station, satellites[column], carrier
        self.phase_m[stored], self.code_m[stored], self._whole_m[stored] = phase_m[where], code_m[where], whole_m[where]
        self.arcs[stored], self._locks[stored], self.seen_ns[stored] = arcs[where], locks[where], now_ns
        unflagged = (locked & ~continues).any(axis=-1)
        self._slipped_ns[:, satellites] = np.where(unflagged, now_ns, self._slipped_ns[:, satellites])

        repaired_m = raw_phase_m - whole_m - self._jump_m[:, None, None]
        steepness = np.maximum(sin_elevation, SIN_MASK)
        noise_m = self.smoother.noise_m(sky, raw_code_m, repaired_m, arcs, elapsed_s, steepness)
        return Followed(chosen, trend_m + shared_m, noise_m, self._jump_m, self._slipped_ns[:, satellites])

    def _phase_clock_m(self, change_m: Floats, code_clock_m: Floats) -> Floats:
        clock_m = median(change_m[..., 0])
        clock_m = np.where(np.isfinite(clock_m), clock_m, code_clock_m + self._jump_m)
        jump_m = np.round((clock_m - code_clock_m) / _MILLISECOND_M) * _MILLISECOND_M
        self._jump_m = np.where(np.isfinite(jump_m), jump_m, self._jump_m)
        return clock_m


def _station_median(values_m: Floats) -> Floats:
    """(station, 1, 1), over the satellites' first carrier; zero for a station that has none."""
    return np.nan_to_num(median(values_m[..., 0]))[:, None, None]


def _spread(rows: Reduced, chosen: Bools, sky: Sky, shape: tuple[int, ...]) -> tuple[Floats, Floats, Ints]:
    """Phase, code and the receiver's arc for the chosen rows, as (station, satellite, carrier)."""
    where = rows.station[chosen], rows.column[chosen], carriers_of(sky.satellites[rows.column], rows.signal)[chosen]
    phase_m, code_m = np.full((2, *shape, CARRIERS), np.nan)
    locks = np.zeros(phase_m.shape, np.int64)
    phase_m[where], code_m[where] = rows.phase_m[chosen], rows.code_m[chosen]
    # Adding the signal and the channel makes a change of either look like a loss of lock.
    locks[where] = (rows.locked_since_ns + rows.signal + SIGNAL_COUNT * sky.channels[rows.column])[chosen]
    return phase_m, code_m, locks
