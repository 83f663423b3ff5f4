"""The plots of a survey's report."""

from collections.abc import Sequence

import numpy as np

from netrtk.analysis.coverage import Plane
from netrtk.analysis.report.figures import COLOURS, Figure, Trace, bars, line, points
from netrtk.analysis.survey.results import Local, Results

_AXES = ("East", "North", "Up")
_SHAPES = ("circle", "square", "diamond")


def network_map(results: Results) -> Figure:
    rows = results.coordinates
    markers_m = np.array([(row.x_m, row.y_m, row.z_m) for row in rows])
    flat_km = dict(zip((row.name for row in rows), Plane(markers_m).east_north_m(markers_m) / 1000, strict=True))
    ends_km = [end for b in results.baselines for end in (flat_km[b.start], flat_km[b.end], np.full(2, np.nan))]
    traces = [line("Baseline", [end[0] for end in ends_km], [end[1] for end in ends_km], "#b5bfca")]
    for title, in_datum, colour in (("Datum", True, COLOURS[1]), ("Surveyed", False, COLOURS[0])):
        if names := [row.name for row in rows if (row.role != "free") == in_datum]:
            east_km, north_km = np.transpose([flat_km[name] for name in names])
            traces.append(points(title, east_km, north_km, colour, names))
    point = "These baselines were also solved on their own. A station in no triangle is checked by no loop."
    return Figure("The network", point, "East of the centre (km)", "North of the centre (km)", traces, is_map=True)


def deviations(results: Results) -> Figure:
    rows = [row for row in results.coordinates if row.role != "fixed"]
    traces = _by_axis([row.name for row in rows], [row.sigma_m for row in rows])
    point = "The service needs about 10 mm horizontally and 20 mm vertically. Heights are always the weakest."
    return Figure("Standard deviations", point, "Station", "Standard deviation (mm)", traces)


def helmert_residuals(results: Results) -> Figure:
    rows = results.coordinates
    traces = _by_axis([row.name for row in rows], [row.helmert_residual_m for row in rows])
    point = "No change of frame explains what is left here. A tall bar is a station whose old coordinates were wrong."
    return Figure("New less transformed old coordinates", point, "Station", "Difference (mm)", traces)


def repeatability(results: Results) -> Figure:
    rows = results.repeatability
    starts, names = [row.session_start for row in rows], [row.name for row in rows]
    traces = [
        points(title, starts, [1e3 * row.offset_m[axis] for row in rows], COLOURS[axis], names)
        | {"mode": "markers", "marker": {"color": COLOURS[axis], "size": 8, "symbol": _SHAPES[axis], "opacity": 0.75}}
        for axis, title in enumerate(_AXES)
    ]
    point = "Each mark is one station from one session alone. An even band is noise; a step is an antenna that moved."
    return Figure("Sessions against the result", point, "Start of the session (GPS time)", "Difference (mm)", traces)


def misclosures(results: Results) -> Figure:
    names = [f"{loop.first}, {loop.second}, {loop.third}" for loop in results.loops]
    traces = _by_axis(names, [loop.misclosure_m for loop in results.loops])
    point = "Sound loops close to millimetres, and to a centimetre or so in height. Tall bars share a bad baseline."
    return Figure("Loop misclosures", point, "Loop", "Misclosure (mm)", traces)


def _by_axis(names: Sequence[str], values_m: Sequence[Local]) -> list[Trace]:
    return [
        bars(title, names, [1e3 * each[axis] for each in values_m], COLOURS[axis]) for axis, title in enumerate(_AXES)
    ]
