"""netrtk check: the quality of observation files."""

import logging
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import Progress, TaskID

from netrtk.analysis.check.presentation import csv_files, quality_report, text_lines
from netrtk.analysis.check.quality import check_file
from netrtk.analysis.report.folder import check_folder, write_result
from netrtk.analysis.report.numbers import to_json
from netrtk.cli.messages import progress_bar
from netrtk.cli.spans import parse_day
from netrtk.errors import InputError
from netrtk.sources.folder import scan_folder

log = logging.getLogger(__name__)


def check(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="RINEX observations, RTCM 3, or folders of them.", show_default=False),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list in place of the tables.")] = False,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="DIR", help="Also write a report.")] = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="The day on which the RTCM recordings start.")
    ] = None,
) -> None:
    """Summarise each file's span, signals, gaps, slips, multipath and strength."""
    noon = None if day is None else parse_day("--date", day)
    files = [file for path in files for file in _files_in(path)]
    if output:
        check_folder(output)
        if any(file.resolve().parent == output.resolve() for file in files):
            raise InputError(f"-o {output} is the folder of the observations, which is only ever read. Name another.")
    with progress_bar() as progress:
        task = progress.add_task("Checking", total=len(files))
        checked = [check_file(file, noon, partial(_show, progress, task, done)) for done, file in enumerate(files)]
    qualities = [each.quality for each in checked]
    if as_json:
        typer.echo(to_json(qualities), nl=False)
    else:
        typer.echo("\n\n".join("\n".join(text_lines(quality)) for quality in qualities))
    if output:
        page = write_result(output, "check", quality_report(checked), {"files": qualities}, csv_files(qualities))
        log.info("Wrote %s", page)
    if errors := [quality.error for quality in qualities if quality.error]:
        for error in errors:
            log.error("%s", error)
        raise typer.Exit(1)


def _files_in(path: Path) -> list[Path]:
    """A folder with nothing to check stands for itself, and so gets its error."""
    if not path.is_dir():
        return [path]
    folder = scan_folder(path)
    return sorted({*(file.path for file in folder.observations), *folder.unusable, *path.glob("*.rtcm3")}) or [path]


def _show(progress: Progress, task: TaskID, done: int, share: float) -> None:
    progress.update(task, completed=done + share)
