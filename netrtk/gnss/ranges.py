"""The modelled range from sites to satellites: geometry, satellite clock, solid tide and troposphere."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from netrtk.gnss.frames import local_axes, to_geodetic
from netrtk.gnss.orbits import Orbits
from netrtk.gnss.tides import solid_tide_m
from netrtk.gnss.time import GpsTime
from netrtk.gnss.troposphere import Troposphere

# Signals travel for 65 to 140 ms. Over that span an orbit is straight to half a millimetre, alike for all sites.
TRAVEL_S = 0.1
_HALF_SPAN_S = 0.03


@dataclass(frozen=True, slots=True)
class Sky:
    """The satellites as they were TRAVEL_S before `time`, when they sent what arrives about then."""

    time: GpsTime
    satellites: Ints  # (satellite,), ascending
    channels: Ints  # (satellite,), zero but for GLONASS
    position_m: Floats  # (satellite, 3)
    velocity_m_s: Floats  # (satellite, 3)
    clock_m: Floats  # (satellite,)

    @classmethod
    def of(cls, orbits: Orbits, time: GpsTime) -> "Sky":
        (before, after), clock_s = orbits.at(time, np.array([[-_HALF_SPAN_S], [_HALF_SPAN_S]]) - TRAVEL_S)
        velocity = (after - before) / (2 * _HALF_SPAN_S)
        clock_m = SPEED_OF_LIGHT_M_S * clock_s.mean(axis=0)
        return cls(time, orbits.satellites, orbits.channels, (before + after) / 2, velocity, clock_m)

    def select(self, places: Ints) -> "Sky":
        orbit = self.position_m[places], self.velocity_m_s[places], self.clock_m[places]
        return Sky(self.time, self.satellites[places], self.channels[places], *orbit)


@dataclass(frozen=True, slots=True)
class Sight:
    """How sites see a sky, for reception at exactly its time."""

    range_m: Floats  # (site, satellite), all that is modelled except the antenna
    rate_m_s: Floats  # (site, satellite), which carries a range over the milliseconds of a clock offset
    direction: Floats  # (site, satellite, 3), ECEF unit vectors
    local_direction: Floats  # (site, satellite, 3), the same in east, north, up

    @property
    def sin_elevation(self) -> Floats:
        return self.local_direction[..., 2]


class Sites:
    """Antenna reference points on the solid Earth."""

    def __init__(self, positions_m: Floats) -> None:
        self.positions_m = positions_m  # (site, 3)
        self.axes = local_axes(positions_m)
        latitude_rad, _, self.height_m = to_geodetic(positions_m)
        self._troposphere = Troposphere(latitude_rad, self.height_m)

    def sight(self, sky: Sky) -> Sight:
        sites_m = self.positions_m + solid_tide_m(sky.time, self.positions_m)
        line_m = sky.position_m - sites_m[:, None]
        travel_s = np.sqrt(np.einsum("psk,psk->ps", line_m, line_m)) / SPEED_OF_LIGHT_M_S
        line_m += sky.velocity_m_s * (TRAVEL_S - travel_s)[..., None]
        distance_m = np.sqrt(np.einsum("psk,psk->ps", line_m, line_m))
        direction = line_m / distance_m[..., None]
        local_direction = direction @ self.axes.transpose(0, 2, 1)
        # The Earth turns while the signal travels.
        swept_m2 = line_m[..., 0] * sites_m[:, 1:2] - line_m[..., 1] * sites_m[:, 0:1]
        range_m = distance_m + EARTH_ROTATION_RAD_S * swept_m2 / SPEED_OF_LIGHT_M_S - sky.clock_m
        range_m += self._troposphere.delay_m(sky.time, local_direction[..., 2])
        return Sight(range_m, np.einsum("psk,sk->ps", direction, sky.velocity_m_s), direction, local_direction)
