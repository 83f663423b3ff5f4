"""Each baseline's offset from its coordinates, fitted to one epoch's fixed residuals."""

from dataclasses import dataclass

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.monitor.baselines import SIN_10_DEG, FixedResiduals
from netrtk.monitor.figures import ratio
from netrtk.network.carriers import GROUPS
from netrtk.network.state import NetworkState

# An ionosphere-free single difference: the receivers' noise, and orbits and turbulence, which grow with the length.
# These only weight satellites and baselines against each other. The level comes from the residuals.
_NOISE_M, _PER_LENGTH = 0.004, 0.08e-6
# Loose enough to leave the height unbiased: east, north and up, and the zenith delay.
_PRIOR_M = np.array([10.0, 10.0, 10.0, 0.05])
_UNKNOWNS = len(_PRIOR_M)
_OUTLIER_SIGMAS = 2.5
_REWEIGHTINGS = 2
# The assumed level counts as this many residuals, so that a lucky epoch does not pass for an exact one.
_PRIOR_REDUNDANCY = 3


@dataclass(frozen=True, slots=True)
class Fit:
    """Each baseline's offset and zenith delay from one epoch. NaN where too few satellites are fixed."""

    offset_m: Floats  # (edge, 3): east, north and up, as measured less as configured
    variance_m2: Floats  # (edge, 3)
    residual_m: Floats  # (edge,), RMS
    sigmas: Floats  # (edge, satellite): the size of each residual, in deviations; zero unless fixed

    @classmethod
    def of(cls, residuals: FixedResiduals, state: NetworkState) -> "Fit":
        second, fixed = residuals.ends[:, 1], residuals.fixed
        local = state.screened.direction[second] @ state.screened.sites.axes[second].transpose(0, 2, 1)
        mapping = 1 / np.maximum(residuals.sin_elevation, SIN_10_DEG)
        columns = np.concatenate([-local, mapping[..., None], residuals.path_m[..., None]], axis=-1)
        assumed = fixed / ((_NOISE_M**2 + (_PER_LENGTH * residuals.length_m[:, None]) ** 2) * (1 + mapping**2))
        members = (residuals.group[..., None] == np.arange(GROUPS)) & fixed[..., None]
        redundancy = fixed.sum(axis=1) - members.any(axis=1).sum(axis=1) - _UNKNOWNS
        weights, membership = assumed, members.astype(float)
        for _ in range(1 + _REWEIGHTINGS):
            estimate, covariance, left_m = _solve(columns, weights, membership)
            level = ((weights * left_m**2).sum(axis=1) + _PRIOR_REDUNDANCY) / (
                np.maximum(redundancy, 0) + _PRIOR_REDUNDANCY
            )
            sigmas = np.abs(left_m) * np.sqrt(assumed / np.maximum(level, 1)[:, None])
            weights = assumed / np.maximum(sigmas / _OUTLIER_SIGMAS, 1) ** 4
        solved = np.where(redundancy > 0, 1.0, np.nan)
        return cls(
            offset_m=estimate[:, :3] * solved[:, None],
            variance_m2=covariance.diagonal(axis1=1, axis2=2)[:, :3] * (level * solved)[:, None],
            residual_m=np.sqrt(ratio((fixed * left_m**2).sum(axis=1), fixed.sum(axis=1))) * solved,
            sigmas=sigmas,
        )


def _solve(columns: Floats, weights: Floats, members: Floats) -> tuple[Floats, Floats, Floats]:
    """Least squares for the last column (edge, satellite, column), with a free constant for each group of members."""
    shares = (members * weights[..., None]).transpose(0, 2, 1)
    centred = columns - members @ (shares @ columns / np.maximum(shares.sum(axis=2, keepdims=True), 1e-30))
    normals = (centred * weights[..., None]).transpose(0, 2, 1) @ centred
    covariance = np.linalg.inv(normals[:, :-1, :-1] + np.diag(_PRIOR_M**-2)).astype(float)
    estimate = covariance @ normals[:, :-1, -1:]
    return estimate[..., 0], covariance, centred[..., -1] - (centred[..., :-1] @ estimate)[..., 0]
