"""An evaluation as a report."""

from collections.abc import Iterator

import numpy as np

from covariance.model import Cause, Term
from netrtk.analysis.covariance_file import LEVELS
from netrtk.analysis.coverage import Plane
from netrtk.analysis.evaluate.contest import Contender
from netrtk.analysis.evaluate.error_tally import COMBINATIONS, ELEVATION_BIN_DEG
from netrtk.analysis.evaluate.evaluation import Evaluation, Pool
from netrtk.analysis.evaluate.positions import Positions
from netrtk.analysis.evaluate.series import converging, thinned, times_of
from netrtk.analysis.evaluate.squares import Squares
from netrtk.analysis.evaluate.verdict import NAMES, highlights, verdict
from netrtk.analysis.report.content import Column, Report, Section, Table
from netrtk.analysis.report.figures import COLOURS, LOGARITHMIC, Figure, Trace, Values, line, points
from netrtk.gnss.satellites import System
from netrtk.gnss.time import SECOND_NS

_COLOURS = dict(zip(Contender, (COLOURS[1], COLOURS[4], COLOURS[0], COLOURS[2], COLOURS[3]), strict=True))
_POINTS = {
    "l1": "What a rover's first carrier is left with. A cycle is 19 cm.",
    "l2": "The ionosphere is about 1.7 times as large here as on the first carrier.",
    "wide_lane": "A cycle is 75 cm or more, so these errors rarely keep a wide lane from fixing.",
    "ionosphere_free": "The troposphere, the orbits and the coordinates, with three times a carrier's noise.",
    "geometry_free": "The ionosphere alone: the first carrier's error less the second's.",
}

_Part = str | Table | Figure


def evaluation_report(evaluation: Evaluation, subject: str) -> Report:
    sections = {
        "Stations": _stations(evaluation),
        "Double differences": _double_differences(evaluation.pool),
        "Positions": _positions(evaluation),
        "Predicted and actual": _prediction(evaluation.pool),
        "Ambiguities": _ambiguities(evaluation),
        "Covariance": _covariance(evaluation),
    }
    return Report(
        "Evaluation of the corrections",
        f"{subject}, from {evaluation.start} to {evaluation.end}",
        verdict(evaluation),
        [Section(title, parts) for title, each in sections.items() if (parts := list(each))],
        highlights(evaluation.pool),
    )


def _curve(contender: Contender, x: Values, y: Values) -> Trace:
    """The tightly coupled one is dotted, since it often runs on top of collocation's."""
    look = {"color": _COLOURS[contender], "width": 1.6, "dash": "dot" if contender is Contender.COUPLED else "solid"}
    return line(NAMES[contender], x, y, mode="lines+markers", marker={"size": 3}, line=look)


def _stations(evaluation: Evaluation) -> Iterator[_Part]:
    pool = evaluation.pool
    columns = [Column("Held out"), Column("Lies"), Column("Nearest"), Column("Distance (km)", 0)]
    columns += [Column(f"L1, {NAMES[c].lower()} (cm)", 2) for c in pool.errors]
    columns += [Column(f"{heading}, {NAMES[pool.subject].lower()} (%)", 1) for heading in ("Good", "Wrong")]
    rows = []
    for trial in evaluation.trials:
        around, score = trial.surroundings, evaluation.by_station[trial.station.name].scores[pool.subject]
        lies = around and (f"{around.outside_km:.1f} km outside" if around.outside_km else "inside")
        errors_cm = (100 * trial.errors[contender].rms_m[0] for contender in pool.errors)
        where = trial.station.name, lies, around and around.nearest.name, around and around.nearest_km
        rows.append((*where, *errors_cm, 100 * score.good_share, 100 * score.wrong_share))
    note = "The network is solved anew without each. Errors are RMS values, and include the station's own noise."
    yield Table("Each held-out station", columns, rows, note)
    if evaluation.baselines:
        yield _map(evaluation)


def _map(evaluation: Evaluation) -> Figure:
    markers_m = np.array([station.marker_m for station in evaluation.stations])
    flat_km = Plane(markers_m).east_north_m(markers_m) / 1000
    at_km = {station.name: place_km for station, place_km in zip(evaluation.stations, flat_km, strict=True)}
    edges_km = np.vstack([[at_km[b.first], at_km[b.second], [np.nan] * 2] for b in evaluation.baselines])
    outside = [trial.station.name for trial in evaluation.outside]
    groups = {
        ("Never held out", COLOURS[6]): [name for name in at_km if name not in evaluation.by_station],
        ("Held out, inside the rest", COLOURS[0]): [name for name in evaluation.by_station if name not in outside],
        ("Held out, outside the rest", COLOURS[1]): outside,
    }
    traces = [line("Baselines", edges_km[:, 0], edges_km[:, 1], "#c5ccd6")]
    for (title, colour), names in groups.items():
        if names:
            traces.append(points(title, [at_km[n][0] for n in names], [at_km[n][1] for n in names], colour, names))
    point = "Only a station that the others surround shows what a rover in the network gets."
    return Figure("The network", point, "East (km)", "North (km)", traces, is_map=True)


