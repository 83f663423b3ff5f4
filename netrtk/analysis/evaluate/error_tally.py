"""The methods' double-difference errors, compared on the satellites that all of them serve."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from netrtk.analysis.evaluate.cycles import Errors
from netrtk.analysis.evaluate.squares import Squares
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.combinations import ionosphere_free_m
from netrtk.gnss.observations import EPOCH_GRID_S
from netrtk.gnss.satellites import PER_SYSTEM, SATELLITE_COUNT, is_glonass, systems_of
from netrtk.gnss.time import SECOND_NS

# "L2" is each system's second carrier. The geometry-free error is the first carrier's less the second's, in metres.
COMBINATIONS = {
    "l1": "L1",
    "l2": "L2",
    "wide_lane": "Wide lane",
    "ionosphere_free": "Ionosphere-free",
    "geometry_free": "Geometry-free",
}
_TIME_BIN_S, ELEVATION_BIN_DEG = 30, 5
# Of the GLONASS double differences that the fullest method serves, which another needs to be compared on them.
_GLONASS_SHARE = 0.5


@dataclass(frozen=True, slots=True)
class ErrorTally:
    """One method's errors in metres. The quantities are the COMBINATIONS. GLONASS stands only in `by_system`."""

    by_system: Squares
    by_time: Squares  # the bins are GPS seconds
    by_elevation: Squares  # degrees
    served: int  # double differences, also those that another method lacks

    @classmethod
    def pooled(cls, parts: Iterable["ErrorTally"]) -> "ErrorTally":
        *squares, served = zip(*((p.by_system, p.by_time, p.by_elevation, p.served) for p in parts), strict=True)
        by_system, by_time, by_elevation = map(Squares.pooled, squares)
        return cls(by_system, by_time, by_elevation, sum(served))

    @property
    def rms_m(self) -> Floats:
        return self.by_elevation.overall_rms

    @property
    def compared(self) -> int:
        return int(self.by_elevation.counts[:, 0].sum())


def tally_errors(methods: Sequence[Errors]) -> list[ErrorTally]:
    """A method that serves little of GLONASS is left out there, or too little would remain to compare the others on."""
    keys = [_keys(errors) for errors in methods]
    glonass = [own[is_glonass(errors.satellite)] for errors, own in zip(methods, keys, strict=True)]
    enough = _GLONASS_SHARE * max(map(len, glonass))
    common, of_glonass = (reduce(np.intersect1d, each) for each in (keys, [g for g in glonass if len(g) >= enough]))
    tallies = []
    for errors, own, its_glonass in zip(methods, keys, glonass, strict=True):
        rows = np.isin(own, common) & ~is_glonass(errors.satellite)
        tallies.append(_tally(errors, rows, np.isin(own, of_glonass) & (len(its_glonass) >= enough)))
    return tallies


def _tally(errors: Errors, rows: Bools, glonass: Bools) -> ErrorTally:
    values_m = _combinations_m(errors)
    return ErrorTally(
        Squares.of(systems_of(errors.satellite[rows | glonass]), values_m[rows | glonass]),
        Squares.of(errors.time_ns[rows] // SECOND_NS, values_m[rows]).coarser(_TIME_BIN_S),
        Squares.of(errors.elevation_deg[rows].astype(np.int64), values_m[rows]).coarser(ELEVATION_BIN_DEG),
        len(rows),
    )


def _keys(errors: Errors) -> Ints:
    epochs = errors.time_ns // round(EPOCH_GRID_S * SECOND_NS)
    return (epochs * SATELLITE_COUNT + errors.satellite) * PER_SYSTEM + errors.pivot % PER_SYSTEM


def _combinations_m(errors: Errors) -> Floats:
    (first_m, second_m), (first_hz, second_hz) = errors.error_m.T, errors.frequency_hz.T
    wide_lane_m = (first_hz * first_m - second_hz * second_m) / (first_hz - second_hz)
    clean_m = ionosphere_free_m(first_m, second_m, first_hz, second_hz)
    return np.column_stack([first_m, second_m, wide_lane_m, clean_m, first_m - second_m])
