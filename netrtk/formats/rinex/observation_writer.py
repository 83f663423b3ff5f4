"""Writes RINEX 3.04 observation files."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from types import TracebackType
from typing import BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from netrtk.errors import InputError
from netrtk.formats.rinex.columns import HALF_CYCLE, KINDS, LOST_LOCK
from netrtk.formats.rinex.epoch_text import FIELD_WIDTH, VALUE_WIDTH
from netrtk.formats.rinex.header_writer import header_line, opening_lines, text_field
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import SATELLITE_COUNT, System, is_glonass, satellite_name, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, bands_of, frequencies_hz, signal_code
from netrtk.gnss.station import GLONASS_BIAS_SIGNALS, CodePhaseBiases, Station
from netrtk.gnss.time import SECOND_NS, GpsTime

_Characters = NDArray[np.uint8]

_PHASE = KINDS.index("L")
_ROW = np.dtype([("tag_ns", "i8"), ("opens_epoch", "?"), ("track", "i4"), ("flags", "u1"), ("values", "f8", 4)])
# What F14.3 holds. A phase beyond it is brought back by whole multiples of 10^9 cycles, as the standard prescribes.
_LOWEST, _HIGHEST, _WRAP_CYCLES = -999_999_999.999, 9_999_999_999.999, 1e9
_TAG_STEP_S = 1e-7
# Coarser than a clock jump, and fine enough for 100 Hz.
_INTERVAL_STEP_S = 0.01
# Enough rows to hide numpy's overhead, and few enough to stay in the cache.
_BATCH_ROWS = 4096
_TYPES_PER_LINE, _SLOTS_PER_LINE = 13, 8
_NAMES = np.array([list(satellite_name(s).encode()) for s in range(SATELLITE_COUNT)], np.uint8)
_FOUR_DIGITS = np.array([f"{n:04d}" for n in range(10_000)], "S4")
_POWERS_OF_TEN = 10 ** np.arange(4, 13)
_FLAG_CHARACTERS = np.frombuffer(b" 123", np.uint8)


class ObservationWriter:
    """One station's file. The header must list every signal, so the epochs are spooled until the block ends cleanly."""

    def __init__(
        self, file: BinaryIO, station: Station, *, virtual: bool = False, comments: Sequence[str] = ()
    ) -> None:
        self._file, self._station, self._virtual, self._comments = file, station, virtual, tuple(comments)
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115  (closed on exit)
        self._batch_rows = [0]  # each batch holds whole epochs
        self._arcs: dict[int, tuple[int, float]] = {}  # by track: lock time and wrapped cycles, as last written
        self._seen = np.zeros((len(System), SIGNAL_COUNT, len(KINDS)), bool)
        self._channels: dict[int, int] = {}
        self._span: tuple[GpsTime, GpsTime] | None = None
        self._steps: Counter[int] = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        with self._spool:
            if kind is None:
                self._file.write("".join(self._header()).encode())
                self._spool.seek(0)
                for count in filter(None, self._batch_rows):
                    rows = np.frombuffer(self._spool.read(count * _ROW.itemsize), _ROW)
                    self._file.write(_records(rows, self._seen))

    def write(self, observations: Observations) -> None:
        """Add an epoch. One in which nothing was measured is left out."""
        o = observations
        values = np.array([o.code_m, o.phase_cycles, o.doppler_hz, o.strength_dbhz]).T
        values[np.isinf(values)] = np.nan
        phase = values[:, _PHASE]
        wrapped_cycles = np.where(
            (phase < _LOWEST) | (phase > _HIGHEST), np.trunc(phase / _WRAP_CYCLES) * _WRAP_CYCLES, 0.0
        )
        phase -= wrapped_cycles
        measured = (values >= _LOWEST) & (values <= _HIGHEST)
        rows = np.zeros(len(values), _ROW)
        rows["track"], rows["values"] = o.tracks, np.where(measured, values, np.nan)
        has_phase = measured[:, _PHASE]
        rows["flags"][has_phase] = self._flags(o.select(has_phase), wrapped_cycles[has_phase])
        rows = rows[measured.any(axis=1)]
        if len(rows):
            row, kind = np.nonzero(measured)
            self._seen[systems_of(o.satellites)[row], o.signals[row], kind] = True
            self._note_channels(o)
            self._add(o.time.rounded(_TAG_STEP_S), rows)

    def _flags(self, phases: Observations, wrapped_cycles: Floats) -> Ints:
        arcs = zip(phases.locked_since_ns.tolist(), wrapped_cycles.tolist(), strict=True)
        now = dict(zip(phases.tracks.tolist(), arcs, strict=True))
        lost = np.array([self._arcs.get(track, arc) != arc for track, arc in now.items()], np.int64)
        self._arcs.update(now)
        return LOST_LOCK * lost + HALF_CYCLE * phases.half_cycle

    def _note_channels(self, observations: Observations) -> None:
        glonass = is_glonass(observations.satellites)
        if glonass.any():
            o = observations.select(glonass & (bands_of(observations.signals) <= 2))
            centre_hz, next_hz = (frequencies_hz(o.satellites, o.signals, channel) for channel in (0.0, 1.0))
            channels = zip(o.satellites.tolist(), (o.frequency_hz - centre_hz) / (next_hz - centre_hz), strict=True)
            self._channels.update({satellite: round(k) for satellite, k in channels if np.isfinite(k)})

    def _add(self, tag: GpsTime, rows: NDArray[np.void]) -> None:
        rows["tag_ns"], rows["opens_epoch"][0] = tag.ns, True
        self._spool.write(rows.tobytes())
        self._batch_rows[-1] += len(rows)
        if self._batch_rows[-1] >= _BATCH_ROWS:
            self._batch_rows.append(0)
        if self._span:
            self._steps[round((tag - self._span[1]) / _INTERVAL_STEP_S)] += 1
        self._span = (self._span[0] if self._span else tag, tag)

    def _header(self) -> Iterator[str]:
        if self._span is None:
            raise InputError(f"There are no observations to write for {self._station.name}. Check the input's times.")
        systems = [system for system in System if self._seen[system].any()]
        letter = systems[0].letter if len(systems) == 1 else "M"
        yield from opening_lines("OBSERVATION DATA", letter, self._span[0], self._comments)
        yield from _station_lines(self._station, self._virtual)
        for system in systems:
            yield from _type_lines(system, np.argwhere(self._seen[system]))
        yield header_line("DBHZ", "SIGNAL STRENGTH UNIT")
        for steps, _ in self._steps.most_common(1):
            if steps > 0:
                yield header_line(f"{steps * _INTERVAL_STEP_S:10.3f}", "INTERVAL")
        yield _time_line(self._span[0], "TIME OF FIRST OBS")
        yield _time_line(self._span[1], "TIME OF LAST OBS")
        # A system's letter alone says that the alignment of its phases is not known.
        yield from (header_line(system.letter, "SYS / PHASE SHIFT") for system in systems)
        yield from _glonass_lines(self._channels, self._station.glonass_biases_m)
        yield header_line("", "END OF HEADER")


