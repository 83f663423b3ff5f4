"""A base station's whole RTCM 3 stream."""

from dataclasses import replace
from typing import Literal

import numpy as np

from netrtk.formats.rtcm.announcements import BIAS_MESSAGE
from netrtk.formats.rtcm.arcs import SentArcs
from netrtk.formats.rtcm.batch import Batch
from netrtk.formats.rtcm.legacy import encode_legacy
from netrtk.formats.rtcm.msm import RESOLUTIONS, encode_msm
from netrtk.formats.rtcm.stations import STATION_MESSAGES, encode_station
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.station import NO_BIASES, Station

# A rover that missed the station messages cannot start until they come again.
STATION_INTERVAL_S = 10

Msm = int | Literal["legacy"]


class ObservationEncoder:
    """It remembers what each stream's decoder has been told of each phase."""

    def __init__(self, msm: Msm, *, keeps_ages: bool = True) -> None:
        if msm != "legacy" and msm not in RESOLUTIONS:
            raise ValueError(f"MSM{msm} cannot be encoded; choose 4, 5 or 7")
        self._msm, self._arcs = msm, SentArcs(keeps_ages=keeps_ages)
        self._bases: dict[int, tuple[Station, int]] = {}

    def encode(self, station: Station, station_id: int, observations: Observations) -> bytes:
        """For a stream that is alone."""
        self.set_base(0, station, station_id)
        return self.encode_many(Batch.alone(station_id, observations))[0]

    def set_base(self, slot: int, station: Station, station_id: int) -> None:
        """Another base restarts all lock times."""
        base = replace(station, glonass_biases_m=NO_BIASES), station_id
        if self._bases.get(slot, base) != base:
            self._arcs.restart(np.array([slot]))
        self._bases[slot] = base

    def forget(self, slot: int) -> None:
        self._bases.pop(slot, None)
        self._arcs.forget(np.array([slot]))

    def encode_many(self, batch: Batch) -> list[bytes]:
        return encode_legacy(batch, self._arcs) if self._msm == "legacy" else encode_msm(self._msm, batch, self._arcs)


class StreamEncoder:
    """Turns a station's successive epochs into frames."""

    def __init__(self, msm: Msm = 4) -> None:
        self._observations = ObservationEncoder(msm)
        self._described: tuple[bytes, int] | None = None

    def encode(self, station: Station, station_id: int, observations: Observations, *, virtual: bool) -> bytes:
        """One epoch's frames, led by the station messages when they are due or have changed."""
        description = encode_station(station, station_id, virtual=virtual, numbers=messages_of(station))
        before = self._described
        self._described = description, observations.time.rounded(EPOCH_GRID_S).slot(STATION_INTERVAL_S)
        return description * (self._described != before) + self._observations.encode(station, station_id, observations)


def messages_of(station: Station) -> tuple[int, ...]:
    """Those that describe it, with 1230 if it declares its GLONASS biases."""
    return STATION_MESSAGES if station.glonass_biases_m == NO_BIASES else (*STATION_MESSAGES, BIAS_MESSAGE)
