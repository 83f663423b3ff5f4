"""netrtk vrs: a virtual reference station, as a file."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, BinaryIO

import numpy as np
import typer

from netrtk.analysis.span import Span, SpanNetwork
from netrtk.cli.messages import progress_bar
from netrtk.cli.places import parse_place
from netrtk.cli.spans import End, Start, parse_span
from netrtk.corrections.follower import Method
from netrtk.corrections.tally import Tally
from netrtk.corrections.vrs import VirtualEpoch, VirtualStation
from netrtk.engine import Engine
from netrtk.errors import InputError, WarnOnce
from netrtk.formats.output import replacing
from netrtk.formats.rinex.observation_writer import ObservationWriter
from netrtk.gnss.station import Station
from netrtk.sources.network import Network, lies_in_network, open_network

# Farther than this from every station, a place is a slip of the keys, such as swapped latitude and longitude.
_FARTHEST_KM = 500
# The network is solved for this long before --start, so that its ambiguities are fixed by then.
_WARM_UP_S = 900

log = logging.getLogger(__name__)


def vrs(
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A folder of RINEX files, or an archive.", show_default=False)
    ],
    at: Annotated[str, typer.Option(metavar="X,Y,Z", help="ECEF metres, or latitude,longitude,height.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="RINEX 3 if it ends in .rnx, RTCM 3 if in .rtcm3.")
    ],
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave a station out. May be repeated.")
    ] = None,
    method: Annotated[Method, typer.Option(help="The others are there to compare with.")] = Method.COLLOCATION,
    start: Start = None,
    end: End = None,
) -> None:
    """Write the observations of a virtual reference station."""
    station = VirtualStation(parse_place("--at", at), method)
    _check_output(output, network)
    span, recording = parse_span(start, end), open_network(network, exclude or [])
    if span != Span():
        recording = SpanNetwork(recording, Span(span.start + -_WARM_UP_S if span.start else None, span.end))
    _check_place(station.station, recording, at)
    engine, tally = Engine(recording.stations, recording.ephemerides, recording.antennas), Tally()
    writer = _rinex_writer if output.suffix.lower() == ".rnx" else _rtcm_writer
    with replacing(output) as file, writer(file, station.station) as write, progress_bar() as progress:
        task = progress.add_task("Solving the network", total=1.0)
        for epoch in recording.epochs():
            engine.set_stations(recording.in_force)
            state = engine.step(epoch)
            if span.start and epoch.time < span.start:
                continue
            if served := station.observe(state):
                write(served)
            tally.count(state, served)
            progress.update(task, completed=recording.progress)
        if span.start and epoch.time < span.start:
            raise InputError(f"The data end at {epoch.time}, before --start {start}. Choose an earlier time.")
        if not tally.epochs:
            raise InputError(
                f"{network}: no station has five satellites with ephemerides at any epoch. Check that the navigation "
                "files cover the observations, that the stations' coordinates are right, and, for an archive of "
                "replayed data, that the configuration had their `date`."
            )
    for warning in tally.warnings():
        log.warning("%s", warning)
    log.info("Wrote %s: %s", output, tally.summary())


def _check_output(output: Path, network: Path) -> None:
    if output.suffix.lower() not in (".rnx", ".rtcm3"):
        raise InputError(f"-o {output} names no format. End it in .rnx for RINEX 3, or in .rtcm3 for RTCM 3.")
    if lies_in_network(output, network):
        raise InputError(f"-o {output} lies in the NETWORK folder, which is only ever read. Write it elsewhere.")


def _check_place(place: Station, recording: Network, text: str) -> None:
    distance_km = min(np.linalg.norm(np.subtract(s.marker_m, place.marker_m)) for s in recording.stations) / 1000
    if distance_km > _FARTHEST_KM:
        raise InputError(
            f"--at {text!r} is {distance_km:.0f} km from the nearest station. Check the order and signs of its numbers."
        )


@contextmanager
def _rinex_writer(file: BinaryIO, station: Station) -> Iterator[Callable[[VirtualEpoch], object]]:
    """The header has the GLONASS biases of the first epoch."""
    opened: list[tuple[ObservationWriter, VirtualEpoch]] = []
    warn = WarnOnce()

    def write(served: VirtualEpoch) -> None:
        if not opened:
            declared = replace(station, glonass_biases_m=served.glonass_biases_m)
            opened.append((stack.enter_context(ObservationWriter(file, declared, virtual=True)), served))
        writer, first = opened[0]
        if served.glonass_biases_m != first.glonass_biases_m:
            warn(
                f"The header's GLONASS biases are those of {first.master.name}, and do not hold while "
                f"{served.master.name} is the master. To fix GLONASS throughout, write .rtcm3."
            )
        writer.write(served.observations)

    with ExitStack() as stack:
        yield write


@contextmanager
def _rtcm_writer(file: BinaryIO, station: Station) -> Iterator[Callable[[VirtualEpoch], object]]:
    # Imported here, so that RINEX does not wait for pydantic and pyrtcm.
    from netrtk.service.broadcast import Base, Broadcast, encode_errors
    from netrtk.service.station_ids import StationIds
    from netrtk.sources.mountpoint_settings import MountpointSettings

    profile = MountpointSettings(format="msm7")
    broadcast, ids = Broadcast(profile), StationIds()

    def write(served: VirtualEpoch) -> None:
        base = Base.virtual_from(station, 0, Base(served.master, ids.real(served.master)), served.glonass_biases_m)
        time, estimate = served.observations.time, served.estimate
        file.write(broadcast.preamble(base, time))
        if estimate and broadcast.wants_errors(base, time, estimate.trusted.tobytes()):
            station_ids, places = np.array([base.station_id]), np.array([estimate.place])
            file.writelines(encode_errors(profile, station_ids, time, estimate.among, places))
        file.write(broadcast.encode(base, served.observations))

    yield write