def _station_lines(station: Station, virtual: bool) -> Iterator[str]:
    east, north, up = station.antenna_offset_m
    yield header_line(station.name, "MARKER NAME")
    yield header_line("NON_PHYSICAL" if virtual else "GEODETIC", "MARKER TYPE")
    yield header_line("", "OBSERVER / AGENCY")
    yield header_line(f"{'':20}{text_field(station.receiver, 20)}", "REC # / TYPE / VERS")
    yield header_line(f"{'':20}{text_field(station.antenna, 20)}", "ANT # / TYPE")
    yield header_line("".join(f"{value:14.4f}" for value in station.marker_m), "APPROX POSITION XYZ")
    yield header_line(f"{up:14.4f}{east:14.4f}{north:14.4f}", "ANTENNA: DELTA H/E/N")


def _type_lines(system: System, signals_and_kinds: Ints) -> Iterator[str]:
    types = [f" {KINDS[kind]}{signal_code(signal)}" for signal, kind in signals_and_kinds.tolist()]
    for first in range(0, len(types), _TYPES_PER_LINE):
        opening = "" if first else f"{system.letter}{len(types):5d}"
        yield header_line(f"{opening:6}{''.join(types[first : first + _TYPES_PER_LINE])}", "SYS / # / OBS TYPES")


