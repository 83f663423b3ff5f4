"""netrtk convert: RTCM 3 to RINEX 3, and back."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from netrtk.analysis.receiver_file import open_recording
from netrtk.cli.messages import progress_bar
from netrtk.cli.spans import parse_day
from netrtk.errors import InputError
from netrtk.formats.output import replacing
from netrtk.formats.rinex.header_reader import rinex_type
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.navigation_writer import write_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.rtcm.announcements import encode_date
from netrtk.formats.rtcm.arcs import SentArcs
from netrtk.formats.rtcm.conversion import Contents, write_observations
from netrtk.formats.rtcm.counters import left_out
from netrtk.formats.rtcm.ephemerides import encode_ephemeris
from netrtk.formats.rtcm.msm import encode_observations, unsent_tracks
from netrtk.formats.rtcm.recording import Recording
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.signals import SIGNAL_COUNT, signal_code
from netrtk.gnss.time import DAY_S, GpsTime

# The last day that message 1013 can name.
_LAST_DATED_DAY = date(2038, 4, 22)
_MSM = 7
_NOT_KEPT = "accuracy indices, second group delays and detailed health bits"

log = logging.getLogger(__name__)


def convert(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An RTCM 3 recording, or a RINEX file.", show_default=False)
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="RINEX 3 if it ends in .rnx, RTCM 3 if in .rtcm3.")
    ],
    day: Annotated[
        str | None,
        typer.Option("--date", metavar="YYYY-MM-DD", help="The day on which a recording starts, in GPS time."),
    ] = None,
    navigation: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a recording's ephemerides to this RINEX 3 file.")
    ] = None,
) -> None:
    """Convert RTCM 3 to RINEX 3, or RINEX to RTCM 3."""
    noon = None if day is None else parse_day("--date", day)
    _check_paths(file, output, navigation)
    kind = rinex_type(file)
    recording = open_recording(file) if kind is None else None
    given, ending = ("RTCM 3", ".rnx") if recording else ("RINEX", ".rtcm3")
    if output.suffix.lower() != ending:
        raise InputError(f"{file} is {given}, so -o {output} must end in {ending}.")
    if recording:
        _to_rinex(recording, noon, output, navigation)
    elif noon or navigation:
        raise InputError(f"{file} is RINEX, and --date and --navigation are for RTCM 3 recordings. Leave them out.")
    else:
        with replacing(output) as target:
            summary = _encode_observations(file, target) if kind == "O" else _encode_navigation(file, target)
        log.info("Wrote %s: %s", output, summary)


def _check_paths(file: Path, output: Path, navigation: Path | None) -> None:
    if not file.is_file():
        raise InputError(f"There is no regular file {file}. Name an RTCM 3 recording or a RINEX file.")
    paths = [path.resolve() for path in (file, output, navigation) if path]
    if len(set(paths)) < len(paths):
        raise InputError("FILE, -o and --navigation must name different files. Choose another name.")


@contextmanager
def _progress(text: str, source: Recording | ObservationFile) -> Iterator[Callable[[], object]]:
    with progress_bar() as progress:
        task = progress.add_task(text, total=1.0)
        yield lambda: progress.update(task, completed=source.progress)


def _to_rinex(recording: Recording, noon: GpsTime | None, output: Path, navigation: Path | None) -> None:
    """A recording of ephemerides alone becomes a navigation file."""
    near = _date_of(recording, noon)
    with _progress("Reading", recording) as advance:
        contents = Contents.of(recording, near, advance)
    first, ephemerides = contents.first_epoch, contents.ephemerides.values()
    _check_contents(contents, noon, navigation)
    navigation = navigation if first else output
    written = []
    with ExitStack() as stack:
        if navigation:
            write_navigation(stack.enter_context(replacing(navigation)), ephemerides)
            written.append(f"{navigation}: {len(ephemerides)} ephemerides, without {_NOT_KEPT}")
        if first:
            with _progress("Writing", recording) as advance:
                count = write_observations(contents, stack.enter_context(replacing(output)), output.stem, advance)
            written.append(f"{output}: {count} epochs from {first}")
    for what in left_out(contents.counters):
        log.warning("Left out: %s.", what)
    if ephemerides and not navigation:
        log.warning("Left out: %d ephemerides. Add --navigation FILE to write them.", len(ephemerides))
    for what in written:
        log.info("Wrote %s", what)


def _date_of(recording: Recording, noon: GpsTime | None) -> GpsTime:
    own = recording.own_date()
    if noon and own and abs(noon - own) > DAY_S:
        log.warning("%s dates itself %s. --date is used: check it.", recording.path, own.calendar.date())
    if noon:
        # The recording's own time of day places GLONASS's ephemerides better than noon does.
        return own if own and abs(noon - own) <= DAY_S / 2 else noon
    if own is None:
        raise InputError(f"{recording.path} does not say in which week it was recorded. Add --date YYYY-MM-DD.")
    log.info("%s dates itself %s. If that is wrong, add --date.", recording.path, own.calendar.date())
    return own


def _check_contents(contents: Contents, noon: GpsTime | None, navigation: Path | None) -> None:
    path, first = contents.recording.path, contents.first_epoch
    if not (first or contents.ephemerides):
        found = ", ".join(map(str, sorted(contents.counters.frames)))
        raise InputError(
            f"{path} holds no usable observations or ephemerides, only messages {found}. Record MSM4 to MSM7, or 1004."
        )
    if navigation and not contents.ephemerides:
        raise InputError(f"{path} holds no ephemerides. Leave out --navigation.")
    if navigation and not first:
        raise InputError(f"{path} holds only ephemerides, which go to the file named by -o. Leave out --navigation.")
    if noon and first and abs(first - noon) > DAY_S / 2:
        log.warning("%s starts on a %s, so it is dated %s. Check --date.", path, f"{first.calendar:%A}", first)


def _encode_observations(path: Path, target: BinaryIO) -> str:
    source, encoder, arcs = ObservationFile(path), StreamEncoder(_MSM), SentArcs()
    unsent: Counter[int] = Counter()
    count, header, station = 0, None, None
    with _progress("Writing", source) as advance:
        for observations in source.read():
            if not count and observations.time.calendar.date() <= _LAST_DATED_DAY:
                target.write(encode_date(0, observations.time))
            if source.header is not header:
                header, station = source.header, source.header.station()
            if station:
                target.write(encoder.encode(station, 0, observations, virtual=False))
            else:
                target.write(encode_observations(_MSM, 0, observations, arcs))
            unsent.update(tracks := unsent_tracks(observations).tolist())
            count += len(tracks) < len(observations.tracks)
            advance()
    if not count:
        raise InputError(f"{path} holds no observations that MSM can carry. Check that it has epochs with codes.")
    if not station:
        log.warning("%s gives no position on Earth, so no station messages are written. Correct its header.", path)
    if unsent:
        names = sorted({f"{satellite_name(t // SIGNAL_COUNT)[0]} {signal_code(t % SIGNAL_COUNT)}" for t in unsent})
        reasons = "that have no MSM number, no GLONASS channel in the header, or no code on their satellite"
        log.warning("Left out: %d observations %s (%s).", unsent.total(), reasons, ", ".join(names))
    return f"{count} epochs as MSM{_MSM}"


def _encode_navigation(path: Path, target: BinaryIO) -> str:
    """In order of time, and dated every hour, since message 1020 holds only a time of day."""
    count, problems, dated_in = 0, [], None
    for ephemeris in sorted(read_navigation(path), key=lambda each: each.toe):
        try:
            frame = encode_ephemeris(ephemeris)
        except (ValueError, OverflowError) as error:
            problems.append(f"{satellite_name(ephemeris.satellite)} at {ephemeris.toe}: {error}")
            continue
        if ephemeris.toe.slot(3600) != dated_in and ephemeris.toe.calendar.date() <= _LAST_DATED_DAY:
            dated_in = ephemeris.toe.slot(3600)
            target.write(encode_date(0, ephemeris.toe))
        target.write(frame)
        count += 1
    if problems:
        log.warning("Left out: %d ephemerides that RTCM cannot carry, such as %s.", len(problems), problems[0])
    if not count:
        raise InputError(f"{path} holds no ephemerides of GPS, GLONASS, Galileo, BeiDou or QZSS. Check the file.")
    return f"{count} ephemerides, without {_NOT_KEPT}, SBAS, NavIC or the civil messages of RINEX 4"
