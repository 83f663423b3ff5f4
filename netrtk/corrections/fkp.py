"""Area correction parameters (FKP): a real station's observations, and each satellite's error gradients around it.

One `AreaCorrections` makes one stream:

    fkp = AreaCorrections(CellAround(position_m), ephemerides)  # or NamedCell("DELF") for a one-way link
    if epoch := fkp.observe(state):
        frames = stream.encode(epoch.master, station_id, epoch.observations, virtual=False)
        frames += encode_gradients(station_id, epoch.time, epoch.gradients)  # of netrtk.formats.rtcm.fkp

The gradients are those of what a standard troposphere leaves, so a rover applies its own model at both ends.
"""

from dataclasses import dataclass

import numpy as np

from netrtk.corrections.cells import CellChoice
from netrtk.corrections.plane import NEAR_M, PLACE_POWER, RELIEF_M, RIDGE
from netrtk.corrections.single_differences import Differencer, SingleDifferences
from netrtk.formats.rtcm.fkp import Gradient
from netrtk.formats.rtcm.mac import AmbiguityStatus
from netrtk.formats.rtcm.network_terms import NETWORK_SYSTEMS
from netrtk.gnss.arrays import Bools, Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import systems_of
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.state import NetworkState

# The sphere on which the standard turns differences of latitude and longitude into distances.
_RADIUS_M = 6.37e6
# For a known place the weights are the plane's. For a whole cell they fall with this power of the distance, so that
# each auxiliary's slope counts alike.
_CELL_POWER = 2
# With the master, so many auxiliaries span a plane.
_SPANNING = 2


@dataclass(frozen=True, slots=True)
class FkpEpoch:
    time: GpsTime
    master: Station
    observations: Observations  # the master's, as it sent them
    gradients: tuple[Gradient, ...]


class AreaCorrections:
    """Give it the engine's states in order. `ephemerides` are the engine's own, from which it names the issues."""

    def __init__(self, cell: CellChoice, ephemerides: Ephemerides) -> None:
        self._cell, self._differencer = cell, Differencer(cell, ephemerides)

    def observe(self, state: NetworkState) -> FkpEpoch | None:
        """None if the master has nothing new, or there is no master."""
        singles = self._differencer.next(state)
        if singles is None:
            return None
        master, positions_m = singles.master, state.screened.sites.positions_m
        master_m, auxiliaries_m = positions_m[master.station], positions_m[singles.auxiliaries]
        centre_m, power = (master_m, _CELL_POWER) if self._cell.place_m is None else (self._cell.place_m, PLACE_POWER)
        weights = (1 + ((auxiliaries_m - centre_m) ** 2).sum(axis=1) / NEAR_M**2) ** (-power / 2)
        gradients = _gradients(singles, _offsets_m(master_m, auxiliaries_m), weights)
        return FkpEpoch(master.sky.time, state.stations[master.station], master.observations, gradients)


def _offsets_m(master_m: Floats, positions_m: Floats) -> Floats:
    """(position, 3): north, east and up."""
    origin = np.array(to_geodetic(master_m))
    latitude_rad, longitude_rad, height_m = np.array(to_geodetic(positions_m)) - origin[:, None]
    east_rad = ((longitude_rad + np.pi) % (2 * np.pi) - np.pi) * np.cos(origin[0])
    return np.column_stack([_RADIUS_M * latitude_rad, _RADIUS_M * east_rad, height_m])


def _gradients(singles: SingleDifferences, offsets_m: Floats, weights: Floats) -> tuple[Gradient, ...]:
    fixed = (singles.status == AmbiguityStatus.FIXED) & np.isfinite(singles.residual_m[..., 0])
    geometric_m, ionospheric_m = singles.parts_m(singles.residual_m)
    elevation_rad = np.arcsin(singles.master.sight.sin_elevation[singles.master.station, singles.columns])
    slant = 1 + 16 * (0.53 - elevation_rad / np.pi) ** 3
    gradients = []
    for system in NETWORK_SYSTEMS:
        used = _usable(fixed & (systems_of(singles.satellites) == system), weights)
        if not len(places := np.flatnonzero(used.any(axis=0))):
            continue
        # Each receiver's bias goes with its mean over the satellites that all of them have.
        common = used[used.any(axis=1)].all(axis=0)
        flat_m, sloping_m = (
            np.where(used, part_m - part_m[:, common].mean(axis=1, keepdims=True), 0.0)[:, places]
            for part_m in (ionospheric_m, geometric_m)
        )
        own_weights = (weights[:, None] * used)[:, places]
        geometric = _slopes(offsets_m, own_weights, sloping_m)[:, :2]
        ionospheric = _slopes(offsets_m[:, :2], own_weights, flat_m) / slant[places, None]
        slopes_ppm = 1e6 * np.hstack([geometric, ionospheric])
        rows = zip(
            *(each.tolist() for each in (singles.satellites[places], singles.issues[places], slopes_ppm)), strict=True
        )
        gradients += [Gradient(satellite, issue, *ppm) for satellite, issue, ppm in rows]
    return tuple(gradients)


def _usable(fixed: Bools, weights: Floats) -> Bools:
    """Of (auxiliary, satellite): those fixed at the nearest auxiliaries, without which a plane would extrapolate.

    An auxiliary takes part if it has a double difference, and shares a satellite with all the others.
    """
    fixed = fixed.copy()
    fixed[fixed.sum(axis=1) < 2] = False
    if not fixed.any():
        return fixed
    by_weight = np.argsort(-weights, kind="stable")
    fixed &= fixed[by_weight[fixed[by_weight].any(axis=1)][:_SPANNING]].all(axis=0)
    fixed &= fixed[:, fixed.sum(axis=0).argmax(), None]
    return fixed if fixed.any(axis=0).sum() > 1 else np.zeros_like(fixed)


def _slopes(offsets_m: Floats, weights: Floats, values_m: Floats) -> Floats:
    """(satellite, axis), of planes through the master. Weights and values are (auxiliary, satellite)."""
    weights = weights / weights.sum(axis=0)
    ridge_m2 = RIDGE * ((offsets_m**2).sum(axis=1) + NEAR_M**2) @ weights
    prior_m2 = np.column_stack([ridge_m2, ridge_m2, RELIEF_M**2 / (weights > 0).sum(axis=0)])
    size = offsets_m.shape[1]
    normal = np.einsum("as,ai,aj->sij", weights, offsets_m, offsets_m) + prior_m2[:, :size, None] * np.eye(size)
    return np.linalg.solve(normal, ((weights * values_m).T @ offsets_m)[..., None])[..., 0].astype(np.float64)