def _double_differences(pool: Pool) -> Iterator[_Part]:
    own = pool.errors[pool.subject]
    yield (
        f"Above 15°, against each system's highest satellite, at {', '.join(t.station.name for t in pool.trials)}. The "
        f"methods are compared on the {own.compared:,} double differences that all of them serve. Whole cycles are "
        "found for each arc with hindsight, from both carriers and the codes, so errors beyond half a cycle count in "
        "full. L2 stands for each system's second carrier."
    )
    combinations = [Column(f"{name} (cm)", 2) for name in COMBINATIONS.values()]
    rows = [(NAMES[c], tally.served, *(100 * tally.rms_m)) for c, tally in pool.errors.items()]
    yield Table("RMS by method", [Column("Method"), Column("Served", 0), *combinations], rows)
    yield _by_system(pool, combinations)
    by_time = {contender: thinned(tally.by_time) for contender, tally in pool.errors.items()}
    by_elevation = {contender: tally.by_elevation for contender, tally in pool.errors.items()}
    for index, (key, name) in enumerate(COMBINATIONS.items()):
        traces = [_curve(c, times_of(each), 100 * each.rms[:, index]) for c, each in by_time.items()]
        yield Figure(f"{name} by time", _POINTS[key], "GPS time", "RMS error (cm)", traces, is_half=True)
        traces = [_curve(c, e.bins + ELEVATION_BIN_DEG / 2, 100 * e.rms[:, index]) for c, e in by_elevation.items()]
        point = "Low rays cross more atmosphere. The gap between the curves is what a method removes."
        yield Figure(f"{name} by elevation", point, "Elevation (°)", "RMS error (cm)", traces, is_half=True)


def _by_system(pool: Pool, combinations: list[Column]) -> Table:
    systems = sorted({System(system) for tally in pool.errors.values() for system in tally.by_system.bins.tolist()})
    rows = [
        (system.spelling, NAMES[c], tally.by_system.counts[row, 0], *(100 * tally.by_system.rms[row]))
        for system in systems
        for c, tally in pool.errors.items()
        for row in np.flatnonzero(tally.by_system.bins == system)
    ]
    note = (
        "GLONASS counts in no other table or plot of this section. It is given less the slope over its channels that "
        "the held-out receiver has against the base, and for the methods that serve at least half of it."
    )
    columns = [Column("System"), Column("Method"), Column("Compared", 0), *combinations]
    return Table("RMS by system", columns, rows, note if System.GLONASS in systems else "")


def _positions(evaluation: Evaluation) -> Iterator[_Part]:
    pool = evaluation.pool
    restarts = f"starts afresh every {evaluation.restart_s:g} s" if evaluation.restart_s else "is never restarted"
    yield (
        f"The held-out station plays a moving rover that {restarts}. Good is fixed within 5 cm horizontally and 10 cm "
        "vertically, and wrong is fixed but off by over 10 cm or 20 cm. Shares are of all its epochs, and RMS errors "
        "are of the fixes that are not wrong."
    )
    if Contender.COLLOCATION in pool.scores:
        yield (
            "The rover is netrtk's own filter. Under collocation and tightly coupled it is also given the covariance "
            "of the corrections, which a receiver on a virtual station never gets, and it fixes more often for that."
        )
    columns = [Column("Method"), Column("Fixed (%)", 1), Column("Good (%)", 1), Column("Wrong (%)", 2)]
    columns += [Column(f"{axis} (cm)", 2) for axis in ("North", "East", "Up")]
    columns += [Column("Starts that fix (%)", 0), Column("Median time to fix (s)", 0)]
    rows = [
        (NAMES[c], *(100 * np.array([s.fixed_share, s.good_share, s.wrong_share, s.north_m, s.east_m, s.up_m])),
         100 * s.starts_fixed_share, s.median_time_to_fix_s)
        for c, s in pool.scores.items()
    ]  # fmt: skip
    yield Table("By method", columns, rows)
    curves = {contender: converging(positions) for contender, positions in pool.positions.items()}
    traces = [_curve(c, since_s, 100 * error_m) for c, (since_s, error_m, _) in curves.items()]
    errors_m = np.concatenate([error_m[np.isfinite(error_m)] for _, error_m, _ in curves.values()])
    scale = LOGARITHMIC if len(errors_m) and errors_m.max() > 10 * errors_m.min() else {}
    since, point = "Time since the start (s)", "The sooner a curve falls, the sooner a surveyor can begin."
    yield Figure("Convergence", point, since, "Median 3D error (cm)", traces, is_half=True, y_axis=scale)
    traces = [_curve(c, since_s, 100 * share) for c, (since_s, _, share) in curves.items()]
    point = "The share of the starts that hold a fix which is not wrong."
    yield Figure("Time to fix", point, since, "Fixed (%)", traces, is_half=True)
    by_time = {contender: _fixes_by_time(positions) for contender, positions in pool.positions.items()}
    for index, axis in enumerate(("North", "East", "Up")):
        traces = [_curve(c, times_of(each), 100 * each.rms[:, index]) for c, each in by_time.items()]
        point = "Of all fixed epochs: a spike is a wrong fix, and a gap is a time without any."
        yield Figure(f"{axis} error", point, "GPS time", "RMS error (cm)", traces, is_half=True)
    traces = [_curve(c, times_of(each), 100 * each.rms[:, 3] ** 2) for c, each in by_time.items()]
    point = "Dips follow the restarts, weak geometry and a rough atmosphere."
    yield Figure("Fix rate", point, "GPS time", "Fixed (%)", traces, is_half=True)


