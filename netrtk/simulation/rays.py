"""The true paths of signals, by light-time iteration. The engine's range model is left alone, so as to test it."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.orbits import Orbits
from netrtk.gnss.tides import solid_tide_m
from netrtk.gnss.time import GpsTime

# An orbit is a parabola through three instants this far apart, to far below a micrometre.
_NODE_STEP_S = 0.1
_NODES_S = _NODE_STEP_S * np.array([[-2.0], [-1.0], [0.0]])
# Each round divides the error by 300,000, and the first guess is good to 100 m.
_ROUNDS = 2


@dataclass(frozen=True, slots=True)
class Rays:
    """A row for each satellite above the mask at each site, sorted by site and then by satellite."""

    site: Ints  # (ray,), an index
    satellite: Ints  # (ray,), an index into the orbits
    origin_m: Floats  # (ray, 3), the antenna
    height_m: Floats  # (ray,), the antenna's
    direction: Floats  # (ray, 3), ECEF unit vectors
    sin_elevation: Floats  # (ray,)
    range_m: Floats  # (ray,), in vacuum, less the satellite's clock
    rate_m_s: Floats  # (ray,)


def trace(orbits: Orbits, time: GpsTime, motion: tuple[Floats, Floats], clock_s: Floats, mask_deg: float) -> Rays:
    """The signals that arrive as each site's clock shows `time`. `motion` is positions and velocities (site, 3)."""
    position_m, velocity_m_s = motion
    latitude, longitude, height_m = to_geodetic(position_m)
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]).T
    antenna_m = position_m + solid_tide_m(time, position_m)
    nodes_m, node_clocks_s = orbits.at(time, _NODES_S)
    distance_m = np.sqrt((nodes_m[1] ** 2).sum(1) - 2 * antenna_m @ nodes_m[1].T + (antenna_m**2).sum(1)[:, None])
    rise_m = up @ nodes_m[1].T - (up * antenna_m).sum(axis=1)[:, None]
    site, satellite = np.nonzero(rise_m > distance_m * np.sin(np.radians(mask_deg)))

    states = np.concatenate([nodes_m, SPEED_OF_LIGHT_M_S * node_clocks_s[..., None]], axis=-1)
    before, middle, after = states.transpose(0, 2, 1).take(satellite, axis=2)  # (x y z clock, ray) each
    slope, bend = (after - before) / (2 * _NODE_STEP_S), (after - 2 * middle + before) / (2 * _NODE_STEP_S**2)
    range_m, origin_m = distance_m[site, satellite], antenna_m.T.take(site, axis=1)
    for _ in range(_ROUNDS):
        travel_s = range_m / SPEED_OF_LIGHT_M_S
        sent_s = _NODE_STEP_S - clock_s[site] - travel_s
        state = middle + (slope + bend * sent_s) * sent_s
        line_m = _after_rotation(state, travel_s) - origin_m
        range_m = np.sqrt((line_m**2).sum(axis=0))
    direction, change = line_m / range_m, slope + 2 * bend * sent_s
    closing_m_s = _after_rotation(change, travel_s) - velocity_m_s.T.take(site, axis=1)
    rate_m_s = (direction * closing_m_s).sum(axis=0) - change[3]
    sin_elevation = (direction * up.T.take(site, axis=1)).sum(axis=0)
    return Rays(site, satellite, origin_m.T, height_m[site], direction.T, sin_elevation, range_m - state[3], rate_m_s)


def _after_rotation(vectors: Floats, travel_s: Floats) -> Floats:
    """Vectors (3 or more, ray) in the Earth's axes as they stand when the signal arrives."""
    x, y, z = vectors[:3]
    sin, cos = np.sin(EARTH_ROTATION_RAD_S * travel_s), np.cos(EARTH_ROTATION_RAD_S * travel_s)
    return np.array([cos * x + sin * y, cos * y - sin * x, z])
