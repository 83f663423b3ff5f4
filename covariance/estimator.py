"""What an online estimator of an error model does."""

from typing import Protocol

from covariance.arrays import Floats, Ints
from covariance.collocation import Collocation
from covariance.model import ErrorModel
from covariance.rays import Rays, Samples


class Estimator(Protocol):
    model: ErrorModel  # the present estimate

    def advance(self, elapsed_s: float) -> None:
        """Lets time pass, before an epoch is learnt from."""

    def learn(self, samples: Samples, values_m: Floats, receiver_bias: Ints, satellite_bias: Ints) -> Collocation:
        """From residuals with fixed ambiguities. Gives their collocation under the model as it was before."""

    def learn_from_changes(self, rays: Rays, changes_m: Floats, noise_gain: Floats, elapsed_s: float) -> None:
        """From the change of each ray's dispersive delay, which needs no ambiguities.

        `noise_gain` is the variance of a change per variance of one phase.
        """
