"""Observations less everything that can be modelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Observations, find
from netrtk.gnss.ranges import Sight, Sky
from netrtk.gnss.satellites import PER_SYSTEM, SATELLITE_COUNT, System, is_glonass, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, band_centres_hz, bands_of, frequencies_hz
from netrtk.gnss.station import Station
from netrtk.network.medians import median

# Below this the models fail. Rovers use a mask of 10 or 15 degrees, and ambiguities should be fixed by then.
SIN_MASK = float(np.sin(np.radians(5.0)))
# Rovers make little use of a satellite below this.
SIN_ROVER_MASK = float(np.sin(np.radians(15.0)))
# A code this far from the others of its system has a wrong orbit or a wrong millisecond. No ionosphere does that.
_WILD_CODE_M = 100.0
# The same for the codes of a whole system, or a signal, against the rest. Receivers' biases stay below it.
_WILD_SYSTEM_M = 1000.0
# Code positioning is good to ten metres or so. Smaller errors of coordinates are left to the baselines.
_PLAINLY_WRONG_M = 60.0
# A position, a clock, and one to spare.
LEAST_SATELLITES = 5


class Omission(StrEnum):
    """Why a satellite that a station tracks is not served."""

    SYSTEM = "its system is not processed"
    NO_EPHEMERIS = "no ephemeris"
    UNHEALTHY = "marked unhealthy"
    LOW = "below the elevation mask"
    WILD_CODE = "its code or channel disagrees with its ephemeris"
    UNCERTAIN = "its correction is too uncertain"


@dataclass(frozen=True, slots=True)
class Reduced:
    """All the stations' usable signals at one epoch, as rows. The residuals still hold the receiver's clock."""

    source: Ints  # (row,), the row in the station's own observations
    station: Ints  # (row,), ascending
    column: Ints  # (row,), the satellite's place in the sky
    signal: Ints
    frequency_hz: Floats
    code_m: Floats
    phase_m: Floats
    locked_since_ns: Ints
    half_cycle: Bools
    clock_m: Floats  # (station,), from the code
    reception_s: Floats  # (station,), the true time of reception less the sky's time
    misplaced_m: Mapping[int, Floats]  # by station: where its code puts it, less its coordinates, if that is far


def reduce(
    arrivals: Mapping[int, Observations], stations: Sequence[Station], antennas: Antennas, sky: Sky, sight: Sight
) -> Reduced:
    """`arrivals` is in ascending order of station, and not empty."""
    everything = list(arrivals.values())
    rows, source, station, column = _rows_in_view(arrivals, sky, sight)

    def joined(field: str) -> np.ndarray:
        values: np.ndarray = np.concatenate([getattr(o, field) for o in everything])[rows]
        return values

    signal, model_m = joined("signals"), sight.range_m[station, column]
    satellite = sky.satellites[column]
    frequency_hz, band_hz = frequencies_hz(satellite, signal, sky.channels[column]), band_centres_hz(satellite, signal)
    model_m += antennas.ranges_m(
        [s.antenna for s in stations], station, band_hz, sight.local_direction[station, column]
    )
    tag_s = np.zeros(len(stations))
    tag_s[list(arrivals)] = [observations.time - sky.time for observations in everything]

    code_m = joined("code_m") - model_m
    _lend_codes(code_m, (station * SATELLITE_COUNT + satellite) * SIGNAL_COUNT + bands_of(signal), satellite)
    by_satellite_m = np.full(sight.range_m.shape, np.nan)
    np.fmin.at(by_satellite_m, (station, column), code_m)
    clock_m = _clock_m(by_satellite_m - sight.rate_m_s * tag_s[:, None], sky.satellites)
    reception_s = tag_s - clock_m / SPEED_OF_LIGHT_M_S
    moved_m = sight.rate_m_s * reception_s[:, None]
    misfit_m = by_satellite_m - moved_m - clock_m[:, None]
    misplaced_m = _misplaced_m(misfit_m, sight, sky.satellites)
    misfit_m[list(misplaced_m)] = np.nan

    phase_m = joined("phase_cycles") * SPEED_OF_LIGHT_M_S / frequency_hz - model_m - moved_m[station, column]
    code_m -= moved_m[station, column]
    sound = _are_tame(misfit_m, sky.satellites)[station, column] & np.isfinite(frequency_hz)
    sound &= ~(np.abs(joined("frequency_hz") - frequency_hz) > 1)  # the station and the ephemeris differ on the channel
    sound &= ~(np.abs(code_m - clock_m[station]) > _WILD_SYSTEM_M)
    return Reduced(
        source=source[sound],
        station=station[sound],
        column=column[sound],
        signal=signal[sound],
        frequency_hz=frequency_hz[sound],
        code_m=code_m[sound],
        phase_m=phase_m[sound],
        locked_since_ns=joined("locked_since_ns")[sound],
        half_cycle=joined("half_cycle")[sound],
        clock_m=clock_m,
        reception_s=reception_s,
        misplaced_m=misplaced_m,
    )


def _rows_in_view(arrivals: Mapping[int, Observations], sky: Sky, sight: Sight) -> tuple[Ints, Ints, Ints, Ints]:
    """For each signal above the mask: its row among all, its row at its station, that station, and its column."""
    counts = [len(each.satellites) for each in arrivals.values()]
    source, station = np.concatenate([np.arange(count) for count in counts]), np.repeat(list(arrivals), counts)
    column, known = find(np.concatenate([each.satellites for each in arrivals.values()]), sky.satellites)
    rows = np.flatnonzero(known)
    rows = rows[sight.sin_elevation[station[rows], column[rows]] >= SIN_MASK]
    return rows, source[rows], station[rows], column[rows]


def _lend_codes(code_m: Floats, carriers: Ints, satellites: Ints) -> None:
    """RINEX 2 does not say which code a GLONASS phase belongs to. One that has none takes its carrier's other code."""
    lacking = np.flatnonzero(np.isnan(code_m) & is_glonass(satellites))
    if len(lacking):
        lenders = np.flatnonzero(np.isfinite(code_m))
        places, found = find(carriers[lacking], carriers[lenders])
        code_m[lacking[found]] = code_m[lenders[places[found]]]


