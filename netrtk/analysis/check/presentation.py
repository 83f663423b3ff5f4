"""Files' summaries as text, as a report and as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields
from operator import attrgetter
from pathlib import Path

import numpy as np

from netrtk.analysis.check.quality import Checked, Quality, SignalQuality
from netrtk.analysis.report.content import Column, Highlight, Report, Section, Table
from netrtk.analysis.report.figures import Figure, Trace, bars, line
from netrtk.formats.printable import printable
from netrtk.formats.spreadsheet import csv_lines

_SIGNAL_COLUMNS = (
    Column("Signal"),
    Column("Satellites", 0),
    Column("Observations", 0),
    Column("Phases", 0),
    Column("Lost lock", 0),
    Column("Slips", 0),
    Column("Multipath (m)", 2),
    Column("Strength (dB-Hz)", 1),
)
_FILE_FIELDS = (
    "file", "format", "start", "end", "interval_s", "epochs", "missing_epochs", "satellites", "losses_of_lock",
    "unflagged_slips", "clock_jumps", "error",
)  # fmt: skip
_PLOTTED_POINTS = 600


def text_lines(quality: Quality) -> Iterator[str]:
    yield printable(quality.file)
    yield from (f"  {printable(text)}" for text in _description(quality))
    if quality.signals:
        rows = [[c.text(v) for c, v in zip(_SIGNAL_COLUMNS, row, strict=True)] for row in _signal_rows(quality)]
        for cells in ([column.heading for column in _SIGNAL_COLUMNS], *rows):
            padded = (cell.rjust(len(column.heading)) for cell, column in zip(cells, _SIGNAL_COLUMNS, strict=True))
            yield "  " + "  ".join(padded).replace("\N{EN DASH}", "-")


def csv_files(qualities: Sequence[Quality]) -> dict[str, Iterator[bytes]]:
    signals = ((quality.file, *astuple(signal)) for quality in qualities for signal in quality.signals)
    return {
        "files.csv": csv_lines(_FILE_FIELDS, ([getattr(q, name) for name in _FILE_FIELDS] for q in qualities)),
        "signals.csv": csv_lines(["file", *(field.name for field in fields(SignalQuality))], signals),
    }


def quality_report(checked: Sequence[Checked]) -> Report:
    qualities = [each.quality for each in checked]
    details = [Section(Path(q.file).name, [*_description(q), *_signal_table(q)]) for q in qualities]
    highlights = [
        Highlight(f"{sum(q.epochs for q in qualities):,}", "epochs read"),
        Highlight(f"{sum(q.missing_epochs for q in qualities):,}", "epochs missing"),
        Highlight(f"{sum(q.losses_of_lock for q in qualities):,}", "losses of lock"),
        Highlight(f"{sum(q.unflagged_slips for q in qualities):,}", "slips without a flag"),
    ]
    overview = Section("All files", [_overview(qualities), *_figures([c for c in checked if c.quality.epochs])])
    subject = qualities[0].file if len(qualities) == 1 else f"{len(qualities)} files"
    return Report("Quality of observation files", subject, list(_verdict(qualities)), [overview, *details], highlights)


def _verdict(qualities: Sequence[Quality]) -> Iterator[str]:
    unread = [quality.error for quality in qualities if quality.error]
    yield f"{len(qualities) - len(unread)} of {len(qualities)} files could be read to their end."
    yield from unread
    if empty := [Path(q.file).name for q in qualities if not q.epochs and not q.error]:
        yield f"Without observations: {', '.join(empty)}."
    if gappy := [f"{Path(q.file).name} lacks {q.missing_epochs}" for q in qualities if q.missing_epochs]:
        yield f"Epochs are missing: {', '.join(gappy)}."
    elif any(quality.epochs for quality in qualities):
        yield "No epoch is missing between any file's first and last."
    if measured := [(s.multipath_m, s, q) for q in qualities for s in q.signals if s.multipath_m > 0]:
        worst_m, signal, quality = max(measured, key=lambda item: item[0])
        yield f"The most code multipath is {worst_m:.2f} m, on {_name(signal)} in {Path(quality.file).name}."


def _description(quality: Quality) -> Iterator[str]:
    if quality.format:
        yield ", ".join(filter(None, [quality.format, quality.receiver, " ".join(quality.antenna.split())]))
    if quality.epochs:
        every = f" at {quality.interval_s:g} s" if quality.interval_s else ""
        span = f"from {quality.start} to {quality.end}" if quality.start else f"over {quality.duration_s:g} s"
        yield f"{quality.epochs} epochs{every} {span}, with {quality.satellites} satellites"
        longest = f", the longest {max(gap.length_s for gap in quality.gaps):g} s" if quality.gaps else ""
        yield f"Gaps: {len(quality.gaps)}{longest}. Missing epochs: {quality.missing_epochs}."
        slips = f"Slips without a flag: {quality.unflagged_slips}. Clock jumps: {quality.clock_jumps}."
        yield f"Losses of lock: {quality.losses_of_lock}. {slips}"
    if quality.messages:
        yield "Messages: " + ", ".join(f"{number} ({count})" for number, count in quality.messages.items())
    yield from quality.notes
    if quality.error:
        yield f"Error: {quality.error}"


def _name(signal: SignalQuality) -> str:
    return f"{signal.system} {signal.signal}"


def _signal_rows(quality: Quality) -> list[tuple[object, ...]]:
    return [(_name(signal), *astuple(signal)[2:]) for signal in quality.signals]


def _signal_table(quality: Quality) -> list[Table]:
    note = "At all elevations. A slip without a flag counts for both signals of the pair that shows it."
    return [Table("Signals", _SIGNAL_COLUMNS, _signal_rows(quality), note)] if quality.signals else []


def _overview(qualities: Sequence[Quality]) -> Table:
    counts = [Column(heading, 0) for heading in ("Epochs", "Missing", "Satellites", "Lost lock", "Slips")]
    shown = attrgetter("start", "end", "epochs", "missing_epochs", "satellites", "losses_of_lock", "unflagged_slips")
    rows = [(Path(quality.file).name, *shown(quality)) for quality in qualities]
    return Table("Spans and counts", [Column("File"), Column("Start"), Column("End"), *counts], rows)


def _figures(checked: Sequence[Checked]) -> list[Figure]:
    def by_signal(field: str) -> list[Trace]:
        each = [(Path(c.quality.file).name, c.quality.signals) for c in checked]
        return [bars(name, [_name(s) for s in signals], [getattr(s, field) for s in signals]) for name, signals in each]

    if not checked:
        return []
    return [
        Figure(
            "Satellites tracked",
            "A dip is an obstruction or interference, and a drop to zero is a gap.",
            "Time since the file's start (min)",
            "Satellites (count)",
            [_tracked(each) for each in checked],
        ),
        Figure(
            "Code multipath",
            "A file that stands above the others on every signal has reflectors near its antenna, or a lower mask.",
            "Signal",
            "RMS (m)",
            by_signal("multipath_m"),
        ),
        Figure(
            "Signal strength",
            "A file that is weaker than the others on every signal points to its cable or antenna.",
            "Signal",
            "Mean (dB-Hz)",
            by_signal("strength_dbhz"),
        ),
    ]


def _tracked(checked: Checked) -> Trace:
    """The fewest in each stretch, so that no dip is thinned away."""
    quality, tracked = checked.quality, checked.tracked.copy()
    tracked[np.searchsorted(checked.elapsed_s, [gap.after_s for gap in quality.gaps])] = 0
    starts = np.arange(0, len(tracked), len(tracked) // _PLOTTED_POINTS + 1)
    return line(Path(quality.file).name, checked.elapsed_s[starts] / 60, np.minimum.reduceat(tracked, starts))
