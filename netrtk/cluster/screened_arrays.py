"""A screened epoch as named arrays, and back. What follows from the rest, such as the lines of sight, is left out."""

from collections.abc import Sequence
from itertools import count, pairwise, takewhile

import numpy as np

from netrtk.cluster.wire import Arrays, Reader, WireError, sparse
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.observations import Observations, find
from netrtk.gnss.ranges import Sight, Sites, Sky
from netrtk.gnss.satellites import SATELLITE_COUNT
from netrtk.gnss.signals import SIGNAL_COUNT, frequencies_hz
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS, SATELLITES
from netrtk.network.reduction import Reduced
from netrtk.network.screening import Reception, Screened
from netrtk.network.tracks import Followed

_MEASURED = "frequency_hz", "code_m", "phase_cycles", "doppler_hz", "strength_dbhz"
_OBSERVED = "satellites", "signals", *_MEASURED, "locked_since_ns", "half_cycle"
_MOST_ROWS = SATELLITE_COUNT * SIGNAL_COUNT


def screened_arrays(screened: Screened, known: Sequence[Reception | None]) -> Arrays:
    """With the receptions that are not among the known ones, in batches that were screened together."""
    arrays: Arrays = {
        **_sky_arrays("sky", screened.sky),
        **sparse("phase_m", screened.phase_m, np.nan),
        "arcs": screened.arcs,
        "age_s": screened.age_s,
        "fresh": screened.fresh,
        "code_variance_m2": screened.code_variance_m2,
        "is_fast": np.array(screened.is_fast),
        "received": np.array([reception is not None for reception in screened.receptions], bool),
    }
    old, batches = set(map(id, known)), dict[int, list[Reception]]()
    for reception in screened.receptions:
        if reception and id(reception) not in old:
            batches.setdefault(id(reception.reduced), []).append(reception)
    for number, batch in enumerate(batches.values()):
        arrays |= {f"batch{number}.{name}": values for name, values in _batch_arrays(batch).items()}
    return arrays


def read_screened(reader: Reader, sites: Sites, known: Sequence[Reception | None]) -> Screened:
    """Its codes, which only the filters read, are NaN."""
    stations, sky = len(sites.positions_m), _read_sky(reader, "sky")
    sight, shape = sites.sight(sky), (stations, len(sky.satellites), CARRIERS)
    latest = {reception.station: reception for reception in known if reception}
    for batch in takewhile(lambda name: f"{name}.stations" in reader, (f"batch{n}" for n in count())):
        own = _read_sky(reader, f"{batch}.sky")
        is_same = own.time == sky.time and np.array_equal(own.satellites, sky.satellites)
        latest |= _read_batch(reader, batch, own, sight if is_same else sites.sight(own))
    received = reader.bools("received", stations).tolist()
    if any(has and station not in latest for station, has in enumerate(received)):
        raise WireError("lacks a station's observations")
    return Screened(
        sky=sky,
        sites=sites,
        direction=sight.direction,
        sin_elevation=sight.sin_elevation,
        phase_m=reader.sparse("phase_m", np.nan, *shape),
        code_m=np.broadcast_to(np.nan, shape),
        arcs=reader.ints("arcs", *shape),
        age_s=reader.floats("age_s", stations),
        fresh=reader.bools("fresh", stations),
        code_variance_m2=reader.floats("code_variance_m2", stations),
        receptions=tuple(latest[station] if has else None for station, has in enumerate(received)),
        misplaced_m={},
        is_fast=bool(reader.bools("is_fast")),
    )


def _sky_arrays(name: str, sky: Sky) -> Arrays:
    fields = "satellites", "channels", "position_m", "velocity_m_s", "clock_m"
    return {f"{name}.time_ns": np.array(sky.time.ns), **{f"{name}.{field}": getattr(sky, field) for field in fields}}


def _read_sky(reader: Reader, name: str) -> Sky:
    satellites = reader.ascending(f"{name}.satellites", SATELLITES)
    size = len(satellites)
    return Sky(
        GpsTime(int(reader.indices(f"{name}.time_ns", np.iinfo(np.int64).max))),
        satellites,
        reader.ints(f"{name}.channels", size),
        reader.floats(f"{name}.position_m", size, 3),
        reader.floats(f"{name}.velocity_m_s", size, 3),
        reader.floats(f"{name}.clock_m", size),
    )


def _batch_arrays(batch: list[Reception]) -> Arrays:
    first, stations = batch[0], np.array([r.station for r in batch])
    reduced, followed = first.reduced, first.followed
    rows, gaps = np.isin(reduced.station, stations), max(len(r.gaps_s) for r in batch)
    return {
        **_sky_arrays("sky", first.sky),
        "unhealthy": np.array(sorted(first.unhealthy), np.int64),
        "stations": stations,
        "times_ns": np.array([(r.observations.time.ns, r.steady_since.ns, r.arrived.ns) for r in batch]),
        "late": np.array([r.late for r in batch]),
        "gaps_s": np.array([[*r.gaps_s, *[np.nan] * (gaps - len(r.gaps_s))] for r in batch], float),
        "counts": np.array([(len(r.observations.satellites), r.rows.stop - r.rows.start) for r in batch]),
        **{f"observed.{name}": np.concatenate([getattr(r.observations, name) for r in batch]) for name in _OBSERVED},
        "source": reduced.source[rows],
        "code_m": reduced.code_m[rows],
        "phase_m": reduced.phase_m[rows],
        "chosen": followed.chosen[rows],
        "clock_m": reduced.clock_m[stations],
        "reception_s": reduced.reception_s[stations],
        "trend_m": followed.trend_m,
        **sparse("code_noise_m", followed.code_noise_m[stations], 0.0),
        "phase_jump_m": followed.phase_jump_m[stations],
        "slipped_ns": followed.slipped_ns[stations],
    }


