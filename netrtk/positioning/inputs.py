"""The recorded rovers that a user names, and the network that is left without them."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.rinex.arcs import Arcs
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Observations
from netrtk.positioning.rover import Equipment
from netrtk.sources.calibrations import read_calibrations
from netrtk.sources.folder import Folder, scan_folder
from netrtk.sources.folder_network import open_folder
from netrtk.sources.mac_recording import open_mac_recording
from netrtk.sources.names import find_stations, group_by_station, no_such_station
from netrtk.sources.network import Network, is_archive, open_network
from netrtk.sources.stations import antenna_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class RecordedRover:
    name: str
    equipment: Equipment
    observations: Callable[[], Iterator[Observations]]  # in time order


class Inputs:
    """Of a rover's header and of its row in stations.csv, only the antenna is read."""

    def __init__(self, path: Path, navigation: Sequence[Path] = (), antex: Sequence[Path] = ()) -> None:
        self.path, self._is_mac = path, path.suffix.lower() == ".rtcm3" and not path.is_dir()
        if navigation and not self._is_mac:
            raise InputError(f"--navigation is for a recorded MAC stream. Put the navigation files into {path}.")
        self._is_folder = not (self._is_mac or is_archive(path))
        self._folder = scan_folder(path) if self._is_folder else Folder()
        self._navigation, self._antex = [*self._folder.navigation, *navigation], [*self._folder.antex, *antex]
        self._listed, self._groups = self._folder.listed, self._folder.groups
        self._leaving: list[str] = []

    def rovers(self, wanted: Sequence[str], static: bool) -> list[RecordedRover]:
        """Each is a RINEX file or a station's name. Call this first: a station among them leaves the network."""
        rovers = [self._rover(text, static) for text in wanted]
        names = [rover.name.upper() for rover in rovers]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two rovers are called {twice[0]}. Give each once, and each file its own marker name.")
        return rovers

    def network(self, exclude: Sequence[str] = ()) -> Network:
        if self._is_folder:
            return open_folder(self.path, self._folder, [*exclude, *self._leaving])
        if not self._is_mac:
            return open_network(self.path, [*exclude, *self._leaving])
        if exclude:
            raise InputError("--exclude cannot take a station out of a MAC stream. Leave it out.")
        return open_mac_recording(self.path, self._navigation, self._antex)

    def ephemerides(self) -> Ephemerides:
        """For platforms that have no network."""
        if not self._navigation:
            raise InputError(f"{self.path} holds no ephemerides. Give a folder with a RINEX navigation file.")
        return Ephemerides(ephemeris for file in self._navigation for ephemeris in read_navigation(file))

    def antennas(self, names: set[str]) -> Antennas | None:
        """None if there is no ANTEX file."""
        return Antennas(read_calibrations(self._antex, names).values()) if self._antex else None

    def _rover(self, text: str, static: bool) -> RecordedRover:
        if Path(text).is_file():
            name, files = self._from_file(Path(text))
        elif Path(text).name != text or Path(text).suffix or self._is_mac:
            raise InputError(f"--rover {text}: there is no such file. Give a RINEX observation file or a station.")
        elif self._is_folder:
            name = find_stations([text], self._groups, ()).pop()
            files = self._groups[name]
            self._leaving.append(name)
        else:
            return self._archived(text, static)
        antenna, offset_m = antenna_of(files[0].header, self._listed.get(name))
        return RecordedRover(name, Equipment(antenna, offset_m, static), partial(_read, name, files))

    def _from_file(self, path: Path) -> tuple[str, Sequence[ObservationFile]]:
        file = ObservationFile(path)
        holders = (name for name, files in self._groups.items() if any(f.path.samefile(path) for f in files))
        name = next(holders, None) or next(iter(group_by_station([file], self._listed)))
        if name in self._groups:
            log.info("%s is of station %s, which leaves the network.", path, name)
            self._leaving.append(name)
        return name, [file]

    def _archived(self, text: str, static: bool) -> RecordedRover:
        network = open_network(self.path)
        station = next((s for s in network.stations if s.name.upper() == text.strip().upper()), None)
        if station is None:
            raise no_such_station(text, (s.name for s in network.stations))
        self._leaving.append(name := station.name)
        equipment = Equipment(station.antenna, station.antenna_offset_m, static)
        return RecordedRover(name, equipment, lambda: (o for e in network.epochs() if (o := e.observations.get(name))))


def _read(name: str, files: Sequence[ObservationFile]) -> Generator[Observations, None, None]:
    """Unlike a station, a rover may move."""
    arcs = Arcs()
    for file in files:
        try:
            with closing(file.read(arcs)) as stream:
                yield from stream
        except InputError as error:
            log.warning("%s Rover %s is left out for the rest of that file.", error, name)
            arcs.break_all()
