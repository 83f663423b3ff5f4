"""One calibration for each antenna type, from ANTEX files."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.antex import AntexEntry, read_antex
from netrtk.gnss.antennas import Calibration

log = logging.getLogger(__name__)


def read_calibrations(files: Sequence[Path], names: Collection[str] | None = None) -> dict[str, Calibration]:
    """The mean of a type goes before the calibration of one specimen, and a later file before an earlier one."""
    entries: list[AntexEntry] = []
    for file in files:
        try:
            entries += read_antex(file, names)
        except InputError as error:
            log.warning("%s The file is left out.", error)
    chosen = {entry.calibration.name: entry for entry in sorted(entries, key=lambda entry: not entry.serial)}
    for entry in entries:
        name = entry.calibration.name
        if (names is None or name in names) and entry.serial and entry.serial != chosen[name].serial:
            log.warning(
                "The calibration of antenna %r number %r is not used: all antennas of a type share one, here %s.",
                *(name, entry.serial, f"number {chosen[name].serial!r}" if chosen[name].serial else "the type's mean"),
            )
    return {name: entry.calibration for name, entry in chosen.items()}
