"""Corrections with their covariance, for programs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.estimates import Estimate
from netrtk.corrections.follower import Follower, Method
from netrtk.corrections.groups import Groups, checked_place_m
from netrtk.corrections.masters import NO_MASTER
from netrtk.corrections.parties import Parties
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.gnss.arrays import Bools, Floats
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.time import GpsTime
from netrtk.network.state import NetworkState


@dataclass(frozen=True, slots=True)
class Correction:
    """What the network expects at a place, less what it finds at the master. Difference it between satellites."""

    time: GpsTime
    master: str
    satellites: tuple[str, ...]  # RINEX names
    dispersive_m: Floats  # (satellite,), the delay of a code at 1575.42 MHz
    non_dispersive_m: Floats  # (satellite,)
    covariance_m2: Floats  # (2 * satellite, 2 * satellite), dispersive first
    trusted: Bools  # (satellite,): certain enough to fix integers on


class Corrector:
    """Predicts the errors at one ECEF position. Give it the engine's states in order: it filters them in time."""

    def __init__(self, position_m: ArrayLike) -> None:
        self._groups, self._follower, place_m = Groups(), Follower(Method.COLLOCATION), checked_place_m(position_m)
        self._parties = Parties()
        self._groups.add(0, place_m, place_m)

    def correct(self, state: NetworkState) -> Correction | None:
        """None while no station is fit to be the master."""
        (group,) = self._groups.in_state(state)
        if group.master == NO_MASTER:
            return None
        (party,) = self._parties.of([group], id)
        estimate = Estimate(self._follower.correct(state, party, [True]).of_group(0), 0)
        group.past = replace(group.past, source=state.stations[group.master])
        count, lag_m = len(estimate.satellites), estimate.held_back_m.ravel()
        covariance_m2 = estimate.among.outlook.errors(0).parts_m2[0].swapaxes(1, 2).reshape(2 * count, 2 * count)
        return Correction(
            time=state.time,
            master=state.stations[group.master].name,
            satellites=tuple(map(satellite_name, estimate.satellites.tolist())),
            dispersive_m=estimate.parts_m[DISPERSIVE],
            non_dispersive_m=estimate.parts_m[NON_DISPERSIVE],
            covariance_m2=covariance_m2 + np.outer(lag_m, lag_m),
            trusted=estimate.trusted,
        )
