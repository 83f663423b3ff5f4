"""What an online estimator of an error model does."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from covariance.arrays import Floats, Ints
from covariance.collocation import Collocation
from covariance.model import ErrorModel
from covariance.rays import Samples


@dataclass(frozen=True, slots=True)
class Coefficient:
    """One number of an estimate: the logarithm of a factor on the starting model."""

    name: str
    value: float
    variance: float
    satellite: int | None = None  # the label that it belongs to, if any
    station: int | None = None


class Estimator(Protocol):
    model: ErrorModel  # the likeliest
    cautious_model: ErrorModel  # widened by the doubt about its own coefficients, for decisions that are hard to undo

    def coefficients(self) -> list[Coefficient]:
        """All that has been learnt."""

    def resume(self, coefficients: Iterable[Coefficient]) -> None:
        """Takes up earlier coefficients, before anything is learnt. Unknown ones are ignored."""

    def advance(self, elapsed_s: float) -> None:
        """Lets time pass, before an epoch is learnt from."""

    def learn(self, samples: Samples, values_m: Floats, receiver_bias: Ints, satellite_bias: Ints) -> Collocation:
        """From residuals with fixed ambiguities. Gives their collocation under the model as it was before."""

    def learn_from_changes(
        self, samples: Samples, changes_m: Floats, receiver_bias: Ints, satellite_bias: Ints, elapsed_s: float
    ) -> None:
        """From the changes of phases over a time, which need no ambiguities."""
