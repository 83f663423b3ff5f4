"""netrtk plan: the predicted accuracy of a network that is not yet built."""

import logging
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from netrtk.analysis.covariance_file import read_model
from netrtk.analysis.coverage import Plane
from netrtk.analysis.fitness import check_layout
from netrtk.analysis.plan.area import step_count
from netrtk.analysis.plan.levels import model_at_levels
from netrtk.analysis.plan.planning import MAP_SKIES, make_plan
from netrtk.analysis.plan.presentation import csv_files, plan_numbers, plan_report
from netrtk.analysis.plan.session import plan_session
from netrtk.analysis.report.folder import check_folder, write_result
from netrtk.cli.levels import parse_level_ppm
from netrtk.cli.messages import progress_bar
from netrtk.cli.spans import End, Start, parse_span
from netrtk.errors import InputError
from netrtk.formats.station_list import read_station_list
from netrtk.gnss.frames import is_near_surface
from netrtk.gnss.station import Station
from netrtk.simulation.levels import IONOSPHERE_PPM, TROPOSPHERE_PPM
from netrtk.simulation.limits import require_within
from netrtk.sources.names import find_stations
from netrtk.sources.network import is_configuration, open_network

_FEWEST_STATIONS = 2
_WORST_PPM = 50  # as in the simulator

log = logging.getLogger(__name__)


def plan(
    stations: Annotated[
        Path, typer.Argument(metavar="STATIONS", help="A station list, or a NETWORK.", show_default=False)
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the report.")],
    ionosphere: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="quiet, active, storm, or ppm.", show_default="quiet")
    ] = None,
    troposphere: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="mild, typical, strong, or ppm.", show_default="mild")
    ] = None,
    covariance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The covariance.json of netrtk evaluate, in place of levels.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave a station out. May be repeated.")
    ] = None,
    start: Start = None,
    end: End = None,
    interval: Annotated[float, typer.Option(metavar="S", help="The session's sampling interval.")] = 15.0,
    systems: Annotated[str, typer.Option(metavar="GRECJ", help="The systems in use.")] = "GEC",
    navigation: Annotated[
        Path | None, typer.Option(metavar="FILE", help="RINEX orbits, in place of a nominal constellation.")
    ] = None,
) -> None:
    """Predict a network's errors, the loss of each station, and the best place for one more."""
    if covariance and (ionosphere or troposphere):
        raise InputError("--covariance replaces the levels. Leave out --ionosphere and --troposphere.")
    ionosphere_ppm = parse_level_ppm("--ionosphere", ionosphere or "quiet", IONOSPHERE_PPM)
    troposphere_ppm = parse_level_ppm("--troposphere", troposphere or "mild", TROPOSPHERE_PPM)
    require_within("--ionosphere", ionosphere_ppm, 0, _WORST_PPM, "ppm")
    require_within("--troposphere", troposphere_ppm, 0, _WORST_PPM, "ppm")
    span, is_network = parse_span(start, end), stations.is_dir() or is_configuration(stations)
    check_folder(output, stations if is_network else None)
    planned = open_network(stations, exclude or []).stations if is_network else _listed(stations, exclude or [])
    check_layout(planned, _FEWEST_STATIONS)
    centre_m = Plane(np.array([station.reference_point_m for station in planned])).centre_m
    session = plan_session(span, interval, systems.upper(), navigation, centre_m)
    if covariance:
        model = read_model(covariance)
    else:
        model = model_at_levels(ionosphere_ppm, troposphere_ppm, session.spread(MAP_SKIES), centre_m)
    with progress_bar() as progress:
        task = progress.add_task("Predicting", total=step_count(len(planned)))
        result = make_plan(planned, model, session, lambda: progress.advance(task))
    report = plan_report(result, str(stations))
    log.info("%s", report.verdict[0])
    log.info("Wrote %s", write_result(output, "plan", report, plan_numbers(result), csv_files(result)))


def _listed(path: Path, exclude: list[str]) -> tuple[Station, ...]:
    rows = read_station_list(path)
    excluded = find_stations(exclude, {row.name: () for row in rows}, ())
    stations = []
    for row in (row for row in rows if row.name not in excluded):
        if row.marker_m is None or not is_near_surface(np.array(row.marker_m)):
            raise InputError(
                f"{row.place}: {row.name!r} is not on the Earth's surface. Give ECEF x, y and z in metres."
            )
        stations.append(Station(row.name, row.marker_m))
    return tuple(stations)
