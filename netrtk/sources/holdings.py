"""Ephemerides and calibrations that change under a running engine."""

from netrtk.gnss.antennas import Antennas, Calibration
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.time import GpsTime


class RollingEphemerides(Ephemerides):
    def forget(self, before: GpsTime | None = None) -> None:
        """All, or those with an earlier reference time."""
        kept = {s: [e for e in known if before and e.toe >= before] for s, known in self._by_satellite.items()}
        self._by_satellite = {satellite: known for satellite, known in kept.items() if known}
        self._chosen_in = None


class GrowingAntennas(Antennas):
    def add(self, calibration: Calibration) -> None:
        self._calibrations[calibration.name] = calibration
        self._forget_patterns()
