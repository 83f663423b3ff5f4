"""Which station's observations a place is served from."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.time import GpsTime
from netrtk.network.reduction import LEAST_SATELLITES
from netrtk.network.screening import SIMULTANEOUS_S, Reception
from netrtk.network.state import NetworkState

NO_MASTER = -1
# A change of master costs a rover its fix, so a nearer station that comes back must first stay for this long.
_PROBATION_S = 60.0


@dataclass(frozen=True, slots=True)
class Candidates:
    """The stations that are sending, are not left out, and track enough satellites.

    Those that the network cannot check are the last resort.
    """

    positions_m: Floats  # (station, 3)
    fit: Bools  # (station,)
    steady: Bools  # (station,): fit, and past its probation

    @classmethod
    def of(cls, state: NetworkState) -> "Candidates":
        return state.remember("candidates", lambda: cls._find(state))

    @classmethod
    def _find(cls, state: NetworkState) -> "Candidates":
        receptions, usable = state.screened.receptions, state.layout.usable
        sending = [r for r in receptions if r and usable[r.station] and _is_sending(r, state.time)]
        fit = [r for r in sending if r.checkable] or [r for r in sending if len(r.columns) >= LEAST_SATELLITES]
        masks = np.zeros((2, len(receptions)), bool)
        masks[0, [r.station for r in fit]] = True
        masks[1, [r.station for r in fit if r.sky.time - r.steady_since >= _PROBATION_S]] = True
        return cls(state.screened.sites.positions_m, *masks)

    @property
    def key(self) -> bytes:
        """While it stays the same, so does every choice."""
        return self.positions_m.tobytes() + self.fit.tobytes() + self.steady.tobytes()

    def choose(self, places_m: Floats, current: int) -> Ints:
        """The nearest for each place, given the master that they have had."""
        eligible = self.fit
        if current != NO_MASTER and self.fit[current]:
            eligible = self.steady | (np.arange(len(eligible)) == current)
        stations = np.flatnonzero(eligible)
        if not len(stations):
            return np.full(len(places_m), NO_MASTER)
        nearest: Ints = stations[((places_m[:, None] - self.positions_m[stations]) ** 2).sum(axis=2).argmin(axis=1)]
        return nearest


def choose_master(state: NetworkState, place_m: Floats, current: int | None) -> Reception | None:
    master = int(Candidates.of(state).choose(place_m[None], NO_MASTER if current is None else current)[0])
    return None if master == NO_MASTER else state.screened.receptions[master]


def _is_sending(reception: Reception, time: GpsTime) -> bool:
    """Whether its next epoch is not yet overdue."""
    silent_s = time - reception.arrived
    return silent_s <= SIMULTANEOUS_S or silent_s < reception.interval_s + SIMULTANEOUS_S * reception.late
