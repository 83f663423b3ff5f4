"""A NETWORK, opened for reading."""

import os
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Protocol

from netrtk.errors import InputError
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Epoch
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.sources.archive_files import hour_folders
from netrtk.sources.folder import scan_folder
from netrtk.sources.folder_network import open_folder


class Network(Protocol):
    """Recorded reference stations, with the ephemerides and calibrations that go with them."""

    stations: tuple[Station, ...]
    in_force: tuple[Station, ...]  # those that the network consisted of at the epoch that `epochs` gave last
    antennas: Antennas
    start: GpsTime
    end: GpsTime | None

    @property
    def ephemerides(self) -> Ephemerides:
        """Holds at least those for the epoch that `epochs` gave last."""

    @property
    def progress(self) -> float: ...

    def epochs(self) -> Generator[Epoch, None, None]: ...


def open_network(path: Path | str, exclude: Sequence[str] = ()) -> Network:
    """A folder of RINEX files, an archive or one of its hours, or the netrtk.toml of a service with an archive."""
    path = Path(path)
    return _open_archive(path, exclude) if is_archive(path) else open_folder(path, scan_folder(path), exclude)


def is_archive(path: Path) -> bool:
    """Also true of one of its hours, and of a service's netrtk.toml."""
    return is_configuration(path) or bool(hour_folders(path))


def is_configuration(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.is_dir()


def lies_in_network(path: Path, network: Path) -> bool:
    """Whether nothing may be written to this file or folder. Of a configuration: its folder itself, and its archive."""
    target = Path(os.path.realpath(path))
    if not is_configuration(network):
        return target.is_relative_to(os.path.realpath(network))
    from netrtk.sources.configuration import read_settings  # a folder does not wait for pydantic

    return target == network.resolve().parent or target.is_relative_to(read_settings(network).archive.resolve())


def _open_archive(path: Path, exclude: Sequence[str]) -> Network:
    # Imported here, so that a folder does not wait for pydantic and pyrtcm.
    from netrtk.sources.archive import ArchiveNetwork
    from netrtk.sources.configuration import read_settings

    archive = read_settings(path).archive if is_configuration(path) else path
    if not (hours := hour_folders(archive)):
        raise InputError(f"{path} has no archive in {archive} yet. Run `netrtk serve {path}` first.")
    return ArchiveNetwork(archive, hours, exclude)
