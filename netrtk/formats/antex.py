"""Receiver antenna calibrations from ANTEX 1.x files."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netrtk.errors import InputError
from netrtk.formats.labels import AS_PLAIN_TEXT, LabelledLine
from netrtk.formats.limits import ANTENNA_LINES
from netrtk.formats.packing import UnpackedFile
from netrtk.gnss.antennas import Calibration, Pattern, antenna_name
from netrtk.gnss.arrays import Floats
from netrtk.gnss.satellites import SYSTEM_LETTERS, System
from netrtk.gnss.signals import BAND_HZ

ANTEX_LABEL = "ANTEX VERSION / SYST"
_NAME_LABEL = "TYPE / SERIAL NO"
_SATELLITE = re.compile(r"[A-Z]\d\d")
_MILLIMETRE_M = 1e-3
# No antenna is this large, and no grid this fine.
_LARGEST_MM, _FINEST_STEP_DEG = 2000.0, 0.01

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class AntexEntry:
    calibration: Calibration
    serial: str  # blank for the mean of a type


@dataclass(frozen=True, slots=True)
class _Grid:
    azimuths: int  # 0 when the pattern does not depend on azimuth
    zeniths: int
    zenith_step_rad: float


def read_antex(path: Path, antennas: Collection[str] | None = None) -> list[AntexEntry]:
    """All receiver antennas, or only the models of these under any radome. A damaged one is left out with a warning."""
    models = None if antennas is None else {antenna_name(name)[:-4] for name in antennas}
    entries = []
    with closing(UnpackedFile(path, kept=True).lines()) as lines:
        for first, block in _blocks(path, lines, models):
            try:
                entries.append(_entry(first, block))
            except InputError as error:
                log.warning("%s Antenna %r is left out.", error, _identity(first)[0])
    return entries


def _blocks(path: Path, lines: Iterator[bytes], models: set[str] | None) -> Iterator[tuple[LabelledLine, list[bytes]]]:
    """Each wanted antenna's TYPE / SERIAL NO line, and the lines up to the next antenna's."""
    first = None
    block: list[bytes] = []
    for number, raw, named in _checked_lines(path, lines):
        if named:
            if first:
                yield first, block
            first, block = named if _is_wanted(named, models) else None, []
        elif first:
            if number - first.number > ANTENNA_LINES:
                raise first.error(f"is followed by more than the limit of {ANTENNA_LINES} lines for one antenna")
            block.append(raw)
    if first:
        yield first, block


def _checked_lines(path: Path, lines: Iterator[bytes]) -> Iterator[tuple[int, bytes, LabelledLine | None]]:
    """Each line's number and bytes. Only those that name an antenna are taken apart, since the rest are many."""
    if LabelledLine.of(path, 1, next(lines, b"")).label != ANTEX_LABEL:
        raise InputError(f"{path} does not start as an ANTEX file does. {AS_PLAIN_TEXT}")
    is_named = False
    for number, raw in enumerate(lines, 2):
        line = LabelledLine.of(path, number, raw) if b"TYPE /" in raw or b"END OF ANTENNA" in raw else None
        label = line.label if line else ""
        if label == "PCV TYPE / REFANT" and raw.startswith(b"R"):
            raise InputError(f"{path} holds relative calibrations. Give absolute ones, such as igs20.atx.")
        if label == "END OF ANTENNA" and not is_named:
            log.warning("%s, line %d: an antenna without a readable %s line is left out.", path, number, _NAME_LABEL)
        is_named = label == _NAME_LABEL or (is_named and label != "END OF ANTENNA")
        yield number, raw, line if label == _NAME_LABEL else None


def _is_wanted(line: LabelledLine, models: set[str] | None) -> bool:
    name, serial = _identity(line)
    is_satellite = _SATELLITE.fullmatch(serial) and line.content[40:].strip()
    return not is_satellite and (models is None or name[:-4] in models)


def _identity(line: LabelledLine) -> tuple[str, str]:
    """The type and the serial number. Some calibration chambers write the radome one column late."""
    split = 21 if line.content[15:17].isspace() and line.content[17:21].isalpha() else 20
    return antenna_name(line.content[:split]), line.content[split:40].strip()


def _entry(first: LabelledLine, block: list[bytes]) -> AntexEntry:
    patterns: dict[float, Pattern] = {}
    found: dict[str, LabelledLine] = {}
    rows: list[bytes] = []
    for number, raw in enumerate(block, first.number + 1):
        line = LabelledLine.of(first.path, number, raw)
        if line.label == "END OF FREQUENCY":
            if (frequency_hz := _frequency_hz(line)) > 0:
                patterns.setdefault(frequency_hz, _pattern(line, found, rows))
        elif line.label == "END OF ANTENNA" and patterns:
            name, serial = _identity(first)
            return AntexEntry(Calibration(name, patterns), serial)
        elif line.label == "START OF FREQUENCY":
            rows = []
            found.pop("NORTH / EAST / UP", None)
        elif line.label[:1].isalpha():
            found[line.label] = line
        elif raw.strip():
            rows.append(raw)
    raise first.error("has no complete calibration")


def _frequency_hz(line: LabelledLine) -> float:
    """NaN for a carrier that is not known here."""
    system, band = SYSTEM_LETTERS.find(line.content[3].replace(" ", System.GPS.letter)), line.content[4:6].strip()
    if not band.isdecimal():
        raise line.error()
    return float(BAND_HZ[system, int(band)]) if system >= 0 and int(band) < BAND_HZ.shape[1] else np.nan


def _pattern(end: LabelledLine, found: dict[str, LabelledLine], rows: list[bytes]) -> Pattern:
    for label in ("DAZI", "ZEN1 / ZEN2 / DZEN", "NORTH / EAST / UP"):
        if label not in found:
            raise end.error(f"has no {label} line before it")
    north, east, up = found["NORTH / EAST / UP"].numbers(3, 10)
    if max(map(abs, (north, east, up))) > _LARGEST_MM:
        raise found["NORTH / EAST / UP"].error("is not an antenna's offset in millimetres")
    grid = _grid(found["DAZI"], found["ZEN1 / ZEN2 / DZEN"])
    try:
        variation_mm = _variation_mm(rows, grid)
    except ValueError:
        raise end.error("closes a pattern that does not fill its grid with numbers") from None
    return Pattern(np.array([east, north, up]) * _MILLIMETRE_M, variation_mm * _MILLIMETRE_M, grid.zenith_step_rad)


def _grid(azimuths: LabelledLine, zeniths: LabelledLine) -> _Grid:
    (azimuth_step,), (first, last, step) = azimuths.numbers(1, 8), zeniths.numbers(3, 6, start=2)
    if azimuth_step and azimuth_step < _FINEST_STEP_DEG:
        raise azimuths.error("is not a step in degrees")
    if first != 0 or not _FINEST_STEP_DEG <= step <= last <= 180:
        raise zeniths.error("is not a grid that starts at the zenith")
    return _Grid(round(360 / azimuth_step) + 1 if azimuth_step else 0, round(last / step) + 1, np.radians(step))


def _variation_mm(rows: list[bytes], grid: _Grid) -> Floats:
    """The first row is the mean over all azimuths."""
    table = np.array([row[8:].replace(b"-", b" -").split() for row in rows], float)
    if table.shape != (1 + grid.azimuths, grid.zeniths) or grid.azimuths == 1 or not (abs(table) <= _LARGEST_MM).all():
        raise ValueError(table.shape)
    return table[1:] if grid.azimuths else table[[0, 0]]
