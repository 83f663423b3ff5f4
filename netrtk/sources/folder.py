"""What the files in a NETWORK folder are, judged by their content."""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.antex import ANTEX_LABEL
from netrtk.formats.labels import AS_PLAIN_TEXT, LabelledLine
from netrtk.formats.packing import first_line
from netrtk.formats.rinex.header_reader import VERSION_LABEL
from netrtk.formats.rinex.navigation_reader import NAVIGATION_TYPES
from netrtk.formats.rinex.observation_reader import ObservationFile

STATION_LIST = "stations.csv"
# A file with such a name is meant to be read, so it is not passed over in silence.
_DATA_NAME = re.compile(r".*\.(\d\d[odnlp]|rnx|crx|obs|nav|atx)(\.\w+)?", re.IGNORECASE)
_LIST_NAME = re.compile(r"stations(\.csv)?\.(csv|txt|tsv|xlsx?|ods)", re.IGNORECASE)

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Folder:
    observations: list[ObservationFile] = field(default_factory=list)
    navigation: list[Path] = field(default_factory=list)
    antex: list[Path] = field(default_factory=list)
    station_list: Path | None = None
    unusable: list[Path] = field(default_factory=list)


def scan_folder(path: Path) -> Folder:
    """Reads only the head of each file."""
    folder = Folder()
    for file in _files(path):
        try:
            _sort(file, folder)
        except InputError as error:
            folder.unusable.append(file)
            log.warning("%s The file is left out.", error)
    return folder


def _files(path: Path) -> list[Path]:
    """Hidden files, subfolders and pipes are not data. A link to nothing is a missing file."""
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
        return [entry for entry in entries if entry.is_file() or not entry.exists()]
    except FileNotFoundError:
        raise InputError(f"There is no folder {path}. Give the folder that holds the network's RINEX files.") from None
    except NotADirectoryError:
        raise InputError(f"{path} is a file. Give the folder that holds the network's RINEX files.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the folder and its permissions.") from error


def _sort(path: Path, folder: Folder) -> None:
    if path.name.lower() == STATION_LIST:
        if folder.station_list:
            raise InputError(f"{path} is a second station list beside {folder.station_list.name}. Keep one.")
        folder.station_list = path
        return
    first = LabelledLine.of(path, 1, first_line(path))
    if first.label == ANTEX_LABEL:
        folder.antex.append(path)
    elif first.label == VERSION_LABEL and first.content[20].upper() == "O":
        folder.observations.append(ObservationFile(path))
    elif first.label == VERSION_LABEL and first.content[20].upper() in NAVIGATION_TYPES:
        # Clock files share a letter with RINEX 2's BeiDou navigation files.
        if "CLOCK" not in first.content.upper() and first.content[20:40].strip() != "C":
            folder.navigation.append(path)
    elif _LIST_NAME.fullmatch(path.name):
        raise InputError(f"{path} is not read. Save the station list as CSV, under the name {STATION_LIST}.")
    elif first.label != VERSION_LABEL and _DATA_NAME.fullmatch(path.name):
        raise InputError(f"{path} does not start as a RINEX or ANTEX file does. {AS_PLAIN_TEXT}")
