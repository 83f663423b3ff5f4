"""netrtk simulate: a synthetic network with known truth."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from netrtk.cli.levels import parse_level_ppm
from netrtk.cli.messages import progress_bar
from netrtk.cli.places import parse_geodetic
from netrtk.cli.spans import parse_time
from netrtk.errors import InputError
from netrtk.formats.station_list import ListedStation, read_station_list
from netrtk.gnss.station import Station
from netrtk.simulation.fault_text import parse_fault
from netrtk.simulation.folder import write_folder
from netrtk.simulation.levels import IONOSPHERE_PPM, PRESETS, TROPOSPHERE_PPM, Levels
from netrtk.simulation.scenario import Scenario

_DEFAULT = Scenario()
_LAYOUT, _TIME, _ERRORS = "Layout", "Time and sky", "Errors (each overrides the preset; 0 switches it off)"


def _option(panel: str, metavar: str, text: str, default: object = None) -> Any:
    shown = True if default is None else str(default)
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=shown)


def simulate(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The NETWORK folder to write.")],
    stations: Annotated[int | None, _option(_LAYOUT, "N", "Stations on a jittered grid.", _DEFAULT.stations)] = None,
    spacing: Annotated[float | None, _option(_LAYOUT, "KM", "The grid's spacing.", _DEFAULT.spacing_km)] = None,
    place: Annotated[str | None, _option(_LAYOUT, "LAT,LON[,H]", "The grid's centre.", "48,8,400")] = None,
    relief: Annotated[float | None, _option(_LAYOUT, "M", "RMS of the terrain's height.", _DEFAULT.relief_m)] = None,
    station_list: Annotated[Path | None, _option(_LAYOUT, "CSV", "A stations.csv to use instead of a grid.")] = None,
    rovers: Annotated[int, _option(_LAYOUT, "N", "Static rovers between the stations.")] = 0,
    moving_rovers: Annotated[int, _option(_LAYOUT, "N", "Rovers that drive in circles.")] = 0,
    route: Annotated[float, _option(_LAYOUT, "KM", "A rover drives this far through the network.")] = 0,
    route_speed: Annotated[float, _option(_LAYOUT, "M/S", "That rover's speed.")] = _DEFAULT.route_speed_m_s,
    start: Annotated[str, _option(_TIME, "TIME", "The first epoch, in GPS time.")] = str(_DEFAULT.start),
    duration: Annotated[float | None, _option(_TIME, "S", "The length of the run.", "600, or the route's")] = None,
    interval: Annotated[float, _option(_TIME, "S", "The time between epochs.")] = _DEFAULT.interval_s,
    systems: Annotated[str, _option(_TIME, "GREC", "Any of GPS, GLONASS, Galileo and BeiDou.")] = _DEFAULT.systems,
    constellation: Annotated[str, _option(_TIME, "NAME", "modern, or luo for 24 GPS satellites.")] = "modern",
    mask: Annotated[float, _option(_TIME, "DEG", "The lowest elevation that is tracked.")] = _DEFAULT.mask_deg,
    preset: Annotated[str, typer.Option(metavar="NAME", help="The error levels: modern or luo.")] = "modern",
    ionosphere: Annotated[str | None, _option(_ERRORS, "LEVEL", "quiet, active, storm, or ppm.")] = None,
    scintillation: Annotated[float | None, _option(_ERRORS, "TECU", "0.05 is moderate, 0.188 severe.")] = None,
    troposphere: Annotated[str | None, _option(_ERRORS, "LEVEL", "mild, typical, strong, or ppm.")] = None,
    orbit_error: Annotated[float | None, _option(_ERRORS, "M", "RMS of the broadcast orbits.")] = None,
    multipath: Annotated[float | None, _option(_ERRORS, "M", "RMS in phase; code has 100 times as much.")] = None,
    code_noise: Annotated[float | None, _option(_ERRORS, "M", "RMS.")] = None,
    phase_noise: Annotated[float | None, _option(_ERRORS, "M", "RMS.")] = None,
    makes: Annotated[
        int, typer.Option(metavar="N", help="Makes of receiver, each with its GLONASS biases.")
    ] = _DEFAULT.makes,
    declare_biases: Annotated[bool, typer.Option(help="Whether headers give the GLONASS code-phase biases.")] = True,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND:KEY=VALUE,...", help="Such as outage:station=S001,at_s=60. May be repeated."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same data.")] = _DEFAULT.seed,
) -> None:
    """Write a simulated network, with its truth in a subfolder."""
    centre = None if place is None else parse_geodetic("--place", place, _DEFAULT.place[2])
    grid = _given(stations=stations, spacing_km=spacing, place=centre, relief_m=relief)
    if station_list and grid:
        raise InputError("--station-list replaces the grid. Leave out --stations, --spacing, --place and --relief.")
    levels = _given(
        ionosphere_ppm=None if ionosphere is None else parse_level_ppm("--ionosphere", ionosphere, IONOSPHERE_PPM),
        scintillation_tecu=scintillation,
        troposphere_ppm=None if troposphere is None else parse_level_ppm("--troposphere", troposphere, TROPOSPHERE_PPM),
        orbit_m=orbit_error,
        multipath_m=multipath,
        code_noise_m=code_noise,
        phase_noise_m=phase_noise,
    )
    scenario = Scenario(
        **(_given(stations=tuple(map(_station, read_station_list(station_list)))) if station_list else grid),
        rovers=rovers,
        moving_rovers=moving_rovers,
        start=parse_time("--start", start),
        duration_s=_DEFAULT.duration_s if duration is None else duration,
        interval_s=interval,
        seed=seed,
        levels=replace(_preset(preset), **levels),
        constellation=constellation,
        systems=systems.upper(),
        mask_deg=mask,
        faults=tuple(parse_fault(text) for text in fault or ()),
        makes=makes,
        declares_biases=declare_biases,
        route_km=route,
        route_speed_m_s=route_speed,
    )
    if route and duration is None:
        scenario = replace(scenario, duration_s=1000 * route / route_speed + interval)
    _write(scenario, output)


def _write(scenario: Scenario, output: Path) -> None:
    with progress_bar() as progress:
        task = progress.add_task("Simulating", total=scenario.epoch_count)
        write_folder(scenario, output, lambda: progress.advance(task))
    typer.echo(f"Wrote {scenario.epoch_count} epochs of {scenario.receiver_count} receivers to {output}.", err=True)


def _given(**settings: object) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _preset(name: str) -> Levels:
    if name not in PRESETS:
        raise InputError(f"--preset is {name!r}, but must be {' or '.join(PRESETS)}.")
    return PRESETS[name]


def _station(row: ListedStation) -> Station:
    """Under a name of four characters, as files are named."""
    if row.marker_m is None:
        raise InputError(f"{row.place}: {row.name!r} has no position. Give x, y and z, or remove the row.")
    name = row.name[:4].upper().replace(" ", "_").replace("-", "_").ljust(4, "_")
    return Station(name, row.marker_m, antenna_offset_m=(0.0, 0.0, row.antenna_height_m or 0.0))
