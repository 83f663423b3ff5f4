"""Which observation files belong to which station, and what the station is called."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from netrtk.errors import InputError
from netrtk.formats.rinex.observation_reader import ObservationFile

# Header positions come from navigation solutions at worst, which are good to tens of metres.
SAME_PLACE_M = 100.0
_LONG_NAME = re.compile(r"([A-Z0-9]{4})(\d\d)[A-Z]{3}")
_STANDARD_FILE_NAME = re.compile(r"[A-Z0-9]{4}\d{3}[A-X0-9](\d\d)?\.\d\d[OD](\..*)?")
_NO_MARKER = ("", "UNKNOWN", "-UNKNOWN-", "NONE")

Groups = Mapping[str, Sequence[ObservationFile]]


def group_by_station(files: Sequence[ObservationFile], listed: Collection[str]) -> Groups:
    """Each station's files in time order, under its name in the list, or else under a short name of its own."""
    spelling = {name.upper(): name for name in listed}
    groups: dict[str, list[ObservationFile]] = {}
    marked = {marker: file for file in files if (marker := _marker(file)) in spelling}
    for file in sorted(files, key=lambda file: file.start):
        # REF10.rnx is not station REF1 when that marker stands elsewhere.
        taken = {marker for marker, other in marked.items() if _apart(file, other)} - {_marker(file)}
        name = next((spelling[a] for a in _aliases(file) if a in spelling and a not in taken), _short_name(file))
        groups.setdefault(name, []).append(file)
    return groups


def find_stations(wanted: Sequence[str], groups: Groups, without_files: Collection[str]) -> set[str]:
    """The stations that a user means. `without_files` are names that are known, though there is nothing to read."""
    found = set()
    for name in wanted:
        key = name.strip().upper()
        matches = [station for station in groups if station.upper() == key]
        matches = matches or [station for station, files in groups.items() if any(key in _aliases(f) for f in files)]
        if len(matches) > 1:
            raise InputError(f"{name!r} could be any of the stations {', '.join(sorted(matches))}. Name one of them.")
        if not matches and key not in {known.upper() for known in without_files}:
            raise no_such_station(name, groups)
        found.update(matches)
    return found


def no_such_station(name: str, known: Iterable[str]) -> InputError:
    return InputError(f"There is no station {name!r}. The stations are {', '.join(sorted(known))}.")


def _marker(file: ObservationFile) -> str:
    marker = "".join(filter(str.isprintable, file.header.marker.upper()))
    return "" if marker in _NO_MARKER else marker


def _aliases(file: ObservationFile) -> list[str]:
    """The names that a file answers to, the most telling first."""
    file_name = file.path.name.upper()
    long_name = file_name[:9] if _LONG_NAME.match(file_name) else ""
    return [name for name in (_marker(file), long_name, _short_name(file), file_name[:4]) if name]


def _short_name(file: ObservationFile) -> str:
    file_name = "".join(filter(str.isprintable, file.path.name.upper()))
    if long_name := _LONG_NAME.fullmatch(file_name.split("_")[0]) or _LONG_NAME.fullmatch(_marker(file)):
        return long_name[1] if long_name[2] == "00" else long_name[0]
    if _STANDARD_FILE_NAME.fullmatch(file_name):
        return file_name[:4]
    return _marker(file) or file_name.split(".")[0][:4]


def _apart(first: ObservationFile, second: ObservationFile) -> bool:
    here, there = first.header.position_m, second.header.position_m
    return here is not None and there is not None and math.dist(here, there) > SAME_PLACE_M