def _glonass_lines(channels: dict[int, int], biases_m: CodePhaseBiases) -> Iterator[str]:
    slots = [f"{satellite_name(satellite)} {channel:2d} " for satellite, channel in sorted(channels.items())]
    for first in range(0, max(len(slots), 1), _SLOTS_PER_LINE):
        opening = "" if first else f"{len(slots):3d}"
        yield header_line(f"{opening:4}{''.join(slots[first : first + _SLOTS_PER_LINE])}", "GLONASS SLOT / FRQ #")
    values = ("" if bias_m is None else f"{bias_m:.3f}" for bias_m in biases_m)
    biases = (f" C{code} {value:>8}" for code, value in zip(GLONASS_BIAS_SIGNALS, values, strict=True))
    yield header_line("".join(biases), "GLONASS COD/PHS/BIS")


def _time_line(time: GpsTime, label: str) -> str:
    whole = "".join(f"{part:6d}" for part in time.calendar.timetuple()[:5])
    return header_line(f"{whole}{_seconds_of_minute(time):13.7f}     GPS", label)


def _seconds_of_minute(time: GpsTime) -> float:
    return time.ns % (60 * SECOND_NS) / SECOND_NS


def _records(rows: NDArray[np.void], seen: NDArray[np.bool_]) -> bytes:
    """The text of some whole epochs."""
    satellites = rows["track"] // SIGNAL_COUNT
    opens_line = rows["opens_epoch"] | (np.diff(satellites, prepend=-1) != 0)
    line_of_row = np.cumsum(opens_line) - 1
    table = np.hstack([_NAMES[satellites[opens_line]], _fields(rows, line_of_row, seen)])
    lines = np.strings.rstrip(table.view(f"S{table.shape[1]}")[:, 0]).tolist()
    firsts = line_of_row[rows["opens_epoch"]].tolist()
    text = []
    for tag_ns, first, last in zip(rows["tag_ns"][rows["opens_epoch"]], firsts, [*firsts[1:], len(lines)], strict=True):
        tag = GpsTime(int(tag_ns))
        text.append(f"> {tag.calendar:%Y %m %d %H %M}{_seconds_of_minute(tag):11.7f}  0{last - first:3d}".encode())
        text.extend(lines[first:last])
    return b"\n".join([*text, b""])


def _fields(rows: NDArray[np.void], line_of_row: Ints, seen: NDArray[np.bool_]) -> _Characters:
    """Shape (line, column): each value in the field that the header gives to its type."""
    places = np.cumsum(seen.reshape(len(System), -1), axis=1).reshape(seen.shape) - 1
    satellites, signals = np.divmod(rows["track"], SIGNAL_COUNT)
    row, kind = np.nonzero(~np.isnan(rows["values"]))
    line, place = line_of_row[row], places[systems_of(satellites)[row], signals[row], kind]
    fields = np.full((line_of_row[-1] + 1, places.max() + 1, FIELD_WIDTH), ord(" "), np.uint8)
    fields[line, place, :VALUE_WIDTH] = _fixed_point(rows["values"][row, kind])
    fields[line, place, VALUE_WIDTH] = _FLAG_CHARACTERS[rows["flags"][row] * (kind == _PHASE)]
    return fields.reshape(len(fields), -1)


def _fixed_point(values: Floats) -> _Characters:
    """Shape (value, 14): Fortran's F14.3."""
    thousandths = np.rint(values * 1000).astype(np.int64)
    size = np.abs(thousandths)
    groups = np.stack([size // 10**12, size // 10**8 % 10**4, size // 10**4 % 10**4, size % 10**4], axis=1)
    text: _Characters = np.insert(_FOUR_DIGITS[groups].view(np.uint8)[:, 3:], 10, ord("."), axis=1)
    first_digit = len(_POWERS_OF_TEN) - np.searchsorted(_POWERS_OF_TEN, size, side="right")
    text[np.arange(VALUE_WIDTH) < first_digit[:, None]] = ord(" ")
    negative = np.flatnonzero(thousandths < 0)
    text[negative, first_digit[negative] - 1] = ord("-")
    return text
