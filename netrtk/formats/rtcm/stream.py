"""A base station's whole RTCM 3 stream."""

from netrtk.formats.rtcm.arcs import SentArcs
from netrtk.formats.rtcm.msm import RESOLUTIONS, encode_observations
from netrtk.formats.rtcm.stations import encode_station
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.station import Station

# A rover that missed the station messages cannot start until they come again.
STATION_INTERVAL_S = 10


class StreamEncoder:
    """Turns successive epochs into frames. Use one for each stream: it remembers what the decoder has been told."""

    def __init__(self, msm: int = 4) -> None:
        if msm not in RESOLUTIONS:
            raise ValueError(f"MSM{msm} cannot be encoded; choose 4 or 7")
        self._msm = msm
        self._arcs = SentArcs()
        self._base: tuple[Station, int, bool] | None = None
        self._described_in: int | None = None

    def encode(self, station: Station, station_id: int, observations: Observations, *, virtual: bool) -> bytes:
        """One epoch's frames, led by the station messages when they are due. Another base restarts all lock times."""
        base = station, station_id, virtual
        slot = observations.time.rounded(EPOCH_GRID_S).slot(STATION_INTERVAL_S)
        is_due = base != self._base or slot != self._described_in
        description = encode_station(station, station_id, virtual=virtual) if is_due else b""
        if self._base not in (None, base):
            self._arcs.restart()
        self._base, self._described_in = base, slot
        return description + encode_observations(self._msm, station_id, observations, self._arcs)
