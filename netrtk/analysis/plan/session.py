"""The satellites during a planned session."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netrtk.analysis.differences import MASK_DEG
from netrtk.analysis.plan.preanalysis import View
from netrtk.analysis.span import Span
from netrtk.errors import InputError
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.orbits import Orbits
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import System, satellite_name, systems_of
from netrtk.gnss.time import GpsTime
from netrtk.simulation.constellation import true_orbits
from netrtk.simulation.scenario import DEFAULT_START

_SYSTEMS = "GRECJ"
_DEFAULT_LENGTH_S = 3600.0
# A day at 15 s. The preanalysis holds all observations at once, and learns nothing from denser ones.
_MOST_EPOCHS = 5761
# Fewer double differences give no position.
_LEAST_DIFFERENCES = 3


@dataclass(frozen=True, slots=True)
class Session:
    skies: Sequence[Sky]  # one for each epoch
    interval_s: float
    is_broadcast: bool  # or else the orbits are the simulator's

    @property
    def start(self) -> GpsTime:
        return self.skies[0].time

    @property
    def end(self) -> GpsTime:
        return self.skies[-1].time

    def spread(self, count: int) -> list[Sky]:
        """From the middles of equal parts."""
        return [self.skies[place] for place in np.unique((2 * np.arange(count) + 1) * len(self.skies) // (2 * count))]


def plan_session(span: Span, interval_s: float, systems: str, navigation: Path | None, place_m: Floats) -> Session:
    """An hour unless the span says otherwise. It starts with the navigation file, or else as a simulation does."""
    if not systems or set(systems) - set(_SYSTEMS):
        raise InputError(f"--systems is {systems!r}, but must be letters out of {_SYSTEMS}, such as GE.")
    broadcast = (
        [e for e in read_navigation(navigation) if satellite_name(e.satellite)[0] in systems] if navigation else []
    )
    if navigation and not broadcast:
        raise InputError(f"{navigation} holds no ephemerides of the systems {systems}. Change --systems, or the file.")
    # Files carry stale ephemerides of lost satellites, so the earliest says nothing.
    usual = sorted(e.toe for e in broadcast)[len(broadcast) // 2] if broadcast else DEFAULT_START
    start = span.start or (span.end + -_DEFAULT_LENGTH_S if span.end else usual)
    length_s = span.end - start if span.end else _DEFAULT_LENGTH_S
    if not 0 < interval_s <= length_s or length_s / interval_s >= _MOST_EPOCHS:
        raise InputError(
            f"A session of {length_s:g} s at --interval {interval_s:g} must have 2 to {_MOST_EPOCHS} epochs. Change "
            "--interval, --start or --end."
        )
    times = [start + step * interval_s for step in range(int(length_s / interval_s) + 1)]
    if broadcast:
        ephemerides = Ephemerides(broadcast)
        skies = [Sky.of(ephemerides.at(time).orbits, time) for time in times]
    else:
        orbits = Orbits(true_orbits("modern", systems, start))
        skies = [Sky.of(orbits, time) for time in times]
    _check_skies(skies, place_m)
    return Session(skies, interval_s, bool(broadcast))


def _check_skies(skies: Sequence[Sky], place_m: Floats) -> None:
    for sky in skies:
        seen = systems_of(View.of(sky, place_m).satellites)
        if np.maximum(np.bincount(seen, minlength=len(System)) - 1, 0).sum() < _LEAST_DIFFERENCES:
            raise InputError(
                f"At {sky.time} only {len(seen)} satellites stand above {MASK_DEG:g} degrees, too few for a position. "
                "Add --systems, or give a --start and --end that the --navigation file covers."
            )
