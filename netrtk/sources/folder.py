"""What the files in a NETWORK folder are, judged by their content."""

import logging
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.antex import ANTEX_LABEL
from netrtk.formats.labels import AS_PLAIN_TEXT, LabelledLine
from netrtk.formats.limits import FOLDER_FILES
from netrtk.formats.packing import first_line
from netrtk.formats.rinex.header_reader import VERSION_LABEL
from netrtk.formats.rinex.navigation_reader import NAVIGATION_TYPES
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.sinex import SINEX_START
from netrtk.formats.station_list import ListedStation, read_station_list
from netrtk.formats.station_table import is_station_table
from netrtk.sources.names import Groups, group_by_station

STATION_LIST = "stations.csv"
# A file with such a name is meant to be read, so it is not passed over in silence.
_DATA_NAME = re.compile(r".*\.(\d\d[odnlp]|rnx|crx|obs|nav|atx)(\.\w+)?", re.IGNORECASE)
_LIST_NAME = re.compile(r"stations(\.csv)?\.(csv|txt|tsv|snx(\.gz|\.z)?)", re.IGNORECASE)
_SPREADSHEET_NAME = re.compile(r"stations(\.csv)?\.(xlsx?|ods)", re.IGNORECASE)
_TABLE_ENDINGS = (".csv", ".txt", ".tsv")

log = logging.getLogger(__name__)


@dataclass
class Folder:
    observations: list[ObservationFile] = field(default_factory=list)
    navigation: list[Path] = field(default_factory=list)
    antex: list[Path] = field(default_factory=list)
    station_lists: list[Path] = field(default_factory=list)  # by their names
    sinex: list[Path] = field(default_factory=list)  # under any other name
    unusable: list[Path] = field(default_factory=list)

    @property
    def station_list(self) -> Path | None:
        """stations.csv goes first, since that is what a survey leaves to replace any other."""
        named = sorted(self.station_lists, key=lambda path: path.name.lower() != STATION_LIST)
        return next(iter(named or self.sinex), None)

    @cached_property
    def listed(self) -> dict[str, ListedStation]:
        """The rows of the station list, by name."""
        return {row.name: row for row in read_station_list(self.station_list)} if self.station_list else {}

    @cached_property
    def groups(self) -> Groups:
        """The observation files of each station."""
        return group_by_station(self.observations, self.listed)


def scan_folder(path: Path) -> Folder:
    """Reads only the head of each file."""
    folder, files = Folder(), _files(path)
    for file in files:
        try:
            _sort(file, folder)
        except InputError as error:
            folder.unusable.append(file)
            log.warning("%s The file is left out.", error)
    _warn_of_unused_lists(folder, files)
    return folder


def _warn_of_unused_lists(folder: Folder, files: list[Path]) -> None:
    if used := folder.station_list:
        for path in (path for path in [*folder.station_lists, *folder.sinex] if path != used):
            log.warning("%s is a second station list beside %s, and is left out. Keep one.", path, used.name)
        return
    for path in files:
        if path.suffix.lower() in _TABLE_ENDINGS and is_station_table(path):
            log.warning("%s looks like a station list, but is not read. To use it, call it %s.", path, STATION_LIST)


def _files(path: Path) -> list[Path]:
    """Hidden files, subfolders and pipes are not data. A link to nothing is a missing file."""
    try:
        entries = list(islice((entry for entry in path.iterdir() if not entry.name.startswith(".")), FOLDER_FILES + 1))
        if len(entries) > FOLDER_FILES:
            raise InputError(f"{path} holds more than the limit of {FOLDER_FILES} files. Split it by time.")
        return [entry for entry in sorted(entries) if entry.is_file() or not entry.exists()]
    except FileNotFoundError:
        raise InputError(f"There is no folder {path}. Give the folder that holds the network's RINEX files.") from None
    except NotADirectoryError:
        raise InputError(f"{path} is a file. Give the folder that holds the network's RINEX files.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the folder and its permissions.") from error


def _sort(path: Path, folder: Folder) -> None:
    if _LIST_NAME.fullmatch(path.name):
        folder.station_lists.append(path)
        return
    first = LabelledLine.of(path, 1, line := first_line(path))
    if line.startswith(SINEX_START):
        folder.sinex.append(path)
    elif first.label == ANTEX_LABEL:
        folder.antex.append(path)
    elif first.label == VERSION_LABEL and first.content[20].upper() == "O":
        folder.observations.append(ObservationFile(path))
    elif first.label == VERSION_LABEL and first.content[20].upper() in NAVIGATION_TYPES:
        # Clock files share a letter with RINEX 2's BeiDou navigation files.
        if "CLOCK" not in first.content.upper() and first.content[20:40].strip() != "C":
            folder.navigation.append(path)
    elif _SPREADSHEET_NAME.fullmatch(path.name):
        raise InputError(f"{path} is not read. Save the station list as CSV, under the name {STATION_LIST}.")
    elif first.label != VERSION_LABEL and _DATA_NAME.fullmatch(path.name):
        raise InputError(f"{path} does not start as a RINEX or ANTEX file does. {AS_PLAIN_TEXT}")
