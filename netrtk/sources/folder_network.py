"""A folder of RINEX files, opened as a NETWORK."""

import heapq
import logging
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.limits import FOLDER_STATIONS, abridged
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.station_list import ListedStation
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Epoch
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.sources.calibrations import read_calibrations
from netrtk.sources.channels import Channels
from netrtk.sources.folder import Folder
from netrtk.sources.names import find_stations
from netrtk.sources.recording import Recording
from netrtk.sources.stations import describe_station

# How often the cover by ephemerides is looked at. Each is good for hours.
_COVER_STEP_S = 900

log = logging.getLogger(__name__)


class FolderNetwork:
    def __init__(self, recordings: Sequence[Recording], ephemerides: Ephemerides, antennas: Antennas) -> None:
        self._recordings, self.ephemerides, self.antennas = recordings, ephemerides, antennas
        self.stations: tuple[Station, ...] = tuple(recording.station for recording in recordings)
        self.in_force = self.stations
        files = [file for recording in recordings for file in recording.files]
        self.start: GpsTime = min(file.start for file in files).rounded(EPOCH_GRID_S)
        ends = [end for file in files if (end := file.header.end) and end >= file.start]
        # Known when every header states it.
        self.end: GpsTime | None = max(ends).rounded(EPOCH_GRID_S) if len(ends) == len(files) else None

    @property
    def progress(self) -> float:
        """The share of the observation files' bytes that the running `epochs` has consumed."""
        return sum(r.consumed_bytes for r in self._recordings) / sum(r.size_bytes for r in self._recordings)

    def epochs(self) -> Generator[Epoch, None, None]:
        """All epochs in time order, from the start at each call. Closing or dropping it closes the files."""
        # A copy, so that looking ahead of the engine does not disturb its choice of ephemerides.
        ephemerides, slot, covered = Ephemerides(self.ephemerides), None, True
        channels = Channels(self.ephemerides)
        for epoch in _merged(self._recordings):
            if epoch.time.slot(_COVER_STEP_S) != slot:
                slot, was_covered, covered = epoch.time.slot(_COVER_STEP_S), covered, _covers(ephemerides, epoch.time)
                if was_covered and not covered:
                    log.warning("There are no ephemerides at %s. Add a navigation file for that time.", epoch.time)
            yield channels.filled(epoch)


def open_folder(path: Path, folder: Folder, exclude: Sequence[str]) -> FolderNetwork:
    """The stations are sorted by name. Of the observation files only the heads are read here."""
    recordings = _recordings(path, folder, exclude)
    calibrations = read_calibrations(folder.antex, {recording.station.antenna for recording in recordings})
    network = FolderNetwork(recordings, _ephemerides(path, folder.navigation), Antennas(calibrations.values()))
    _check_cover(path, network, recordings)
    return network


def _merged(recordings: Sequence[Recording]) -> Generator[Epoch, None, None]:
    with ExitStack() as stack:
        for recording in recordings:
            recording.rewind()
        streams = [stack.enter_context(closing(recording.epochs())) for recording in recordings]
        for time, group in groupby(heapq.merge(*streams, key=lambda item: item[0].ns), itemgetter(0)):
            yield Epoch(time, {name: observations for _, name, observations in group})


def _recordings(path: Path, folder: Folder, exclude: Sequence[str]) -> list[Recording]:
    if not folder.observations:
        raise InputError(f"{path} holds no usable RINEX observation file. Put them in the folder, not in a subfolder.")
    listed, groups = folder.listed, folder.groups
    excluded = find_stations(exclude, groups, [*listed, *(file.name[:4] for file in folder.unusable)])
    if not (names := sorted(groups.keys() - excluded)):
        raise InputError(f"Every station of {path} is excluded. Keep at least one.")
    if len(names) > FOLDER_STATIONS:
        raise InputError(f"{path} holds more than the limit of {FOLDER_STATIONS} stations. Split it by region.")
    if folder.station_list:
        absent = [name for name in listed if name not in groups and name.upper() not in map(str.upper, exclude)]
        _warn_of_mismatch(folder.station_list, absent, {name: listed.get(name) for name in names})
    recordings, problems = [], []
    for name in names:
        try:
            station = describe_station(name, groups[name][0], listed.get(name))
            recordings.append(Recording(station, groups[name], listed.get(name)))
        except InputError as error:
            problems.append(f"Station {name} is left out. {error}")
    if not recordings:
        raise InputError("\n".join([f"No station of {path} can be used.", *problems]))
    for problem in problems:
        log.warning("%s", problem)
    return recordings


def _warn_of_mismatch(path: Path, absent: list[str], rows: dict[str, ListedStation | None]) -> None:
    if absent:
        log.warning("%s lists %s, for which there is no observation file.", path, abridged(absent))
    if unlisted := [name for name, row in rows.items() if not (row and row.marker_m)]:
        log.warning(
            "%s gives no position for %s. The RINEX header's is used, which can be metres off or in another frame.",
            *(path, ", ".join(unlisted)),
        )


def _ephemerides(path: Path, files: Sequence[Path]) -> Ephemerides:
    found = []
    for file in files:
        try:
            found += read_navigation(file)
        except InputError as error:
            log.warning("%s The file is left out.", error)
    if not found:
        raise InputError(
            f"{path} holds no ephemerides of GPS, GLONASS, Galileo, BeiDou or QZSS. Add a RINEX navigation file for "
            "the days of the observations."
        )
    return Ephemerides(found)


def _covers(ephemerides: Ephemerides, time: GpsTime) -> bool:
    return len(ephemerides.at(time).orbits.satellites) > 0


def _check_cover(path: Path, network: FolderNetwork, recordings: Sequence[Recording]) -> None:
    """Reads on only when the ephemerides miss the first epoch."""
    if _covers(network.ephemerides, network.start):
        return
    last = network.start
    with closing(_merged(recordings)) as epochs:
        for _, group in groupby((epoch.time for epoch in epochs), lambda time: time.slot(_COVER_STEP_S)):
            *_, last = group
            if _covers(network.ephemerides, last):
                for recording in recordings:
                    recording.rewind()
                return
    toes = [ephemeris.toe for ephemeris in network.ephemerides]
    raise InputError(
        f"{path} has observations from {network.start} to {last}, but no healthy ephemerides for that span: they run "
        f"from {min(toes)} to {max(toes)}. Add a RINEX navigation file for the days of the observations."
    )
