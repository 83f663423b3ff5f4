"""A file's summary: span, gaps, signals, slips, multipath and strength."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from netrtk.analysis.check.phases import TRACKS, PhaseWatch
from netrtk.analysis.receiver_file import ReceiverFile, open_receiver_file
from netrtk.errors import InputError
from netrtk.formats.rtcm.counters import left_out
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import SYSTEM_LETTERS, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, signal_code
from netrtk.gnss.station import Station, setup_of
from netrtk.gnss.time import SECOND_NS, GpsTime

_VERSION = 1
# A step of more than this many intervals has lost an epoch.
_GAP_INTERVALS = 1.5
# Intervals are told apart to this. Tags jitter by a few milliseconds.
_INTERVAL_STEP_S = 0.01


@dataclass(frozen=True, slots=True)
class SignalQuality:
    system: str  # its RINEX letter
    signal: str
    satellites: int
    observations: int
    phases: int
    losses_of_lock: int
    unflagged_slips: int  # of this phase or of the one that it is tested against
    multipath_m: float  # RMS of the code; NaN without two carriers
    strength_dbhz: float  # mean


@dataclass(frozen=True, slots=True)
class Gap:
    after_s: float  # from the first epoch to the last one before the gap
    length_s: float
    missing_epochs: int


@dataclass(frozen=True, slots=True)
class Quality:
    """Its fields are those of the JSON output."""

    file: str
    version: int = _VERSION
    format: str | None = None
    error: str | None = None  # why the file could not be read, or not to its end
    receiver: str = ""
    antenna: str = ""
    epochs: int = 0
    start: GpsTime | None = None  # None also for a recording without a date
    end: GpsTime | None = None
    duration_s: float | None = None
    interval_s: float | None = None
    missing_epochs: int = 0
    gaps: list[Gap] = field(default_factory=list)
    satellites: int = 0
    losses_of_lock: int = 0  # these two count a satellite once in an epoch
    unflagged_slips: int = 0
    clock_jumps: int = 0
    signals: list[SignalQuality] = field(default_factory=list)
    messages: dict[int, int] = field(default_factory=dict)  # RTCM: counts by number
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Checked:
    quality: Quality
    elapsed_s: Floats  # (epoch,)
    tracked: Ints  # (epoch,), satellites


def check_file(path: Path, near: GpsTime | None, advance: Callable[[float], object]) -> Checked:
    """Never raises InputError: the summary holds it, with all that came before. `advance` gets the share read."""
    tally, quality, file = _Tally(), Quality(str(path)), None
    try:
        file = open_receiver_file(path, near)
        for observations, station in file.read():
            tally.add(observations)
            tally.follow_setup(observations.time, station)
            advance(file.progress)
    except InputError as error:
        quality = replace(quality, error=str(error))
    if file:
        quality = _with_times(tally.summarised(_with_file(quality, file)), tally.times_ns, file.is_dated)
    times_ns = np.array(tally.times_ns, np.int64)
    return Checked(quality, (times_ns - times_ns[:1]) / SECOND_NS, np.array(tally.tracked, np.int64))


class _Tally:
    def __init__(self) -> None:
        self.times_ns: list[int] = []
        self.tracked: list[int] = []
        self._watch = PhaseWatch()
        self._station: Station | None = None
        self._changes: list[GpsTime] = []
        self._sums = np.zeros((6, TRACKS))  # in the order of `add`
        self._losses = self._slips = self._clock_jumps = self._without_channel = 0

    def add(self, observations: Observations) -> None:
        satellites = observations.satellites
        self.times_ns.append(observations.time.ns)
        self.tracked.append(len(set(satellites.tolist())))
        if not len(satellites):
            return
        found, strength_dbhz = self._watch.follow(observations), observations.strength_dbhz
        self._sums[:, observations.tracks] += [
            np.ones(len(satellites)),
            np.isfinite(observations.phase_cycles),
            found.lost_lock,
            found.slipped,
            np.nan_to_num(strength_dbhz),
            strength_dbhz > 0,
        ]
        self._losses += len(set(satellites[found.lost_lock].tolist()))
        self._slips += len(set(satellites[found.slipped].tolist()))
        self._clock_jumps += found.clock_jumped
        self._without_channel += int(np.isnan(observations.frequency_hz).sum())

    def follow_setup(self, time: GpsTime, station: Station | None) -> None:
        if station and station is not self._station:
            if self._station and setup_of(station) != setup_of(self._station):
                self._changes.append(time)
            self._station = station

    def _notes(self) -> Iterator[str]:
        if self._changes:
            after_s = self._changes[0] - GpsTime(self.times_ns[0])
            yield f"Changes of marker, position or antenna: {len(self._changes)}, the first after {after_s:g} s."
        if self._without_channel:
            yield f"{self._without_channel} GLONASS observations have no channel, so their phases are not tested."

    def summarised(self, quality: Quality) -> Quality:
        tracks = np.flatnonzero(self._sums[0])
        kinds = systems_of(tracks // SIGNAL_COUNT) * SIGNAL_COUNT + tracks % SIGNAL_COUNT
        return replace(
            quality,
            notes=[*quality.notes, *self._notes()],
            satellites=len(np.unique(tracks // SIGNAL_COUNT)),
            losses_of_lock=self._losses,
            unflagged_slips=self._slips,
            clock_jumps=self._clock_jumps,
            signals=[self._signal(kind, tracks[kinds == kind]) for kind in np.unique(kinds).tolist()],
        )

    def _signal(self, kind: int, tracks: Ints) -> SignalQuality:
        observations, phases, losses, slips, strength_dbhz, strengths = self._sums[:, tracks].sum(axis=1).tolist()
        squares_m2, freedom = self._watch.multipath_squares_m2[tracks], self._watch.multipath_freedom[tracks].sum()
        return SignalQuality(
            system=SYSTEM_LETTERS[kind // SIGNAL_COUNT],
            signal=signal_code(kind % SIGNAL_COUNT),
            satellites=len(tracks),
            observations=int(observations),
            phases=int(phases),
            losses_of_lock=int(losses),
            unflagged_slips=int(slips),
            multipath_m=float(np.sqrt(squares_m2.sum() / freedom)) if freedom else np.nan,
            strength_dbhz=strength_dbhz / strengths if strengths else np.nan,
        )


def _with_file(quality: Quality, file: ReceiverFile) -> Quality:
    receiver, antenna = file.equipment
    quality = replace(quality, format=file.format, receiver=receiver, antenna=antenna)
    if file.counters is None:
        return quality
    notes = [f"Left out: {what}." for what in left_out(file.counters)]
    return replace(quality, messages=dict(sorted(file.counters.frames.items())), notes=notes)


def _with_times(quality: Quality, times_ns: list[int], is_dated: bool) -> Quality:
    if not times_ns:
        return replace(quality, notes=[*quality.notes, "It holds no observations."])
    start, end = GpsTime(times_ns[0]), GpsTime(times_ns[-1])
    quality = replace(quality, epochs=len(times_ns), duration_s=end - start)
    if is_dated:
        quality = replace(quality, start=start, end=end)
    else:
        undated = f"It starts on a {start.calendar:%A at %H:%M:%S}, and does not say in which week. Add --date."
        quality = replace(quality, notes=[*quality.notes, undated])
    if len(times_ns) < 2:
        return quality
    steps_s = np.diff(times_ns) / SECOND_NS
    steps, counts = np.unique(np.maximum(np.round(steps_s / _INTERVAL_STEP_S), 1), return_counts=True)
    interval_s = round(float(steps[counts.argmax()]) * _INTERVAL_STEP_S, 2)
    gaps = [
        Gap(GpsTime(times_ns[place]) - start, float(steps_s[place]), round(steps_s[place] / interval_s) - 1)
        for place in np.flatnonzero(steps_s > _GAP_INTERVALS * interval_s).tolist()
    ]
    return replace(quality, interval_s=interval_s, gaps=gaps, missing_epochs=sum(gap.missing_epochs for gap in gaps))
