"""Satellites as small integers, so that they can index arrays: 64 times the system, plus the RINEX number."""

from enum import IntEnum

from netrtk.gnss.arrays import Bools, Ints

PER_SYSTEM = 64
SYSTEM_LETTERS = "GECJRSI"
SATELLITE_COUNT = PER_SYSTEM * len(SYSTEM_LETTERS)


class System(IntEnum):
    GPS = 0
    GALILEO = 1
    BEIDOU = 2
    QZSS = 3
    GLONASS = 4
    SBAS = 5
    NAVIC = 6

    @property
    def letter(self) -> str:
        return SYSTEM_LETTERS[self]

    @property
    def spelling(self) -> str:
        """Its name in running text."""
        return {"GALILEO": "Galileo", "BEIDOU": "BeiDou", "NAVIC": "NavIC"}.get(self.name, self.name)


_GLONASS = int(System.GLONASS)  # numpy is slow to take an enumeration's member


def satellite_number(name: str) -> int:
    """The integer for a RINEX name such as "E05". Raises ValueError for anything else."""
    system, prn = SYSTEM_LETTERS.find(name[:1]), int(name[1:])
    if system < 0 or not 0 < prn < PER_SYSTEM:
        raise ValueError(f"{name!r} is not a satellite")
    return system * PER_SYSTEM + prn


def satellite_name(satellite: int) -> str:
    return f"{SYSTEM_LETTERS[satellite // PER_SYSTEM]}{satellite % PER_SYSTEM:02d}"


def systems_of(satellites: Ints) -> Ints:
    return satellites // PER_SYSTEM


def is_glonass(satellites: Ints) -> Bools:
    glonass: Bools = satellites // PER_SYSTEM == _GLONASS
    return glonass


def prns_of(satellites: Ints) -> Ints:
    return satellites % PER_SYSTEM
