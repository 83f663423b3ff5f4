"""A receiver's observations, with the truth behind them."""

from dataclasses import dataclass, replace

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.observations import Observations


@dataclass(frozen=True, slots=True)
class Measurement:
    """One receiver at one epoch. The rows are those of the observations."""

    observations: Observations
    position_m: Floats  # (3,), the antenna reference point as the signals arrived, without the tide
    clock_s: float  # the tag less the GPS time of arrival
    ambiguities: Ints  # (row,), the whole cycles in each phase
    ionosphere_m: Floats  # (row,), slant delay of a code at 1575.42 MHz
    troposphere_m: Floats  # (row,), the whole slant delay
    direction: Floats  # (row, 3), ECEF unit vectors to the satellites
    sin_elevation: Floats  # (row,)
    rate_m_s: Floats  # (row,), of the range
    code_error_m: Floats  # (row,), noise and multipath
    phase_error_cycles: Floats  # (row,), noise and multipath
    doppler_error_hz: Floats  # (row,)

    @property
    def noise_free(self) -> Observations:
        """Without noise and multipath. The receiver's clock, biases and ambiguities are still there."""
        return replace(
            self.observations,
            code_m=self.observations.code_m - self.code_error_m,
            phase_cycles=self.observations.phase_cycles - self.phase_error_cycles,
            doppler_hz=self.observations.doppler_hz - self.doppler_error_hz,
        )
