"""The stream of the nearest real station."""

import math

from netrtk.corrections.masters import choose_master
from netrtk.corrections.vrs import Fallback
from netrtk.gnss.arrays import Floats
from netrtk.gnss.time import GpsTime
from netrtk.network.screening import Reception
from netrtk.network.state import NetworkState
from netrtk.service.feed import SeparateFeed, Served

# A change costs the rover its fix, while this much more baseline costs it a few millimetres.
HYSTERESIS_M = 2_000.0


class NearestFeed(SeparateFeed):
    """A rover keeps its station until that fails, or another is clearly nearer."""

    _station: int | None = None
    _sent: GpsTime | None = None

    def _forget(self) -> None:
        self._station = self._sent = None

    def _serve(self, state: NetworkState) -> Served | None:
        reception = None if self.place_m is None else _choose(state, self.place_m, self._station)
        if reception is None or (self._sent and reception.sky.time <= self._sent):
            return None
        self._station, self._sent = reception.station, reception.sky.time
        station = state.stations[reception.station]
        return Served(
            self._real(station), reception.observations, Fallback.OUTSIDE if self._is_outside(station) else None
        )


def _choose(state: NetworkState, place_m: Floats, current: int | None) -> Reception | None:
    best, positions_m = choose_master(state, place_m, current), state.screened.sites.positions_m
    if best is None or current is None or best.station == current:
        return best
    if math.dist(positions_m[current], place_m) - math.dist(positions_m[best.station], place_m) > HYSTERESIS_M:
        return best
    # A station that is fit to serve is the choice for its own place.
    incumbent = choose_master(state, positions_m[current], current)
    return incumbent if incumbent and incumbent.station == current else best
