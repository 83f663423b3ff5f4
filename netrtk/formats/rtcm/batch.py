"""One epoch of the streams that are encoded together."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Bools, Ints
from netrtk.gnss.ledger import ONLY_SLOT
from netrtk.gnss.observations import Bundle, Observations


@dataclass(frozen=True, slots=True)
class Batch:
    slots: Ints  # (stream,), under which their arcs are remembered
    station_ids: Ints  # (stream,)
    bundle: Bundle
    sent: Bools  # (stream, row)

    @classmethod
    def alone(cls, station_id: int, observations: Observations) -> "Batch":
        sent = np.ones((1, len(observations.satellites)), bool)
        return cls(ONLY_SLOT, np.array([station_id]), Bundle.of(observations), sent)
