"""The error model as one baseline sees it: covariances of single differences, by satellite."""

from dataclasses import dataclass

import numpy as np

from covariance.default import wet_mapping
from covariance.model import Cause, ErrorModel
from covariance.rays import Rays
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.ranges import Sites
from netrtk.network.screening import Screened
from netrtk.network.smoothing import code_growth
from netrtk.network.topology import Edge

# Keeps every process of full rank, however short the baseline: a tenth of a millimetre, squared.
_FLOOR_M2 = 1e-8
_PROCESS_CAUSES = {Cause.IONOSPHERE}, {Cause.TURBULENCE, Cause.ORBIT}, {Cause.ZENITH_DELAY}


@dataclass(frozen=True, slots=True)
class Process:
    """A Gauss-Markov process of several values."""

    covariance_m2: Floats
    rate_m2_s: Floats  # covariance of its change, per second

    def step(self, elapsed_s: float) -> tuple[float, Floats]:
        """How much of a value is left after a time, and the covariance of what is new."""
        pace = self.rate_m2_s.trace() / self.covariance_m2.trace()
        renewed = -float(np.expm1(-pace * elapsed_s))
        return (1 - renewed) ** 0.5, self.rate_m2_s * (renewed / pace)


@dataclass(frozen=True, slots=True)
class BaselineErrors:
    ionosphere: Process  # (satellite,), at 1575.42 MHz
    path: Process  # (satellite,), turbulence and orbit
    zenith: Process  # (1,)
    coordinates_m2: Floats  # (3, 3)
    phase_m2: Floats  # (satellite,)
    code_m2: Floats  # (satellite,)
    mapping: Floats  # (satellite,), of the zenith delay

    @classmethod
    def of(cls, model: ErrorModel, screened: Screened, edge: Edge, columns: Ints, axes: Rays) -> "BaselineErrors":
        count = len(columns)
        rays = screened.rays(np.repeat(edge, count), np.tile(columns, 2))
        terms = [term for term in model.terms if term.cause is not Cause.COORDINATES]
        singles_m2 = between_ends(np.array([term(rays, rays) for term in terms]))
        shares = np.array([[term.cause in causes for term in terms] for causes in _PROCESS_CAUSES], float)
        shares = np.stack([shares, shares * [2 / term.lifetime_s for term in terms]], axis=1)
        sums = (shares @ singles_m2.reshape(len(terms), -1)).reshape(len(shares), 2, count, count)
        ionosphere, path, zenith_slants = sums + np.multiply.outer([_FLOOR_M2, _FLOOR_M2 / 1000], np.eye(count))
        mapping = wet_mapping(rays).reshape(2, count).sum(axis=0) / 2
        zenith = (zenith_slants.diagonal(axis1=1, axis2=2) @ mapping**-2 / count).reshape(2, 1, 1)
        steepness = np.maximum(rays.sin_elevation, 0.05)
        code_m2 = screened.code_variance_m2[rays.station] * code_growth(steepness)
        return cls(
            ionosphere=Process(*ionosphere),
            path=Process(*path),
            zenith=Process(*zenith),
            coordinates_m2=between_ends(model.caused_by({Cause.COORDINATES}, axes, axes)) + _FLOOR_M2 * np.eye(3),
            phase_m2=model.noise_m2(rays).reshape(2, count).sum(axis=0),
            code_m2=code_m2.reshape(2, count).sum(axis=0),
            mapping=mapping,
        )


def between_ends(covariance_m2: Floats) -> Floats:
    """Of single differences, from the covariance of one end's rays followed by the other's."""
    count = covariance_m2.shape[-1] // 2
    rows = covariance_m2[..., count:, :] - covariance_m2[..., :count, :]
    return rows[..., count:] - rows[..., :count]


def axis_rays(sites: Sites, edge: Edge) -> Rays:
    """A ray along an axis feels the error of that coordinate alone."""
    stations = np.repeat(edge, 3)
    return Rays(sites.positions_m[stations], sites.height_m[stations], np.tile(np.eye(3), (2, 1)), stations, stations)
