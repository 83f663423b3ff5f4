"""Where each platform is by its own codes, which is all that a moving base needs (Luo 2001, section 3.3)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netrtk.formats.solution import Solution
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Epoch
from netrtk.gnss.ranges import Sky
from netrtk.gnss.station import Station
from netrtk.positioning.pairs import View, Viewer
from netrtk.positioning.rover import Equipment
from netrtk.positioning.standalone import code_position

# Two code positions further apart in time than this say little of the velocity now.
_LONGEST_STEP_S = 10.0


class Platforms:
    def __init__(self, ephemerides: Ephemerides, antennas: Antennas, equipment: Mapping[str, Equipment]) -> None:
        self._ephemerides, self._viewer, self._equipment = ephemerides, Viewer(antennas), equipment
        self._before: dict[str, Solution] = {}

    def observe(self, epoch: Epoch) -> tuple[dict[str, Solution], dict[str, View]]:
        """The code positions and the views of the platforms that have enough data of this epoch, at their markers."""
        sky = Sky.of(self._ephemerides.at(epoch.time).orbits, epoch.time)
        timely = {name: own for name, own in epoch.observations.items() if own.time.rounded(EPOCH_GRID_S) == epoch.time}
        positions = {name: found for name, own in timely.items() if (found := code_position(own, sky))}
        equipment = {name: self._equipment.get(name, Equipment()) for name in positions}
        places = [Station(name, tuple(own.position_m), equipment[name].antenna) for name, own in positions.items()]
        views, markers = self._viewer.views(sky, places, timely), {}
        for name, own in positions.items():
            markers[name] = equipment[name].at_marker(own)
            views[name] = replace(
                views[name], position_m=markers[name].position_m - self._lag_m(name, own, views[name])
            )
        self._before = positions
        return markers, views

    def _lag_m(self, name: str, now: Solution, view: View) -> Floats:
        """Receivers measure up to milliseconds off the epoch, and a platform moves in that time."""
        before = self._before.get(name)
        if before is None or not 0 < now.time - before.time <= _LONGEST_STEP_S or not np.isfinite(view.reception_s):
            return np.zeros(3)
        return (now.position_m - before.position_m) * (view.reception_s / (now.time - before.time))
