"""The strength of a session on a short baseline, before it is observed (Erickson 1992, sections 2.3 and 2.4).

Single differences with a clock for each epoch and system stand in for double differences. They give the same solution,
and are uncorrelated, as the formula for the minimal detectable error presumes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrtk.analysis.differences import SIN_15_DEG
from netrtk.analysis.predicted_error import local_directions
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import SATELLITE_COUNT, System, systems_of
from netrtk.gnss.time import GpsTime

PHASE_DEVIATION_M = 0.005  # of one undifferenced phase
# The root of the non-centrality, for a significance of 0.001 and a power of 0.8 (Eq. 2.31).
_DETECTABLE_DEVIATIONS = 4.13
_LENGTHS_S = (60, 120, 300, 600, 1200, 1800, 3600, 7200, 14_400, 28_800)
# Below this nothing checks an observation, such as the only one of an ambiguity.
_LEAST_REDUNDANCY = 1e-6


@dataclass(frozen=True, slots=True)
class View:
    """The satellites above the mask at one epoch."""

    time: GpsTime
    satellites: Ints
    directions: Floats  # (satellite, 3): east, north, up

    @classmethod
    def of(cls, sky: Sky, place_m: Floats, sin_mask: float = SIN_15_DEG) -> "View":
        local = local_directions(sky, place_m)
        return cls(sky.time, sky.satellites[local[:, 2] > sin_mask], local[local[:, 2] > sin_mask])


@dataclass(frozen=True, slots=True)
class Dilution:
    """Of precision, with a clock for each system. GDOP takes in the best known of those clocks."""

    time: GpsTime
    satellites: int
    gdop: float
    pdop: float
    hdop: float
    vdop: float


@dataclass(frozen=True, slots=True)
class Strength:
    """Of the first carrier's phases, from the session's start."""

    length_s: float
    ambiguities: str  # "float" or "fixed"
    observations: int  # single differences
    degrees_of_freedom: int  # the sum of the redundancy numbers
    rdop: float  # the position's 3D deviation, for a unit deviation of one phase
    mean_redundancy: float
    least_redundancy: float  # this and the following are of the observations that are checked at all
    largest_mde_m: float
    largest_shift_m: float  # of the position, by an error of one observation that is just not detected


def dilution(view: View) -> Dilution:
    systems = systems_of(view.satellites)
    design = np.hstack([-view.directions, np.equal.outer(systems, np.unique(systems))])
    cofactors = np.linalg.inv(design.T @ design).diagonal()
    sums = [cofactors[:3].sum() + cofactors[3:].min(), cofactors[:3].sum(), cofactors[:2].sum(), cofactors[2]]
    return Dilution(view.time, len(systems), *np.sqrt(sums).tolist())


def strengths(views: Sequence[View]) -> list[Strength]:
    """For sessions of growing length, up to the whole."""
    elapsed_s = [view.time - views[0].time for view in views]
    counts = sorted({*np.searchsorted(elapsed_s, _LENGTHS_S, "right").tolist(), len(views)} - {1})
    return [strength(views[:count], floating) for floating in (True, False) for count in counts]


def strength(views: Sequence[View], floating: bool) -> Strength:
    design, clock_shares = _reduced_design(views, floating)
    # The ambiguities have a datum defect in each system, which leaves the position untouched.
    values, vectors = np.linalg.eigh(design.T @ design)
    kept = values > values.max() * 1e-12
    cofactors = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
    gains = design @ cofactors  # (observation, unknown)
    redundancy = 1 - clock_shares - (gains * design).sum(axis=1)
    checked = redundancy > _LEAST_REDUNDANCY
    mde_m = _DETECTABLE_DEVIATIONS * np.sqrt(2) * PHASE_DEVIATION_M / np.sqrt(redundancy[checked])
    shifts_m = np.linalg.norm(gains[checked, :3], axis=1) * mde_m
    extremes = (redundancy[checked].min(), mde_m.max(), shifts_m.max()) if checked.any() else (0.0, np.inf, np.inf)
    is_solvable = np.allclose(np.linalg.norm(vectors[:3, kept], axis=1), 1)
    return Strength(
        views[-1].time - views[0].time,
        "float" if floating else "fixed",
        len(design),
        round(redundancy.sum()),
        float(np.sqrt(2 * cofactors[:3, :3].trace())) if is_solvable else np.inf,
        float(redundancy.mean()),
        *map(float, extremes),
    )


def _reduced_design(views: Sequence[View], floating: bool) -> tuple[Floats, Floats]:
    """With the clocks eliminated; and the share of each observation that its clock takes."""
    epochs = np.repeat(np.arange(len(views)), [len(view.satellites) for view in views])
    satellites = np.concatenate([view.satellites for view in views])
    design = -np.vstack([view.directions for view in views])
    if floating:
        passes = _passes(epochs, satellites)
        design = np.hstack([design, np.equal.outer(passes, np.unique(passes))])
    _, clocks, sizes = np.unique(epochs * len(System) + systems_of(satellites), return_inverse=True, return_counts=True)
    sums = np.zeros((len(sizes), design.shape[1]))
    np.add.at(sums, clocks, design)
    design -= (sums / sizes[:, None])[clocks]
    return design, 1 / sizes[clocks]


def _passes(epochs: Ints, satellites: Ints) -> Ints:
    """A label for each unbroken stay of a satellite above the mask."""
    order = np.lexsort((epochs, satellites))
    begins = (np.diff(satellites[order], prepend=SATELLITE_COUNT) != 0) | (np.diff(epochs[order], prepend=0) != 1)
    passes = np.empty_like(epochs)
    passes[order] = np.cumsum(begins)
    return passes
