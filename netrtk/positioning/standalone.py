"""A position from a receiver's own codes, with no station and no starting value."""

import numpy as np

from netrtk.formats.solution import Quality, Solution
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from netrtk.gnss.frames import is_near_surface, local_axes
from netrtk.gnss.observations import Observations, find
from netrtk.gnss.ranges import TRAVEL_S, Sites, Sky
from netrtk.gnss.satellites import systems_of
from netrtk.network.reduction import SIN_MASK

_MOST_STEPS = 10
# Broadcast orbits, group delays and the ionosphere, which is not modelled, at the zenith.
_RANGE_M = 2.5
# The ionosphere delays all codes, which lifts the position.
_LIFT_M = 5.0
_OUTLIER_SIGMAS = 6.0


def code_position(observations: Observations, sky: Sky) -> Solution | None:
    """Of the antenna, from one code of each satellite. None if there are too few, or they agree on no place."""
    columns, known = find(observations.satellites, sky.satellites)
    rows = np.flatnonzero(known & np.isfinite(observations.code_m))
    rows = rows[np.lexsort((-np.nan_to_num(observations.frequency_hz[rows]), columns[rows]))]
    rows = rows[np.unique(columns[rows], return_index=True)[1]]
    tag_s = observations.time - sky.time
    while len(rows) >= 3 + len(np.unique(systems_of(observations.satellites[rows]))):
        own, code_m = sky.select(columns[rows]), observations.code_m[rows]
        position_m, sigmas = _rough_m(own, code_m, tag_s)
        if sigmas.max() < 10 * _OUTLIER_SIGMAS and is_near_surface(position_m):
            solution, sigmas = _refined(own, code_m, tag_s, position_m)
            if sigmas.max() < _OUTLIER_SIGMAS:
                return solution
        if len(rows) < 5 + len(np.unique(systems_of(own.satellites))):  # too few to tell which is wrong
            break
        rows = np.delete(rows, sigmas.argmax())
    return None


def adjust(direction: Floats, misfit_m: Floats, deviation_m: Floats, clocks: Ints) -> tuple[Floats, Floats, Floats]:
    """Least squares for a step of the position, with a clock for each label.

    Gives the step, its covariance, and each residual in its own deviations.
    """
    design = np.hstack([-direction, np.equal.outer(clocks, np.unique(clocks))]) / deviation_m[:, None]
    # The small addition keeps a geometry without strength solvable, with a variance that says so.
    covariance = np.linalg.inv(design.T @ design + 1e-14 * np.eye(design.shape[1])).astype(float)
    step = covariance @ (design.T @ (misfit_m / deviation_m))
    redundancy = np.maximum(1 - (design @ covariance * design).sum(axis=1), 1e-3)
    return step[:3], covariance[:3, :3], np.abs(misfit_m / deviation_m - design @ step) / np.sqrt(redundancy)


def horizontal_dilution(direction: Floats, position_m: Floats) -> float:
    ones = np.ones(len(direction))
    cofactors = adjust(direction @ local_axes(position_m).T, ones, ones, np.zeros(len(ones), np.int64))[1]
    return float(np.sqrt(abs(cofactors[0, 0] + cofactors[1, 1])))


def _rough_m(sky: Sky, code_m: Floats, tag_s: float) -> tuple[Floats, Floats]:
    """From the centre of the Earth, without the atmosphere."""
    range_m = code_m + sky.clock_m
    sent_m = sky.position_m + sky.velocity_m_s * (TRAVEL_S + tag_s - range_m / SPEED_OF_LIGHT_M_S)[:, None]
    position_m, deviation_m = np.zeros(3), np.full(len(code_m), _RANGE_M)
    for _ in range(_MOST_STEPS):
        distance_m = np.linalg.norm(sent_m - position_m, axis=1)
        turned_m = EARTH_ROTATION_RAD_S * np.cross(sent_m, position_m)[:, 2] / SPEED_OF_LIGHT_M_S
        direction = (sent_m - position_m) / distance_m[:, None]
        step_m, _, sigmas = adjust(direction, range_m - distance_m - turned_m, deviation_m, systems_of(sky.satellites))
        position_m = position_m + step_m
        if not 1 < np.linalg.norm(step_m) < 1e8:
            break
    return position_m, sigmas


def _refined(sky: Sky, code_m: Floats, tag_s: float, position_m: Floats) -> tuple[Solution, Floats]:
    site = Sites(position_m[None])
    sight, up = site.sight(sky), site.axes[0, 2]
    misfit_m = code_m - sight.range_m[0]
    misfit_m -= sight.rate_m_s[0] * (tag_s - np.median(misfit_m) / SPEED_OF_LIGHT_M_S)
    deviation_m = _RANGE_M / np.sqrt(np.maximum(sight.sin_elevation[0], SIN_MASK / 4))
    step_m, covariance_m2, sigmas = adjust(sight.direction[0], misfit_m, deviation_m, systems_of(sky.satellites))
    covariance_m2 = covariance_m2 + _LIFT_M**2 * np.outer(up, up)
    hdop = horizontal_dilution(sight.direction[0], position_m)
    return Solution(sky.time, position_m + step_m, covariance_m2, Quality.STANDALONE, len(code_m), hdop=hdop), sigmas
