"""All that happens to a live network. The same entries at the same times give the same epochs."""

import re
from dataclasses import dataclass

from netrtk.gnss.antennas import Calibration
from netrtk.gnss.orbits import AnyEphemeris
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime

# Fit for a mountpoint and for a file.
STREAM_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


@dataclass(frozen=True, slots=True)
class Opening:
    """The terms on which what follows is read."""

    run: str  # differs after each start of the service
    clock: GpsTime  # by the system's clock
    wait_s: float
    leap_seconds: int | None = None
    date: GpsTime | None = None  # near the start of data that are not of the present


@dataclass(frozen=True, slots=True)
class Data:
    stream: str
    data: bytes


@dataclass(frozen=True, slots=True)
class Break:
    """A stream's connection has ended."""

    stream: str


@dataclass(frozen=True, slots=True)
class InForce:
    """From now on a stream is this station of the network, or none."""

    stream: str
    station: Station | None


Entry = Opening | Data | Break | InForce | AnyEphemeris | Calibration
