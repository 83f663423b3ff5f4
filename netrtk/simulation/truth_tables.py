"""The truth of a simulation, as CSV tables. Their version is in the manifest beside them."""

from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np

from netrtk.gnss.satellites import SATELLITE_COUNT, satellite_name
from netrtk.gnss.signals import SIGNAL_COUNT, signal_code
from netrtk.simulation.measurement import Measurement
from netrtk.simulation.simulation import Step

_SATELLITES = [satellite_name(satellite) for satellite in range(SATELLITE_COUNT)]


class TruthTables:
    """Delays are written at every epoch; positions and ambiguities when they change."""

    def __init__(self, folder: Path, files: ExitStack) -> None:
        def table(name: str, columns: str) -> TextIO:
            file = files.enter_context((folder / name).open("w", encoding="ascii", newline=""))
            file.write(f"week,seconds,name,{columns}\n")
            return file

        self._positions = table("positions.csv", "x,y,z")
        self._ambiguities = table("ambiguities.csv", "satellite,signal,cycles")
        self._delays = table("delays.csv", "satellite,elevation_deg,ionosphere_m,troposphere_m")
        self._clocks = table("clocks.csv", "offset_s")
        self._last_position_m: dict[str, list[float]] = {}
        self._last_cycles: dict[str, dict[int, int]] = {}

    def write(self, step: Step) -> None:
        for name, measurement in step.measurements.items():
            opening = f"{step.epoch.time.week},{step.epoch.time.seconds_of_week:.1f},{name}"
            self._clocks.write(f"{opening},{measurement.clock_s:.13f}\n")
            self._write_position(opening, name, measurement)
            self._write_ambiguities(opening, name, measurement)
            self._write_delays(opening, measurement)

    def _write_position(self, opening: str, name: str, measurement: Measurement) -> None:
        x, y, z = position_m = measurement.position_m.tolist()
        if position_m != self._last_position_m.get(name):
            self._last_position_m[name] = position_m
            self._positions.write(f"{opening},{x:.4f},{y:.4f},{z:.4f}\n")

    def _write_ambiguities(self, opening: str, name: str, measurement: Measurement) -> None:
        now = dict(zip(measurement.observations.tracks.tolist(), measurement.ambiguities.tolist(), strict=True))
        if now != (last := self._last_cycles.get(name, {})):
            self._last_cycles[name] = now
            for track, cycles in sorted(now.items() - last.items()):
                satellite, signal = divmod(track, SIGNAL_COUNT)
                self._ambiguities.write(f"{opening},{_SATELLITES[satellite]},{signal_code(signal)},{cycles}\n")

    def _write_delays(self, opening: str, m: Measurement) -> None:
        satellites, rows = np.unique(m.observations.satellites, return_index=True)
        elevation_deg = np.degrees(np.arcsin(np.minimum(m.sin_elevation, 1.0)))
        values = np.array([elevation_deg, m.ionosphere_m, m.troposphere_m]).T[rows].tolist()
        self._delays.writelines(
            f"{opening},{_SATELLITES[satellite]},{elevation:.2f},{ionosphere:.4f},{troposphere:.4f}\n"
            for satellite, (elevation, ionosphere, troposphere) in zip(satellites.tolist(), values, strict=True)
        )
