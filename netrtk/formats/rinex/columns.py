"""Which fields of a satellite's record make up which signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.formats.rinex.observation_header import ALL, ObservationHeader
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.satellites import PER_SYSTEM, SATELLITE_COUNT, System
from netrtk.gnss.signals import BAND_HZ, signal_number

KINDS = "CLDS"  # code, phase, Doppler, strength
LOST_LOCK, HALF_CYCLE = 1, 2  # the bits of a phase's loss-of-lock indicator
_ABSENT = -1

# RINEX 2 names no tracking mode. For each band: the signal of its C code, and of its P code where it has one.
_OPEN_SIGNALS = {
    System.GPS: ("1C", "2X", "5X"),
    System.GALILEO: ("1X", "5X", "6X", "7X", "8X"),
    System.BEIDOU: ("2I", "6I", "7I"),
    System.QZSS: ("1C", "2X", "5X", "6X"),
    System.GLONASS: ("1C", "2C"),
    System.SBAS: ("1C", "5X"),
    System.NAVIC: ("5A",),
}
_PRECISE_SIGNALS = {System.GPS: {"1": "1W", "2": "2W"}, System.GLONASS: {"1": "1P", "2": "2P"}}
# RINEX 2.12 has letters in place of the band for the civil signals.
_LETTERED_SIGNALS = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}


@dataclass(frozen=True, slots=True)
class Columns:
    """A header as tables. A system's signals fill its first slots in ascending order."""

    counts: Ints  # (system,), fields in a record
    signals: Ints  # (system, slot)
    fields: Ints  # (system, slot, kind), or -1 for none
    scales: Floats  # (system, slot, kind), what the written value is to be divided by
    channels: Floats  # (satellite,), NaN unless known
    squaring: Bools  # (satellite, band)

    @classmethod
    def of(cls, header: ObservationHeader) -> "Columns":
        types = [header.types.get(system.letter, header.types.get(ALL, ())) for system in System]
        named = [_named(header.version, system, types[system]) for system in System]
        codes = [sorted({name[1:] for name in names}) for names in named]
        shape = len(System), max(1, *map(len, codes)), len(KINDS)
        signals, fields, scales = np.zeros(shape[:2], np.int64), np.full(shape, _ABSENT), np.ones(shape)
        for system in System:
            for name, field in named[system].items():
                slot, kind = codes[system].index(name[1:]), KINDS.index(name[0])
                signals[system, slot] = signal_number(name[1:])
                fields[system, slot, kind] = field
                scales[system, slot, kind] = _scale(header, system, types[system][field])
        channels = np.array([header.channels.get(satellite, np.nan) for satellite in range(SATELLITE_COUNT)])
        return cls(np.array([len(names) for names in types]), signals, fields, scales, channels, _squaring(header))


def _named(version: float, system: System, types: Sequence[str]) -> dict[str, int]:
    """The field of each RINEX 3 type that a system can have."""
    names = [_from_version_2(system, name, types) if version < 3 else name for name in types]
    if system == System.BEIDOU and version >= 3:
        names = [_with_b1i_in_band_2(version, name) for name in names]
    return {name: field for field, name in enumerate(names) if _is_observation(system, name)}


def _is_observation(system: System, name: str) -> bool:
    well_formed = len(name) == 3 and name[0] in KINDS and "0" <= name[1] <= "9" and "A" <= name[2] <= "Z"
    return well_formed and bool(np.isfinite(BAND_HZ[system, int(name[1])]))


def _with_b1i_in_band_2(version: float, name: str) -> str:
    """RINEX 3.02 put B1I in band 1. From 3.04 that band is B1C, which has an X mode but no I or Q."""
    is_b1i = name[1:] in ("1I", "1Q") or (name[1:] == "1X" and version < 3.04)
    return f"{name[0]}2{name[2]}" if is_b1i else name


def _from_version_2(system: System, name: str, types: Sequence[str]) -> str:
    """The RINEX 3 type, or nothing. The phase goes with C1 on the first carrier, and with P2 on the second."""
    kind, band = name[0], name[1:]
    if band in _LETTERED_SIGNALS:
        return kind + _LETTERED_SIGNALS[band]
    civil = next((code for code in _OPEN_SIGNALS[system] if code[0] == band), "")
    precise = _PRECISE_SIGNALS.get(system, {}).get(band, civil)
    if kind == "P":
        if precise == civil and f"C{band}" in types:
            return ""
        stands_in = band == "1" and "C1" not in types and "CA" not in types
        return "C" + (civil if stands_in else precise)
    follows_precise = "LA" in types if band == "1" else "P2" in types or "C2" not in types
    return kind + (precise if kind != "C" and follows_precise else civil)


def _scale(header: ObservationHeader, system: System, name: str) -> float:
    keys = ((letter, named) for letter in (system.letter, ALL) for named in (name, ALL))
    return next((header.scales[key] for key in keys if key in header.scales), 1.0)


def _squaring(header: ObservationHeader) -> Bools:
    squaring = np.zeros((SATELLITE_COUNT, BAND_HZ.shape[1]), bool)
    if header.version < 3:
        for satellite in range(PER_SYSTEM):
            squaring[satellite, 1:3] = header.squaring.get(satellite, header.squaring.get(None, False))
    return squaring
