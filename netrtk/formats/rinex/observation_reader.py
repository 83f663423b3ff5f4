"""RINEX 2, 3 and 4 observation files, read as a stream of epochs."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from netrtk.errors import InputError, WarnOnce
from netrtk.formats.packing import UnpackedFile
from netrtk.formats.rinex.arcs import Arcs
from netrtk.formats.rinex.columns import HALF_CYCLE, KINDS, LOST_LOCK, Columns
from netrtk.formats.rinex.epoch_text import EpochText, epoch_texts, first_time, lines_per_record
from netrtk.formats.rinex.fields import Fields
from netrtk.formats.rinex.header_reader import header_lines
from netrtk.formats.rinex.observation_header import observation_header
from netrtk.gnss.arrays import Ints
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import SATELLITE_COUNT, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, bands_of, frequencies_hz

# Enough to spread the cost of each numpy call, and few enough to stay in the processor's cache.
_BLOCK_LINES = 2_000
_CODE, _PHASE = KINDS.index("C"), KINDS.index("L")

_Number = TypeVar("_Number", bound=np.generic)

log = logging.getLogger(__name__)


class ObservationFile:
    """Making one reads only the head of the file."""

    def __init__(self, path: Path) -> None:
        self.path, self._warn = path, WarnOnce()
        with closing(UnpackedFile(path).head_lines()) as lines:
            labelled = header_lines(path, lines)
            self.header = observation_header(labelled)  # while `read` runs, the one in force at its latest epoch
            self.start = first_time(path, self.header, lines, len(labelled))
        self.progress = 0.0  # the share of the file that `read` has given out

    def read(self, arcs: Arcs | None = None) -> Generator[Observations, None, None]:
        """The epochs in time order. Damage raises InputError after the epochs that come before it.

        With the `arcs` of the receiver's previous file, phase arcs continue, and epochs that it had are left out.
        """
        arcs, file = arcs or Arcs(), UnpackedFile(self.path)
        self.progress = 0.0
        with closing(file.lines()) as lines:
            labelled = header_lines(self.path, lines)
            self.header = observation_header(labelled)
            columns = Columns.of(self.header)
            for epochs in _blocks(self._ordered(epoch_texts(self.path, self.header, lines, len(labelled)))):
                if epochs[0].header is not self.header:
                    self.header, columns = epochs[0].header, Columns.of(epochs[0].header)
                block, step = _Block(epochs, columns), (file.progress - self.progress) / len(epochs)
                for letter in sorted(block.untyped):
                    self._warn(f"{self.path} has no SYS / # / OBS TYPES line for {letter}. That system is left out.")
                for place, epoch in enumerate(epochs):
                    self.progress = min(self.progress + step, 1.0)
                    block.check(place, self.path)
                    if arcs.time is None or epoch.time > arcs.time:
                        yield block.observations(place, arcs)

    def _ordered(self, epochs: Iterator[EpochText]) -> Iterator[EpochText]:
        latest, warned = None, False
        for epoch in epochs:
            if latest is None or epoch.time > latest:
                latest = epoch.time
                yield epoch
            elif epoch.time < latest and not warned:
                warned = True
                log.warning(
                    "%s, line %d: time runs back from %s to %s. Epochs that are out of order are left out.",
                    *(self.path, epoch.first_line, latest, epoch.time),
                )


def _blocks(epochs: Iterator[EpochText]) -> Iterator[list[EpochText]]:
    """Runs of epochs that share a header."""
    block: list[EpochText] = []
    length = 0
    try:
        for epoch in epochs:
            if block and (length >= _BLOCK_LINES or epoch.header is not block[0].header):
                yield block
                block, length = [], 0
            block.append(epoch)
            length += len(epoch.lines) + 1
    except InputError:
        if block:
            yield block
        raise
    if block:
        yield block


class _Block:
    """A row for each signal with a code or a phase, sorted by epoch, satellite and signal."""

    def __init__(self, epochs: list[EpochText], columns: Columns) -> None:
        self._epochs, self._record_lines = epochs, lines_per_record(epochs[0].header)
        fields = Fields.of(epochs, columns)
        self.untyped = fields.untyped
        places = np.repeat(np.arange(len(epochs)), [len(epoch.lines) // self._record_lines for epoch in epochs])
        self._damage: tuple[int, int] | None = None  # the epoch, and the record within it
        if fields.damaged.any():
            first = int(fields.damaged.argmax())
            self._damage = int(places[first]), first - int(np.searchsorted(places, places[first]))
        records, slots = _rows(fields, columns, places)
        self._bounds: list[int] = np.searchsorted(places[records], np.arange(len(epochs) + 1)).tolist()
        self._satellites = fields.satellites[records]
        systems = systems_of(self._satellites)
        entries = systems * columns.signals.shape[1] + slots  # `take` on flat tables is far quicker than indexing
        self._signals = columns.signals.take(entries)
        where = records * fields.values.shape[1] + _by_kind(columns.fields % fields.values.shape[1], entries)
        self._tracks = self._satellites * SIGNAL_COUNT + self._signals
        self._frequency_hz = frequencies_hz(self._satellites, self._signals, columns.channels[self._satellites])
        self._values = fields.values.take(where) / _by_kind(columns.scales, entries)
        self._has_phase = np.isfinite(self._values[_PHASE])
        flags = fields.lock_flags.take(where[_PHASE])
        self._lost_lock = flags & LOST_LOCK > 0
        # In RINEX 2 the bit reverses the header's wavelength factor.
        squaring = columns.squaring[self._satellites, bands_of(self._signals)]
        self._half_cycle = ((flags & HALF_CYCLE > 0) ^ squaring) & self._has_phase

    def check(self, place: int, path: Path) -> None:
        if self._damage and self._damage[0] == place:
            number = self._epochs[place].first_line + self._damage[1] * self._record_lines
            raise InputError(
                f"{path}, line {number}: this is not a satellite's record with the observation types that the header "
                "lists. Mend or replace the file."
            )

    def observations(self, place: int, arcs: Arcs) -> Observations:
        epoch, rows = self._epochs[place], slice(self._bounds[place], self._bounds[place + 1])
        if epoch.power_failed:
            arcs.break_all()
        code_m, phase_cycles, doppler_hz, strength_dbhz = self._values[:, rows]
        return Observations(
            epoch.time,
            self._satellites[rows],
            self._signals[rows],
            self._frequency_hz[rows],
            code_m,
            phase_cycles,
            doppler_hz,
            strength_dbhz,
            arcs.advance(epoch.time, self._tracks[rows], self._has_phase[rows], self._lost_lock[rows]),
            self._half_cycle[rows],
        )


def _by_kind(table: NDArray[_Number], entries: Ints) -> NDArray[_Number]:
    """(kind, row) from a table (system, slot, kind)."""
    return table.reshape(-1, len(KINDS)).T.take(entries, axis=1)


def _rows(fields: Fields, columns: Columns, places: Ints) -> tuple[Ints, Ints]:
    """The record and the slot of each row. A satellite that an epoch lists twice counts once."""
    _, records = np.unique(places * SATELLITE_COUNT + fields.satellites, return_index=True)
    records = records[fields.satellites[records] > 0]
    systems, measured = systems_of(fields.satellites[records]), np.isfinite(fields.values)
    code, phase = (measured[records[:, None], columns.fields[systems, :, kind]] for kind in (_CODE, _PHASE))
    kept, slots = np.nonzero(code | phase)
    return records[kept], slots
