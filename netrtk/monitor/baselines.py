"""The fixed residuals of all baselines at one epoch."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.combinations import ionosphere_free_m, phase_ionosphere_m
from netrtk.gnss.satellites import is_glonass, systems_of
from netrtk.monitor.figures import ratio
from netrtk.network.carriers import CARRIERS, carrier_hz, second_carrier, wavelengths_m
from netrtk.network.levelling import fixed_integers
from netrtk.network.state import NetworkState
from netrtk.network.topology import Edge

SIN_10_DEG, _SIN_15_DEG = np.sin(np.radians([10.0, 15.0])).tolist()


@dataclass(frozen=True, slots=True)
class FixedResiduals:
    """Second station less first, up to a constant for each group. GLONASS is left out, for its channel biases."""

    edges: list[Edge]
    ends: Ints  # (edge, 2)
    length_m: Floats  # (edge,)
    sin_elevation: Floats  # (edge, satellite)
    shared: Bools  # (edge, satellite): both ends have two carriers
    fixed: Bools  # (edge, satellite), on two carriers, and above 10 degrees
    group: Ints  # (edge, satellite): the system and the second carrier
    ionosphere_m: Floats  # (edge, satellite) at 1575.42 MHz; zero unless fixed
    path_m: Floats  # (edge, satellite), ionosphere-free; zero unless fixed
    fixed_share: Floats  # (edge,), of the double differences above 15 degrees; NaN without any

    @classmethod
    def of(cls, state: NetworkState) -> "FixedResiduals":
        screened, edges = state.screened, list(state.solutions)
        ends = np.array(edges, np.int64).reshape(-1, 2)
        first, second = ends.T
        single_m = screened.phase_m[second] - screened.phase_m[first]
        single_m[:, is_glonass(screened.satellites)] = np.nan
        integers = np.array([fixed_integers(state.solutions[edge], screened) for edge in edges])
        levelled_m = single_m - integers.reshape(single_m.shape) * wavelengths_m(screened.sky)
        other, hz = second_carrier(np.isfinite(levelled_m)), carrier_hz(screened.sky)
        phases_m = levelled_m[..., 0], np.take_along_axis(levelled_m, other, -1)[..., 0]
        both_hz = hz[:, 0], np.take_along_axis(hz[None], other, -1)[..., 0]
        sin_elevation = np.minimum(screened.sin_elevation[first], screened.sin_elevation[second])
        path_m, systems = ionosphere_free_m(*phases_m, *both_hz), systems_of(screened.satellites)
        fixed = np.isfinite(path_m) & (sin_elevation > SIN_10_DEG)
        shared = np.isfinite(single_m[..., 0]) & np.isfinite(single_m[..., 1:]).any(axis=-1)
        done, due = (_differences(mask & (sin_elevation > _SIN_15_DEG), systems) for mask in (fixed, shared))
        return cls(
            edges=edges,
            ends=ends,
            length_m=np.linalg.norm(screened.sites.positions_m[second] - screened.sites.positions_m[first], axis=1),
            sin_elevation=sin_elevation,
            shared=shared,
            fixed=fixed,
            group=systems * CARRIERS + other[..., 0],
            ionosphere_m=np.where(fixed, phase_ionosphere_m(*phases_m, *both_hz), 0.0),
            path_m=np.where(fixed, path_m, 0.0),
            fixed_share=ratio(done, due),
        )


def _differences(satellites: Bools, systems: Ints) -> Ints:
    """How many double differences the satellites (edge, satellite) give. Each system spends one on its pivot."""
    by_system = satellites.astype(np.int64) @ np.equal.outer(systems, np.unique(systems))
    counts: Ints = np.maximum(by_system - 1, 0).sum(axis=1)
    return counts
