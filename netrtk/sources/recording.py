"""One station's files, read as one stream."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from copy import copy
from itertools import groupby

from netrtk.errors import InputError, WarnOnce
from netrtk.formats.rinex.arcs import Arcs
from netrtk.formats.rinex.observation_header import ObservationHeader
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.station_list import ListedStation
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.sources.names import SAME_PLACE_M
from netrtk.sources.stations import antenna_of


class Recording:
    """A station and its files, which are in time order."""

    def __init__(self, station: Station, files: Sequence[ObservationFile], listed: ListedStation | None) -> None:
        self.station, self.files, self._listed = station, files, listed
        self._sizes_bytes = [file.path.stat().st_size for file in files]
        self.size_bytes = sum(self._sizes_bytes)
        self._place, self._reading = 0, files[0]
        self._warn = WarnOnce()

    @property
    def consumed_bytes(self) -> float:
        current = self._reading.progress * sum(self._sizes_bytes[self._place : self._place + 1])
        return sum(self._sizes_bytes[: self._place]) + current

    def rewind(self) -> None:
        self._place, self._reading = 0, self.files[0]

    def epochs(self) -> Generator[tuple[GpsTime, str, Observations], None, None]:
        """Each grid time once, with the station's name and the observations that are tagged nearest to it."""
        with closing(self._observations()) as stream:
            for time, group in groupby(stream, lambda observations: observations.time.rounded(EPOCH_GRID_S)):
                nearest, *others = group
                if others:
                    nearest = min(nearest, *others, key=lambda observations: abs(observations.time - time))
                yield time, self.station.name, nearest

    def _observations(self) -> Generator[Observations, None, None]:
        arcs = Arcs()
        for place, file in enumerate(self.files):
            self._place, self._reading = place, copy(file)
            try:
                yield from self._usable(self._reading, arcs)
            except InputError as error:
                self._warn(f"{error} Station {self.station.name} is left out for the rest of that file.")
                arcs.break_all()
        self._place = len(self.files)

    def _usable(self, file: ObservationFile, arcs: Arcs) -> Iterator[Observations]:
        header, usable, marker = None, True, file.header.marker
        with closing(file.read(arcs)) as stream:
            for observations in stream:
                if file.header is not header:
                    header, usable = file.header, self._is_same_setup(file, marker)
                if not usable:
                    arcs.break_all()
                elif len(observations.satellites):
                    yield observations
        if header is None and arcs.time and file.start <= arcs.time:
            self._warn(
                f"{file.path} is not used, since other files of station {self.station.name} run up to {arcs.time}. "
                "If it has other signals, or fills a gap, merge the files into one."
            )

    def _is_same_setup(self, file: ObservationFile, marker: str) -> bool:
        """Whether the station's description holds under the header now in force. The file began at `marker`."""
        first, now = self.files[0].header, file.header
        moved = first.position_m and now.position_m and math.dist(first.position_m, now.position_m) > SAME_PLACE_M
        where = f"Station {self.station.name} in {file.path}"
        if now.moving or moved or now.marker.upper() != marker.upper():
            self._warn(f"{where} is moving, or stands elsewhere than at its start. Those epochs are left out.")
            return False
        if antenna_of(now, None) == antenna_of(first, None):
            return True
        change = f"{where}: the antenna changes from {_antenna_text(first)} to {_antenna_text(now)}."
        if antenna_of(now, self._listed) == antenna_of(first, self._listed):
            self._warn(f"{change} The one in stations.csv is used throughout.")
            return True
        self._warn(
            f"{change} Those epochs are left out. Process each period on its own, or if only a header is wrong, give "
            "antenna and antenna_height in stations.csv."
        )
        return False


def _antenna_text(header: ObservationHeader) -> str:
    east_m, north_m, up_m = header.antenna_offset_m
    return f"{header.antenna!r} (H/E/N {up_m:g}/{east_m:g}/{north_m:g} m)"
