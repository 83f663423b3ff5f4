"""The satellites of a survey, from broadcast or precise orbits, with how wrong their positions may be."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from netrtk.gnss.ephemerides import Constellation
from netrtk.gnss.observations import find
from netrtk.gnss.precise import PreciseOrbits
from netrtk.gnss.ranges import TRAVEL_S, Sky
from netrtk.gnss.satellites import is_glonass
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import SATELLITES

# Radial, along and across the track. Precise orbits give the centre of mass, a metre or two above the antenna.
_BROADCAST_M = np.array([0.4, 1.0, 0.5])
_PRECISE_M = np.array([1.5, 0.1, 0.1])
# GLONASS's broadcast orbits are worse by this factor, and so are those of satellites that hang over one region.
_GLONASS_FACTOR, _HIGH_FACTOR = 2.5, 4.0
_HIGH_RADIUS_M = 35e6


@dataclass(frozen=True, slots=True)
class DoubtedSky:
    sky: Sky
    issues: Ints  # (satellite,); an orbit keeps its error for as long as this stays
    errors_m: Floats  # (satellite, 3, 3): the rows are three independent ECEF errors of one deviation


def broadcast_sky(constellation: Constellation, time: GpsTime) -> DoubtedSky:
    sky = Sky.of(constellation.orbits, time)
    issues = np.array([e.toe.slot(1) for e in constellation.ephemerides if e.healthy], np.int64)
    factor = np.where(np.linalg.norm(sky.position_m, axis=1) > _HIGH_RADIUS_M, _HIGH_FACTOR, 1.0)
    factor[is_glonass(sky.satellites)] = _GLONASS_FACTOR
    return DoubtedSky(sky, issues, _track_axes(sky) * np.outer(factor, _BROADCAST_M)[..., None])


def precise_sky(orbits: PreciseOrbits, constellation: Constellation, time: GpsTime) -> DoubtedSky:
    """The broadcast tells which satellites are unhealthy, and GLONASS's channels."""
    position_m, velocity_m_s, clock_s = orbits.at(time + -TRAVEL_S)
    satellites = orbits.satellites
    places, broadcast = find(satellites, constellation.orbits.satellites)
    channels = np.zeros(len(satellites), np.int64)
    channels[broadcast] = constellation.orbits.channels[places[broadcast]]
    usable = np.isfinite(clock_s) & (satellites < SATELLITES) & ~np.isin(satellites, list(constellation.unhealthy))
    usable &= broadcast | ~is_glonass(satellites)
    sky = Sky(time, satellites, channels, position_m, velocity_m_s, SPEED_OF_LIGHT_M_S * clock_s)
    sky = sky.select(np.flatnonzero(usable))
    return DoubtedSky(sky, np.zeros_like(sky.satellites), _track_axes(sky) * _PRECISE_M[:, None])


def _track_axes(sky: Sky) -> Floats:
    inertial_m_s = sky.velocity_m_s + EARTH_ROTATION_RAD_S * sky.position_m[:, [1, 0, 2]] * [-1, 1, 0]
    axes = np.stack([sky.position_m, inertial_m_s, np.cross(sky.position_m, inertial_m_s)], axis=1)
    units: Floats = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
    return units
