"""An evaluation's numbers, as JSON and CSV."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from netrtk.analysis.covariance_file import LEVELS, mean_document
from netrtk.analysis.evaluate.error_tally import COMBINATIONS, ErrorTally
from netrtk.analysis.evaluate.evaluation import Evaluation, Pool
from netrtk.analysis.evaluate.series import converging, thinned, times_of
from netrtk.analysis.evaluate.squares import Squares
from netrtk.analysis.evaluate.trial import Trial
from netrtk.analysis.report.numbers import iso_time, plain, records_csv, to_json
from netrtk.formats.spreadsheet import csv_lines
from netrtk.gnss.arrays import Floats
from netrtk.gnss.satellites import SYSTEM_LETTERS, satellite_name
from netrtk.gnss.time import GpsTime

COVARIANCE_FILE = "covariance.json"
_ERROR_COLUMNS = ("station", "time", "satellite", "elevation_deg", "error_m", "sigma_m")
_POSITION_COLUMNS = ("station", "method", "time", "since_start_s", "fixed", "north_m", "east_m", "up_m")
# The error model has left its starting values by then.
_SETTLED_S = 600
_CHUNK_ROWS = 10_000


def evaluation_numbers(evaluation: Evaluation) -> dict[str, object]:
    pool, model = evaluation.pool, thinned(evaluation.model)
    convergence = {
        contender: dict(zip(("since_start_s", "median_error_m", "fixed_share"), converging(positions), strict=True))
        for contender, positions in pool.positions.items()
    }
    return {
        "start": evaluation.start,
        "end": evaluation.end,
        "restart_s": evaluation.restart_s,
        "pooled": {"stations": [trial.station.name for trial in pool.trials], **_pool_numbers(pool)},
        "stations": [
            _station(trial) | _pool_numbers(evaluation.by_station[trial.station.name]) for trial in evaluation.trials
        ],
        "baselines": evaluation.baselines,
        "by_elevation": {c: _binned("from_deg", t.by_elevation.bins, t.by_elevation) for c, t in pool.errors.items()},
        "by_time": {c: _by_time(thinned(tally.by_time)) for c, tally in pool.errors.items()},
        "convergence": convergence,
        "covariance": {
            "time": times_of(model),
            "deviations_m": {level.name: column for level, column in zip(LEVELS, model.rms.T, strict=True)},
        },
    }


def result_files(evaluation: Evaluation) -> dict[str, Iterable[bytes]]:
    summary = [
        {"station": name, "method": method, **_flat(numbers)}
        for name, pool in evaluation.by_station.items()
        for method, numbers in _methods(pool).items()
    ]
    files: dict[str, Iterable[bytes]] = {
        "errors.csv": csv_lines(_ERROR_COLUMNS, (row for trial in evaluation.trials for row in _error_rows(trial))),
        "positions.csv": csv_lines(_POSITION_COLUMNS, (row for t in evaluation.trials for row in _position_rows(t))),
        "summary.csv": records_csv(summary),
        "baselines.csv": records_csv(evaluation.baselines),
    }
    if len(seconds := evaluation.model.bins):
        settled = seconds >= seconds[0] + min(_SETTLED_S, (seconds[-1] - seconds[0]) // 2)
        document = mean_document(evaluation.model.rms[settled] ** 2, [station.name for station in evaluation.stations])
        files[COVARIANCE_FILE] = [to_json(document).encode()]
    return files


def _station(trial: Trial) -> dict[str, object]:
    around = trial.surroundings
    return {
        "name": trial.station.name,
        "nearest": around and around.nearest.name,
        "nearest_km": around and around.nearest_km,
        "outside": around and around.outside_km > 0,
        "outside_km": around and around.outside_km,
    }


def _pool_numbers(pool: Pool) -> dict[str, object]:
    return {"corrected_share": pool.corrected_share, "methods": _methods(pool), "prediction": pool.calibration}


def _methods(pool: Pool) -> dict[str, dict[str, object]]:
    return {
        contender: {"double_differences": _errors(pool.errors.get(contender)), "positions": plain(score)}
        for contender, score in pool.scores.items()
    }


def _errors(tally: ErrorTally | None) -> dict[str, object] | None:
    if tally is None:
        return None
    each = zip(tally.by_system.bins.tolist(), tally.by_system.counts[:, 0].tolist(), tally.by_system.rms, strict=True)
    systems = {SYSTEM_LETTERS[system]: {"compared": int(count), **_named(rms_m)} for system, count, rms_m in each}
    return {"served": tally.served, "compared": tally.compared, **_named(tally.rms_m), "by_system": systems}


def _named(rms_m: Floats) -> dict[str, object]:
    """From (combination, ...)."""
    return {f"{name}_m": value for name, value in zip(COMBINATIONS, rms_m.tolist(), strict=True)}


def _binned(name: str, bins: object, squares: Squares) -> dict[str, object]:
    return {name: bins, **_named(squares.rms.T)}


def _by_time(squares: Squares) -> dict[str, object]:
    return _binned("time", times_of(squares), squares)


def _flat(numbers: dict[str, object]) -> dict[str, object]:
    errors, positions = plain(numbers["double_differences"]) or {}, plain(numbers["positions"])
    return {**{f"{name}_m": errors.get(f"{name}_m") for name in COMBINATIONS}, **positions}


@lru_cache(1)
def _time_text(time_ns: int) -> str:
    return iso_time(GpsTime(time_ns))


def _error_rows(trial: Trial) -> Iterator[tuple[object, ...]]:
    for first in range(0, len(trial.listed), _CHUNK_ROWS):
        for time_ns, satellite, elevation_deg, error_m, sigma_m in trial.listed[first : first + _CHUNK_ROWS].tolist():
            numbers = round(elevation_deg, 3), round(error_m, 5), round(sigma_m, 5)
            yield trial.station.name, _time_text(time_ns), satellite_name(satellite), *numbers


def _position_rows(trial: Trial) -> Iterator[tuple[object, ...]]:
    for contender, positions in trial.positions.items():
        columns = positions.time_ns, positions.since_start_s, positions.fixed.astype(int), positions.error_m.round(4)
        for time_ns, since_s, fixed, error_m in zip(*(column.tolist() for column in columns), strict=True):
            yield trial.station.name, contender, _time_text(time_ns), since_s, fixed, *error_m
