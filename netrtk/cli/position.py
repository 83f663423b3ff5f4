"""netrtk position: rovers' positions, as files."""

import logging
import re
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from netrtk.analysis.report.folder import check_folder
from netrtk.cli.messages import progress_bar
from netrtk.errors import InputError
from netrtk.formats.output import replacing, unwritable
from netrtk.formats.printable import printable
from netrtk.formats.solution import Quality
from netrtk.formats.solution_writers import csv_file, geojson_file, nmea_file, pos_file, relative_file
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.positioning.inputs import Inputs, RecordedRover
from netrtk.positioning.positioner import Positioner
from netrtk.positioning.rapid_static.verdict import Search, solve_session
from netrtk.positioning.recorded import position_platforms, position_rovers
from netrtk.positioning.rover import Mode
from netrtk.positioning.tracks import Track

log = logging.getLogger(__name__)


class Method(StrEnum):
    SINGLE = "single"
    COLLOCATION = "collocation"
    COUPLED = "coupled"
    MULTIKIN = "multikin"


class Format(StrEnum):
    POS = "pos"
    CSV = "csv"
    NMEA = "nmea"
    GEOJSON = "geojson"


_WRITERS = {Format.POS: pos_file, Format.CSV: csv_file, Format.NMEA: nmea_file, Format.GEOJSON: geojson_file}


def position(
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A folder of RINEX files, an archive, or a MAC stream (.rtcm3).")
    ],
    rover: Annotated[
        list[str],
        typer.Option(
            metavar="NAME|FILE", help="A RINEX file, or a station, which leaves the network. May be repeated."
        ),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Gets NAME.pos for each rover.")],
    mode: Annotated[Method, typer.Option(help="multikin relates the rovers without any station.")] = Method.COUPLED,
    static: Annotated[bool, typer.Option("--static", help="The rovers stand still.")] = False,
    formats: Annotated[list[Format] | None, typer.Option("--format", help="Write this too. May be repeated.")] = None,
    restart: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Start afresh this often, and report the time to fix.")
    ] = None,
    search: Annotated[
        list[Search] | None, typer.Option(help="With --static: a second opinion on the integers. May be repeated.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave a station out. May be repeated.")
    ] = None,
    navigation: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Ephemerides for a MAC stream. May be repeated.")
    ] = None,
    antex: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Calibrations of the rovers' antennas. May be repeated.")
    ] = None,
) -> None:
    """Position rovers against the nearest station, or against the whole network."""
    _check_options(mode, len(rover), static, restart, bool(search))
    check_folder(output, network)
    inputs = Inputs(network, navigation or [], antex or [])
    rovers = inputs.rovers(rover, static)
    _check_stems([each.name for each in rovers])
    types = {each.equipment.antenna for each in rovers}
    if mode is Method.MULTIKIN:
        tracks = position_platforms(rovers, inputs.ephemerides(), inputs.antennas(types))
        return _write(tracks, output, formats or [], "the other platforms")
    recording = inputs.network(exclude or [])
    antennas = inputs.antennas(types | {station.antenna for station in recording.stations}) or recording.antennas
    with progress_bar() as progress:
        task = progress.add_task("Positioning", total=1.0)
        tracks = position_rovers(
            recording,
            rovers,
            Positioner(Mode(mode), recording.ephemerides, antennas),
            restart and 60 * restart,
            keep_pairs=bool(search),
            on_epoch=lambda: progress.update(task, completed=recording.progress),
        )
    _write(tracks, output, formats or [], f"the network, which starts at {recording.start}")
    for each, track in zip(rovers, tracks, strict=True):
        if not any(solution.quality <= Quality.DIFFERENTIAL for solution in track.solutions):
            log.warning("Rover %s shares too few satellites with any station, and is good only to metres.", each.name)
        if search:
            _give_opinions(each, track, search, recording.ephemerides, antennas, output)
    return None


def _check_options(mode: Method, rovers: int, static: bool, restart: float | None, search: bool) -> None:
    if restart is not None and not 0.01 <= restart <= 1e6:
        raise InputError(f"--restart is {restart:g}. Give a positive number of minutes, such as 15.")
    if search and (restart or not static):
        raise InputError("--search solves one static session. Add --static, and leave out --restart.")
    if mode is Method.MULTIKIN and (rovers < 2 or static or restart):
        raise InputError("--mode multikin relates moving platforms. Give two or more, and no --static or --restart.")


def _stem(name: str) -> str:
    """A marker's name is the user's text, and must not lead out of the folder."""
    return re.sub(r"[^\w~-]", "_", name) or "rover"


def _check_stems(names: Sequence[str]) -> None:
    if len({_stem(name).upper() for name in names}) < len(names):
        raise InputError(f"Two of the rovers {', '.join(names)} would get the same file. Rename a marker.")


def _write(tracks: Sequence[Track], output: Path, formats: Sequence[Format], partner: str) -> None:
    """The rovers that could be solved are written, whatever became of the others."""
    for track in tracks:
        if track.failure(partner):
            continue
        for kind in dict.fromkeys([Format.POS, *formats]):
            _save(output / f"{_stem(track.name)}.{kind}", _WRITERS[kind](track.name, track.solutions))
        if track.vectors:
            _save(output / f"{_stem(track.name)}.from.{_stem(tracks[0].name)}.csv", relative_file(track.vectors))
        log.info("Wrote %s: %s", output / f"{_stem(track.name)}.pos", track.summary())
    if failures := [failure for track in tracks if (failure := track.failure(partner))]:
        raise InputError(" ".join(failures))


def _save(path: Path, pieces: Iterable[bytes]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error
    with replacing(path) as file:
        file.writelines(pieces)


def _give_opinions(
    rover: RecordedRover, track: Track, wanted: list[Search], ephemerides: Ephemerides, antennas: Antennas, output: Path
) -> None:
    if track.base is None:
        raise InputError(f"--search needs epochs that rover {rover.name} and a station both have, and there are none.")
    verdict = solve_session(track.base, rover.equipment, track.pairs, ephemerides, antennas, wanted)
    for title, opinion in [("lambda", verdict.reference), *verdict.opinions.items()]:
        typer.echo(printable(f"{rover.name} from {track.base.name}: {opinion.sentence}"))
        solutions = [opinion.solution] if opinion.solution else []
        _save(output / f"{_stem(rover.name)}.{title}.pos", pos_file(rover.name, solutions))
        if opinion.agrees is False:
            log.warning("For rover %s, --search %s disagrees with LAMBDA. Observe for longer.", rover.name, title)
