"""Cycle slips that the receiver did not flag, found in the change of its residuals since their last epoch.

Between stations, satellite clocks and most of the atmosphere cancel, and the ionosphere-free change shows a slip of one
cycle on both carriers (11 cm). A station that is alone with a satellite has the geometry-free and Melbourne-Wübbena
changes to go by.
"""

import numpy as np

from netrtk.gnss.arrays import Bools, Floats
from netrtk.gnss.combinations import ionosphere_free_m, melbourne_wubbena_cycles
from netrtk.network.medians import median

# Each limit is about five deviations: a floor, plus a part that grows with the slant and with the time that has passed.
_GEOMETRY_FREE_M = 0.02, 0.008, 0.0006
_IONOSPHERE_FREE_M = 0.035, 0.009, 0.0002
_WIDE_LANE_CYCLES = 2.0, 1.0, 0.0
# The slips that the ionosphere-free test misses change the geometry-free phase by 40 cm or more. So where that test
# works, this one can leave room for a storm.
_STORM_ROOM_M = 0.15
# With no other station to take it out, a satellite's clock is in the change. The slips that both the geometry-free and
# the wide-lane test miss are of 80 cm or more.
_CLOCK_ROOM_M = 0.3


def find_slips(
    phase_m: Floats, code_m: Floats, elapsed_s: Floats, sin_elevation: Floats, frequency_hz: Floats, late: bool
) -> tuple[Bools, Floats]:
    """Which (station, satellite) slipped, and the change (satellite, carrier) that the other stations share.

    The changes of phase and code are (station, satellite, carrier), free of receiver clocks, and NaN for a new arc.
    Those of late data are already free of what the stations on time shared.
    """
    slant = 1 / np.maximum(sin_elevation, 0.1)[..., None]

    def limit(floor: float, per_slant: float, per_second: float) -> Floats:
        return floor + (per_slant + per_second * elapsed_s[..., 1:]) * slant

    hz = frequency_hz[:, :1], frequency_hz[:, 1:]
    geometry_free_m = np.abs(phase_m[..., :1] - phase_m[..., 1:])
    wide_lane = melbourne_wubbena_cycles((phase_m[..., :1], phase_m[..., 1:]), (code_m[..., :1], code_m[..., 1:]), *hz)
    alone = (geometry_free_m > limit(*_GEOMETRY_FREE_M)) | (np.abs(wide_lane) > limit(*_WIDE_LANE_CYCLES))

    clean_m = ionosphere_free_m(phase_m[..., :1], phase_m[..., 1:], *hz)
    alone |= np.abs(clean_m) > limit(*_IONOSPHERE_FREE_M) + (0 if late else _CLOCK_ROOM_M)
    witnesses = np.isfinite(clean_m).sum(axis=0)
    own_m = np.abs(_own_share(clean_m)) * np.where(witnesses == 2, 2, 1)
    differs = own_m > limit(*_IONOSPHERE_FREE_M)
    # Two stations that disagree are both suspect, unless one of them shows the slip by itself.
    differs &= (witnesses > 2) | alone | ~(alone & differs).any(axis=0)
    with_others = differs | (geometry_free_m > _STORM_ROOM_M + limit(*_GEOMETRY_FREE_M))
    slipped = np.where(witnesses > 1, with_others, alone).sum(axis=-1) > 0

    # Every test pairs with the first carrier, so the others cannot go on without it.
    slipped |= np.isnan(phase_m[..., 0]) & np.isfinite(phase_m).any(axis=-1)
    sound_m = np.where(slipped[..., None], np.nan, phase_m)
    slipped |= _unpaired_slips(sound_m)
    return slipped, _mean_over_stations(np.where(slipped[..., None], np.nan, phase_m))


def _own_share(changes_m: Floats) -> Floats:
    """What is left after taking out medians over stations, then over satellites (a clock's remainder), and again."""
    changes_m = changes_m - median(changes_m.transpose(1, 2, 0))
    changes_m = changes_m - np.nan_to_num(median(changes_m[..., 0]))[:, None, None]
    return changes_m - median(changes_m.transpose(1, 2, 0))


def _unpaired_slips(phase_m: Floats) -> Bools:
    """A phase with no partner cannot be combined, but half a cycle against the other stations is still plain."""
    lonely: Bools = np.isfinite(phase_m).sum(axis=-1) == 1
    if not lonely.any():
        return lonely
    own_m = np.abs(phase_m - median(phase_m.transpose(1, 2, 0)))
    slipped: Bools = lonely & (own_m > 0.09).any(axis=-1)
    return slipped


def _mean_over_stations(changes_m: Floats) -> Floats:
    mean_m: Floats = np.nansum(changes_m, axis=0) / np.maximum(np.isfinite(changes_m).sum(axis=0), 1)
    return mean_m