def _fixes_by_time(positions: Positions) -> Squares:
    """The three errors of the fixed epochs, and whether an epoch is fixed."""
    fixed = positions.fixed[:, None]
    values = np.hstack([np.where(fixed, positions.error_m, np.nan), fixed])
    return thinned(Squares.of(positions.time_ns // SECOND_NS, values))


def _prediction(pool: Pool) -> Iterator[_Part]:
    if not (found := pool.calibration):
        return
    yield (
        f"Collocation predicted an RMS of {100 * found.predicted_rms_m:.2f} cm for all the L1 double differences that "
        f"it served, and they came to {100 * found.actual_rms_m:.2f} cm. The slope below is {found.slope:.2f}."
    )
    predicted_cm, ideal_cm = 100 * found.bins_predicted_m, [0, 105 * float(found.bins_predicted_m.max())]
    traces = [
        line("Ideal", ideal_cm, ideal_cm, "#8895a5"),
        points("Bins of like predictions", predicted_cm, 100 * found.bins_actual_m, COLOURS[0]),
    ]
    point = (
        "Points above the line are errors that the network underrates, and points below it errors that it overrates."
    )
    yield Figure("Actual against predicted error", point, "Predicted deviation (cm)", "Actual RMS (cm)", traces)


def _ambiguities(evaluation: Evaluation) -> Iterator[_Part]:
    if not (baselines := evaluation.baselines):
        return
    lengths_km = [baseline.length_km for baseline in baselines]
    shares = np.array([(baseline.fixed_share, baseline.glonass_fixed_share) for baseline in baselines])
    kinds = zip(("All but GLONASS", "GLONASS"), shares.T, strict=True)
    traces = [points(name, lengths_km, 100 * each) for name, each in kinds if np.isfinite(each).any()]
    point = "Longer baselines take longer to fix. One far below its like has a station at fault."
    yield Figure("Fixed against length", point, "Length of the baseline (km)", "Fixed (%)", traces)
    columns = [Column("From"), Column("To"), Column("Length (km)", 1), Column("Fixed (%)", 1), Column("GLONASS (%)", 1)]
    rows = [(b.first, b.second, b.length_km, *(100 * share)) for b, share in zip(baselines, shares, strict=True)]
    yield Table(
        "Each baseline", columns, rows, "First-carrier ambiguities above 15°, at every epoch from the cold start."
    )


def _covariance(evaluation: Evaluation) -> Iterator[_Part]:
    if not len(evaluation.model.bins):
        return
    yield (
        "The lengths of the model's terms are fixed, and the estimator moves variance between them. These are their "
        "deviations at the zenith around the master station. Their mean is in covariance.json, which netrtk plan reads."
    )
    model = thinned(evaluation.model)
    groups: dict[tuple[str, str], list[Trace]] = {}
    for level, deviation_m in zip(LEVELS, model.rms.T, strict=True):
        group = _group(level.cause if isinstance(level, Term) else None)
        groups.setdefault(group, []).append(line(level.name.capitalize(), times_of(model), 100 * deviation_m))
    for (title, point), traces in groups.items():
        yield Figure(title, point, "GPS time", "Deviation (cm)", traces, y_axis=LOGARITHMIC)


def _group(cause: Cause | None) -> tuple[str, str]:
    if cause is Cause.IONOSPHERE:
        return (
            "Ionosphere",
            "The wide terms are large but easy to predict. Eddies, ripples and roughness reach a rover.",
        )
    if cause in (Cause.ZENITH_DELAY, Cause.TURBULENCE):
        return "Troposphere", "A rise of local weather or turbulence goes straight into a rover's height."
    return (
        "Orbits, coordinates and noise",
        "These should settle. A term of the coordinates that climbs calls for a survey.",
    )
