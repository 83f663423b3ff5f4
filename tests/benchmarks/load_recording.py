"""What the stations of the live benchmark push: simulated once, and then kept in the folder for temporary files."""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import ceil
from pathlib import Path

import numpy as np

from netrtk.formats.rtcm.ephemerides import encode_ephemeris
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation

CACHE = Path(tempfile.gettempdir()) / f"netrtk-load-{os.getuid()}"
# Raise it when the streams are to be made in another way.
_VERSION = 1
# Recordings come in multiples of this, which holds a run of the default length. So most runs share one.
_LENGTH_S = 420
# Every station repeats the ephemeris of each satellite in view this often, as receivers are commonly set to.
_EPHEMERIS_INTERVAL_S = 60


@dataclass(frozen=True)
class Recording:
    simulation: Simulation
    data: bytes
    bounds: np.ndarray  # (epoch * station + 1,)

    def pieces(self, index):
        """One epoch's bytes of each station."""
        count = len(self.simulation.stations)
        bounds = self.bounds[index * count : (index + 1) * count + 1].tolist()
        return [self.data[first:last] for first, last in pairwise(bounds)]


def recording(stations, duration_s):
    """GPS, Galileo and BeiDou at 1 Hz as MSM7, from a grid of 50 km."""
    scenario = Scenario(stations=stations, duration_s=_LENGTH_S * ceil(duration_s / _LENGTH_S), systems="GEC")
    path = CACHE / f"{stations}-{hashlib.sha256(repr((_VERSION, scenario)).encode()).hexdigest()[:16]}.npz"
    simulation = Simulation(scenario)
    if not path.exists():
        pieces = list(_pieces(simulation))
        CACHE.mkdir(exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, data=np.frombuffer(b"".join(pieces), np.uint8), bounds=np.cumsum([0, *map(len, pieces)]))
        unfinished.replace(path)
    with np.load(path) as arrays:
        return Recording(simulation, arrays["data"].tobytes(), arrays["bounds"])


def _pieces(simulation):
    encoders, frame_of = [StreamEncoder(7) for _ in simulation.stations], cache(encode_ephemeris)
    for index, epoch in enumerate(simulation.epochs()):
        ephemerides = simulation.ephemerides.at(epoch.time).ephemerides
        for number, (station, encoder) in enumerate(zip(simulation.stations, encoders, strict=True), 1):
            observations = epoch.observations[station.name]
            in_view = set(observations.satellites.tolist())
            due = [e for e in ephemerides if e.satellite in in_view]
            due = [e for e in due if (e.satellite + number + index) % _EPHEMERIS_INTERVAL_S == 0]
            due = ephemerides if (index, number) == (0, 1) else due
            yield b"".join(map(frame_of, due)) + encoder.encode(station, number, observations, virtual=False)
