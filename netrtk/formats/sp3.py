"""Precise orbits in SP3, versions a to d."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from netrtk.errors import InputError
from netrtk.formats.labels import AS_PLAIN_TEXT
from netrtk.formats.limits import ORBIT_EPOCHS
from netrtk.formats.packing import UnpackedFile
from netrtk.formats.tags import parse_tag
from netrtk.gnss.precise import OrbitTable
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.time import GPS_MINUS_BEIDOU_S, GpsTime, from_utc

# GPS time minus each time system, in seconds. Versions a and b leave the field as "ccc", and are in GPS time.
_STEADY_SYSTEMS = {"ccc": 0, "GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": GPS_MINUS_BEIDOU_S, "TAI": -19}
_UTC_SYSTEMS = ("UTC", "GLO")
_NO_CLOCK_US = 999_999
_MANOEUVRE_COLUMN = 78
# From below the lowest navigation satellite to above the highest.
_RADIUS_KM = (15_000, 60_000)
# Comments, the header's other lines, velocities and correlations.
_PASSED_OVER = ("#", "+", "%", "/*", "V", "EP", "EV")
_LOW_ORBITER = "PL"

_Record = tuple[float, float, float, float]  # x, y and z in metres, and the clock in seconds

log = logging.getLogger(__name__)


def read_sp3(paths: Sequence[Path]) -> OrbitTable:
    """One table from the files, plain or packed. Where they overlap, the later in the list counts."""
    records: dict[tuple[int, int], _Record] = {}
    epochs_ns: set[int] = set()
    for path in paths:
        with closing(UnpackedFile(path, kept=True).lines()) as lines:
            key = None
            for key, record in _records(path, lines):
                records[key] = record
                epochs_ns.add(key[0])
                if len(epochs_ns) > ORBIT_EPOCHS:
                    raise InputError(f"{path} takes the orbits past the limit of {ORBIT_EPOCHS} epochs. Give fewer.")
        if key is None:
            raise InputError(f"{path} holds no position of a navigation satellite. {AS_PLAIN_TEXT}")
    times_ns, rows = np.unique([time_ns for time_ns, _ in records], return_inverse=True)
    satellites, columns = np.unique([satellite for _, satellite in records], return_inverse=True)
    values = np.full((len(times_ns), len(satellites), 4), np.nan)
    values[rows, columns] = list(records.values())
    return OrbitTable(times_ns, satellites, values[..., :3], values[..., 3])


def _records(path: Path, lines: Iterator[bytes]) -> Iterator[tuple[tuple[int, int], _Record]]:
    if next(lines, b"")[:2] not in (b"#a", b"#b", b"#c", b"#d"):
        raise InputError(f"{path} does not start as an SP3 file does, with #a, #b, #c or #d. {AS_PLAIN_TEXT}")
    system, time = "", None
    for number, raw in enumerate(lines, 2):
        line = raw.decode("latin-1").rstrip()
        try:
            if line.startswith("EOF"):
                return
            if line.startswith("%c"):
                system = system or _time_system(line, f"{path}, line {number}")
            elif not raw.endswith(b"\n"):
                break
            elif line.startswith("*"):
                time = _time(line, system or "GPS")
            elif line.startswith("P") and time is not None:
                if not line.startswith(_LOW_ORBITER) and (record := _record(line)):
                    yield (time.ns, satellite_number(line[1:4] if line[1] != " " else f"G{line[2:4]}")), record
            elif line and not line.startswith(_PASSED_OVER):
                raise ValueError(line)
        except (ValueError, OverflowError):
            raise InputError(f"{path}, line {number}: {line[:60]!r} cannot be read. Fetch the file again.") from None
    log.warning("%s ends without its EOF line, so it may be cut short. It is used up to %s.", path, time)


def _time_system(line: str, place: str) -> str:
    if (system := line[9:12]) not in (*_STEADY_SYSTEMS, *_UTC_SYSTEMS):
        raise InputError(f"{place}: {system!r} is not a known time system. Give orbits in GPS time.")
    return system


def _time(line: str, system: str) -> GpsTime:
    tag = parse_tag(line[1:])
    return from_utc(tag) if system in _UTC_SYSTEMS else tag + _STEADY_SYSTEMS[system]


def _record(line: str) -> _Record | None:
    """None for a position that is marked as unknown, or that follows a manoeuvre."""
    x_km, y_km, z_km = (float(line[start : start + 14]) for start in (4, 18, 32))
    clock_us = float(line[46:60].strip() or _NO_CLOCK_US)
    if not (x_km or y_km or z_km) or line[_MANOEUVRE_COLUMN:].startswith("M"):
        return None
    if len(line) < 46 or not _RADIUS_KM[0] < math.hypot(x_km, y_km, z_km) < _RADIUS_KM[1]:
        raise ValueError(line)
    return 1e3 * x_km, 1e3 * y_km, 1e3 * z_km, 1e-6 * clock_us if abs(clock_us) < _NO_CLOCK_US else math.nan