def _read_batch(reader: Reader, name: str, sky: Sky, sight: Sight) -> dict[int, Reception]:
    stations = reader.ascending(f"{name}.stations", len(sight.range_m))
    size, unhealthy = len(stations), frozenset(reader.ints(f"{name}.unhealthy", None).tolist())
    counts = reader.indices(f"{name}.counts", _MOST_ROWS, size, 2)
    borders = np.vstack([[0, 0], counts.cumsum(axis=0)])
    observed = _read_observed(reader, f"{name}.observed", int(borders[-1, 0]))
    reduced = _read_reduced(reader, name, sky, len(sight.range_m), stations, counts, observed)
    followed = _read_followed(reader, name, sight.range_m.shape, stations, len(reduced.source))
    times_ns, late = reader.ints(f"{name}.times_ns", size, 3).tolist(), reader.bools(f"{name}.late", size).tolist()
    gaps_s = reader.floats(f"{name}.gaps_s", size, None).tolist()
    return {
        station: Reception(
            station=station,
            observations=Observations(GpsTime(times_ns[i][0]), *(observed[f][start[0] : end[0]] for f in _OBSERVED)),
            sky=sky,
            sight=sight,
            reduced=reduced,
            rows=slice(start[1], end[1]),
            followed=followed,
            unhealthy=unhealthy,
            gaps_s=tuple(gap_s for gap_s in gaps_s[i] if gap_s >= 0),
            late=late[i],
            steady_since=GpsTime(times_ns[i][1]),
            arrived=GpsTime(times_ns[i][2]),
        )
        for i, (station, (start, end)) in enumerate(zip(stations.tolist(), pairwise(borders.tolist()), strict=True))
    }


def _read_observed(reader: Reader, name: str, rows: int) -> Arrays:
    return {
        "satellites": reader.indices(f"{name}.satellites", SATELLITE_COUNT, rows),
        "signals": reader.indices(f"{name}.signals", SIGNAL_COUNT, rows),
        **{field: reader.floats(f"{name}.{field}", rows) for field in _MEASURED},
        "locked_since_ns": reader.ints(f"{name}.locked_since_ns", rows),
        "half_cycle": reader.bools(f"{name}.half_cycle", rows),
    }


def _read_reduced(
    reader: Reader, name: str, sky: Sky, all_stations: int, stations: Ints, counts: Ints, observed: Arrays
) -> Reduced:
    (held, kept), rows = counts.T, int(counts[:, 1].sum())
    code_m, phase_m = reader.floats(f"{name}.code_m", rows), reader.floats(f"{name}.phase_m", rows)
    source = reader.indices(f"{name}.source", held.repeat(kept), rows)
    own = source + (held.cumsum() - held).repeat(kept)
    satellites, signals = observed["satellites"][own], observed["signals"][own]
    column, is_known = find(satellites, sky.satellites)
    if not is_known.all():
        raise WireError("has residuals of a satellite that is not in its sky")
    clock_m, reception_s = np.full((2, all_stations), np.nan)
    clock_m[stations] = reader.floats(f"{name}.clock_m", len(stations))
    reception_s[stations] = reader.floats(f"{name}.reception_s", len(stations))
    return Reduced(
        source=source,
        station=stations.repeat(kept),
        column=column,
        signal=signals,
        frequency_hz=frequencies_hz(satellites, signals, sky.channels[column]),
        code_m=code_m,
        phase_m=phase_m,
        locked_since_ns=observed["locked_since_ns"][own],
        half_cycle=observed["half_cycle"][own],
        clock_m=clock_m,
        reception_s=reception_s,
        misplaced_m={},
    )


def _read_followed(reader: Reader, name: str, shape: tuple[int, ...], stations: Ints, rows: int) -> Followed:
    """`shape` is (station, satellite)."""
    noise_m: Floats = np.zeros((*shape, CARRIERS))
    jump_m, slipped_ns, size = np.zeros(shape[0]), np.zeros(shape, np.int64), len(stations)
    noise_m[stations] = reader.sparse(f"{name}.code_noise_m", 0.0, size, shape[1], CARRIERS)
    jump_m[stations] = reader.floats(f"{name}.phase_jump_m", size)
    slipped_ns[stations] = reader.ints(f"{name}.slipped_ns", size, shape[1])
    trend_m = reader.floats(f"{name}.trend_m", shape[1], CARRIERS)
    return Followed(reader.bools(f"{name}.chosen", rows), trend_m, noise_m, jump_m, slipped_ns)