def _clock_m(codes_m: Floats, satellites: Ints) -> Floats:
    """From (station, satellite). GLONASS keeps its own time, so it counts only at a station that has nothing else."""
    clock_m = median(codes_m[:, : np.searchsorted(satellites, System.GLONASS * PER_SYSTEM)])
    return np.where(np.isnan(clock_m), median(codes_m), clock_m) if np.isnan(clock_m).any() else clock_m


def _are_tame(misfit_m: Floats, satellites: Ints) -> Bools:
    """For the misfits (station, satellite) of codes."""
    tame: Bools = np.abs(misfit_m) < _WILD_CODE_M
    if np.array_equal(tame, np.isfinite(misfit_m)):
        return tame
    systems = systems_of(satellites)
    for system in np.unique(systems):
        own_m = misfit_m[:, systems == system]
        bias_m = median(own_m)[:, None]
        tame[:, systems == system] |= (np.abs(own_m - bias_m) < _WILD_CODE_M) & (np.abs(bias_m) < _WILD_SYSTEM_M)
    return tame


def _misplaced_m(misfit_m: Floats, sight: Sight, satellites: Ints) -> dict[int, Floats]:
    suspects = np.flatnonzero(median(np.abs(misfit_m)) > _PLAINLY_WRONG_M / 6).tolist()
    offsets_m = {i: _code_position_m(misfit_m[i], sight.direction[i], satellites) for i in suspects}
    return {i: offset_m for i, offset_m in offsets_m.items() if offset_m is not None}


def _code_position_m(misfit_m: Floats, direction: Floats, satellites: Ints) -> Floats | None:
    """The offset that explains a station's codes, if it is large and does explain them."""
    seen = np.isfinite(misfit_m)
    systems = systems_of(satellites[seen])
    design = np.hstack([-direction[seen], np.equal.outer(systems, np.unique(systems))])
    if len(design) <= design.shape[1]:
        return None
    solution = np.linalg.lstsq(design, misfit_m[seen])[0]
    offset_m: Floats = solution[:3]
    left_m = np.abs(misfit_m[seen] - design @ solution).max()
    return offset_m if np.linalg.norm(offset_m) > max(_PLAINLY_WRONG_M, 10 * left_m) else None
