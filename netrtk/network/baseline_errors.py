"""The error model as one baseline sees it: covariances of single differences, by satellite."""

from dataclasses import dataclass

import numpy as np

from covariance.default import VERTICAL_STRETCH, wet_mapping
from covariance.model import Cause, ErrorModel
from netrtk.gnss.arrays import Floats, Ints
from netrtk.network.screening import Screened
from netrtk.network.smoothing import code_growth
from netrtk.network.topology import Edge

# Keeps every process of full rank, however short the baseline: a tenth of a millimetre, squared.
_FLOOR_M2 = 1e-8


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
    path: Process  # (satellite,)
    zenith: Process  # (1,)
    coordinates_m2: Floats  # (3, 3)
    phase_m2: Floats  # (satellite,)
    code_m2: Floats  # (satellite,)
    mapping: Floats  # (satellite,), of the zenith delay

    @classmethod
    def of(cls, model: ErrorModel, screened: Screened, edge: Edge, columns: Ints) -> "BaselineErrors":
        count = len(columns)
        rays = screened.rays(np.repeat(edge, count), np.tile(columns, 2))
        sums = {cause: [np.eye(count) * _FLOOR_M2, np.eye(count) * _FLOOR_M2 / 1000] for cause in Cause}
        coordinates_m2 = _FLOOR_M2
        for term in model.terms:
            if term.cause is Cause.COORDINATES:
                coordinates_m2 += term.variances_m2(rays)[[0, -1]].sum()
                continue
            both = term(rays, rays)
            single = both[:count, :count] + both[count:, count:] - both[:count, count:] - both[count:, :count]
            sums[term.cause][0] += single
            sums[term.cause][1] += single * (2 / term.lifetime_s)
        mapping = wet_mapping(rays).reshape(2, count).mean(axis=0)
        zenith = (np.array([[np.mean(matrix.diagonal() / mapping**2)]]) for matrix in sums[Cause.ZENITH_DELAY])
        steepness = np.maximum(rays.sin_elevation, 0.05)
        code_m2 = screened.code_variance_m2[rays.station] * code_growth(steepness)
        return cls(
            ionosphere=Process(*sums[Cause.IONOSPHERE]),
            path=Process(*sums[Cause.PATH]),
            zenith=Process(*zenith),
            coordinates_m2=coordinates_m2 * (np.eye(3) + (VERTICAL_STRETCH**2 - 1) * np.outer(rays.up[0], rays.up[0])),
            phase_m2=model.noise_m2(rays).reshape(2, count).sum(axis=0),
            code_m2=code_m2.reshape(2, count).sum(axis=0),
            mapping=mapping,
        )
