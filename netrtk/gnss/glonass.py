"""GLONASS's broadcast parameters."""

from dataclasses import dataclass

from netrtk.gnss.station import Vector
from netrtk.gnss.time import GpsTime


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """A satellite's state at one instant, in the Earth-fixed frame PZ-90. All times are GPS."""

    satellite: int
    toe: GpsTime  # the reference time, t_b
    channel: int
    position_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector  # by the Sun and the Moon
    clock_offset_s: float  # the satellite's clock minus GLONASS time, -tau_n
    clock_rate: float  # in seconds per second, gamma_n
    healthy: bool = True
    age_days: int = 0  # since the upload, E_n
    transmitted: GpsTime | None = None  # the start of the frame, t_k
