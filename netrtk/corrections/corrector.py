"""Corrections with their covariance, for programs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netrtk.corrections.follower import Follower, Method
from netrtk.corrections.prediction import DISPERSIVE, NOISE, NON_DISPERSIVE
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
        self._follower = Follower(position_m, Method.COLLOCATION)

    def correct(self, state: NetworkState) -> Correction | None:
        """None while no station is fit to be the master."""
        reception = self._follower.master(state)
        if reception is None:
            return None
        estimate = self._follower.estimate(state, reception)
        count, lag_m = len(estimate.satellites), estimate.held_back_m.ravel()
        covariance_m2 = estimate.weights.covariance_m2[:NOISE, :, :NOISE].reshape(2 * count, 2 * count)
        return Correction(
            time=state.time,
            master=state.stations[reception.station].name,
            satellites=tuple(map(satellite_name, estimate.satellites.tolist())),
            dispersive_m=estimate.parts_m[DISPERSIVE],
            non_dispersive_m=estimate.parts_m[NON_DISPERSIVE],
            covariance_m2=covariance_m2 + np.outer(lag_m, lag_m),
            trusted=estimate.trusted,
        )
