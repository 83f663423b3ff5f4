"""Receiver antenna calibrations: what an antenna adds to the range to its reference point."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.errors import WarnOnce
from netrtk.gnss.arrays import Floats, Ints

NULL_ANTENNA = "ADVNULLANTENNA  NONE"
# Within this of a calibrated frequency, as GLONASS is of GPS, the phase centre is the same to a millimetre or two.
_SAME_BAND_HZ = 28e6


@dataclass(frozen=True, slots=True)
class Pattern:
    """An antenna's calibration at one frequency."""

    offset_m: Floats  # (3,), east, north, up from the reference point to the mean phase centre
    variation_m: Floats  # (azimuth, zenith angle); azimuths run evenly from 0 to 360 degrees inclusive, at least two
    zenith_step_rad: float  # the zenith angles start at 0


_NO_PATTERN = Pattern(np.zeros(3), np.zeros((2, 2)), np.pi / 2)


class _Patterns:
    """Many in one table, so that a whole network's signals are looked up at once."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        self._variation_m = np.concatenate([pattern.variation_m.ravel() for pattern in patterns])
        shapes = np.array([pattern.variation_m.shape for pattern in patterns])
        sizes = shapes.prod(axis=1)
        self._grids = np.vstack([sizes.cumsum() - sizes, shapes.T])
        self._steps_rad = np.array([pattern.zenith_step_rad for pattern in patterns])
        self._offsets_m = np.array([pattern.offset_m for pattern in patterns])

    def range_m(self, which: Ints, local_directions: Floats) -> Floats:
        (starts, azimuths, zeniths), (east, north, up) = self._grids.take(which, axis=1), local_directions.T
        row = np.arctan2(east, north) / (2 * np.pi) % 1.0 * (azimuths - 1)
        column = np.minimum(np.arccos(np.minimum(up, 1.0)) / self._steps_rad[which], zeniths - 1)
        i, j = np.minimum(row.astype(int), azimuths - 2), np.minimum(column.astype(int), zeniths - 2)
        row, column, table, corner = row - i, column - j, self._variation_m, starts + i * zeniths + j
        before = table[corner] * (1 - column) + table[corner + 1] * column
        after = table[corner + zeniths] * (1 - column) + table[corner + zeniths + 1] * column
        added_m: Floats = before * (1 - row) + after * row - np.vecdot(local_directions, self._offsets_m[which])
        return added_m


@dataclass(frozen=True, slots=True)
class Calibration:
    """One antenna type."""

    name: str  # as `antenna_name` spells it
    patterns: Mapping[float, Pattern]  # by frequency in hertz


def antenna_name(text: str) -> str:
    """The IGS spelling: the model in 16 columns, then the radome, which is NONE unless named. Blank stays blank."""
    words = text.upper().split()
    if not words:
        return ""
    has_radome = len(words) > 1 and len(words[-1]) == 4
    model, radome = (" ".join(words[:-1]), words[-1]) if has_radome else (" ".join(words), "NONE")
    return f"{model:15} {radome}"


class Antennas:
    """The calibrations at hand. Each fallback for a missing one warns once."""

    def __init__(self, calibrations: Iterable[Calibration] = ()) -> None:
        self._calibrations = {calibration.name: calibration for calibration in calibrations}
        self._forget_patterns()
        self._warn = WarnOnce()

    def _forget_patterns(self) -> None:
        self._numbers: dict[tuple[str, float], int] = {}
        self._patterns = [_NO_PATTERN]
        self._table: _Patterns | None = None

    @property
    def calibrations(self) -> dict[str, Calibration]:
        """A copy, by name."""
        return dict(self._calibrations)

    def range_m(self, antenna: str, frequency_hz: Floats, local_directions: Floats) -> Floats:
        """Added range for rows of a frequency (row,) and a unit vector (row, 3) in east, north, up."""
        return self.ranges_m([antenna], np.zeros(len(frequency_hz), np.int64), frequency_hz, local_directions)

    def ranges_m(self, antennas: Sequence[str], owner: Ints, frequency_hz: Floats, local_directions: Floats) -> Floats:
        """The same for many antennas. `owner` (row,) is the place of each row's among them."""
        frequencies_hz = np.unique(frequency_hz)
        kinds = owner * len(frequencies_hz) + frequencies_hz.searchsorted(frequency_hz)
        numbers, bands_hz = np.bincount(kinds), frequencies_hz.tolist()
        for kind in np.flatnonzero(numbers).tolist():
            numbers[kind] = self._number(antennas[kind // len(bands_hz)], bands_hz[kind % len(bands_hz)])
        if not numbers.any():
            return np.zeros(len(frequency_hz))
        self._table = self._table or _Patterns(self._patterns)
        return self._table.range_m(numbers[kinds], local_directions)

    def _number(self, antenna: str, frequency_hz: float) -> int:
        """Its pattern's place in the table."""
        if math.isnan(frequency_hz):
            return 0
        if (antenna, frequency_hz) not in self._numbers:
            pattern = self._find(antenna_name(antenna), frequency_hz)
            self._numbers[antenna, frequency_hz] = len(self._patterns) if pattern else 0
            if pattern:
                self._patterns.append(pattern)
                self._table = None
        return self._numbers[antenna, frequency_hz]

    def _find(self, name: str, frequency_hz: float) -> Pattern | None:
        if "NULLANTENNA" in name:
            return None
        calibration = self._calibrations.get(name) or self._calibrations.get(f"{name[:-4]}NONE")
        if calibration is None:
            self._warn(
                f"Antenna {name or 'of unknown type'!r} has no calibration: heights can be off by 10 cm and fewer "
                "ambiguities fix. Give its IGS name, and an ANTEX file that holds it."
            )
            return None
        if calibration.name != name:
            self._warn(f"Antenna {name!r} is calibrated only without its radome: heights can be off by 1 to 2 cm.")
        nearest_hz = min(calibration.patterns, key=lambda calibrated_hz: abs(calibrated_hz - frequency_hz))
        if abs(nearest_hz - frequency_hz) > _SAME_BAND_HZ:
            self._warn(
                f"Antenna {name!r} is not calibrated on every carrier. The nearest calibrated frequency stands in, "
                "which can cost several millimetres on the others."
            )
        return calibration.patterns[nearest_hz]
