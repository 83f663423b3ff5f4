"""Integer least squares by LAMBDA (Teunissen 1995): decorrelate the ambiguities, then search them one by one."""

from dataclasses import dataclass
from math import erf, inf, prod, sqrt

import numpy as np

from netrtk.gnss.arrays import Floats

# A search this long means that no candidate stands out, so it is given up.
_MOST_STEPS = 20_000


@dataclass(frozen=True, slots=True)
class Candidates:
    """The two integer vectors nearest to a float solution."""

    best: Floats
    second: Floats
    best_distance: float  # squared, in the metric of the covariance
    second_distance: float
    success_rate: float  # of bootstrapping after decorrelation: a lower bound for the search


def search(floats: Floats, covariance: Floats) -> Candidates | None:
    """None if the search had to be given up."""
    whole = np.round(floats)
    problem = _Decorrelated(floats - whole, covariance)
    found = _nearest_two(problem.floats, problem.lower, problem.variances)
    if found is None:
        return None
    (best_distance, best), (second_distance, second) = found
    back = np.array(problem.back).T
    success_rate = prod(erf(1 / sqrt(8 * variance)) for variance in problem.variances)
    return Candidates(whole + back @ best, whole + back @ second, best_distance, second_distance, success_rate)


class _Decorrelated:
    """An integer transformation of the ambiguities, with covariance L D L' and D as even as it can be made.

    D holds the variance of each ambiguity given those before it. Plain lists beat numpy at these sizes.
    """

    def __init__(self, floats: Floats, covariance: Floats) -> None:
        root = np.linalg.cholesky(covariance)
        self.floats: list[float] = floats.tolist()
        self.lower: list[list[float]] = (root / root.diagonal()).tolist()
        self.variances: list[float] = (root.diagonal() ** 2).tolist()
        self.back: list[list[float]] = np.eye(len(floats)).tolist()  # what each new ambiguity adds to the old ones
        row = 1
        while row < len(floats):
            self._subtract(row, row - 1)
            if self._swap_if_better(row):
                row = max(row - 1, 1)
                continue
            for column in range(row - 2, -1, -1):
                self._subtract(row, column)
            row += 1

    def _subtract(self, row: int, column: int) -> None:
        if times := round(self.lower[row][column]):
            self.lower[row] = [a - times * b for a, b in zip(self.lower[row], self.lower[column], strict=True)]
            self.back[column] = [a + times * b for a, b in zip(self.back[column], self.back[row], strict=True)]
            self.floats[row] -= times * self.floats[column]

    def _swap_if_better(self, row: int) -> bool:
        lower, d, above = self.lower, self.variances, row - 1
        link = lower[row][above]
        first = d[row] + link * link * d[above]
        if first >= 0.999 * d[above]:
            return False
        new_link, share = link * d[above] / first, d[row] / first
        d[above], d[row] = first, d[above] * share
        lower[above][:above], lower[row][:above] = lower[row][:above], lower[above][:above]
        lower[row][above] = new_link
        for later in lower[row + 1 :]:
            later[above], later[row] = new_link * later[above] + share * later[row], later[above] - link * later[row]
        self.floats[above], self.floats[row] = self.floats[row], self.floats[above]
        self.back[above], self.back[row] = self.back[row], self.back[above]
        return True


def _nearest_two(
    floats: list[float], lower: list[list[float]], variances: list[float]
) -> list[tuple[float, list[float]]] | None:
    """Depth first, trying each level's integers outwards from its conditional estimate, in a shrinking ellipsoid."""
    found: list[tuple[float, list[float]]] = [(inf, []), (inf, [])]
    integers, misfits = [0.0] * len(floats), [0.0] * len(floats)
    steps = 0

    def descend(level: int, distance: float) -> None:
        nonlocal steps
        centre = floats[level] - sum(a * b for a, b in zip(lower[level][:level], misfits, strict=False))
        integer = round(centre)
        step = 1 if centre > integer else -1
        while steps < _MOST_STEPS and (reach := distance + (centre - integer) ** 2 / variances[level]) < found[1][0]:
            steps += 1
            integers[level], misfits[level] = integer, centre - integer
            if level + 1 < len(floats):
                descend(level + 1, reach)
            else:
                found[:] = sorted([found[0], (reach, integers.copy())])
            integer += step
            step = -step - (1 if step > 0 else -1)

    descend(0, 0.0)
    return found if steps < _MOST_STEPS else None
