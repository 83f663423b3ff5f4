"""A rover's positions against the known one."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from netrtk.analysis.evaluate.squares import Squares
from netrtk.gnss.arrays import Bools, Floats, Ints

# Horizontally and vertically: a fix within the first is good, and one beyond the second is wrong.
_GOOD_M, _WRONG_M = (0.05, 0.10), (0.10, 0.20)


@dataclass(frozen=True, slots=True)
class PositionScore:
    """Shares are of all the check station's epochs. RMS errors are of the fixed epochs that are not wrong."""

    epochs: int
    fixed_share: float
    good_share: float
    wrong_share: float
    north_m: float
    east_m: float
    up_m: float
    horizontal_m: float
    starts: int
    starts_fixed_share: float  # that reach a fix that is not wrong
    median_time_to_fix_s: float  # infinite if most never do


@dataclass(frozen=True, slots=True)
class Positions:
    """A row for each epoch of the check station."""

    time_ns: Ints
    since_start_s: Floats  # zero at the first epoch of each start
    error_m: Floats  # (row, 3): north, east, up; NaN without a solution
    fixed: Bools

    @classmethod
    def pooled(cls, parts: Iterable["Positions"]) -> "Positions":
        each = list(parts)
        return cls(*(np.concatenate([getattr(part, field.name) for part in each]) for field in fields(cls)))

    @property
    def right(self) -> Bools:
        """Fixed, and not wrong."""
        return self._fixed_within(*_WRONG_M)

    def score(self) -> PositionScore:
        right, count = self.right, len(self.fixed)
        north_m, east_m, up_m = Squares.of(np.zeros(right.sum(), np.int64), self.error_m[right]).overall_rms.tolist()
        waits_s = np.minimum.reduceat(
            np.where(right, self.since_start_s, np.inf), np.flatnonzero(self.since_start_s == 0)
        )
        shares = (float(rows.sum() / count) for rows in (self.fixed, self._fixed_within(*_GOOD_M), self.fixed & ~right))
        fixed_share, good_share, wrong_share = shares
        return PositionScore(
            count,
            fixed_share,
            good_share,
            wrong_share,
            north_m,
            east_m,
            up_m,
            horizontal_m=float(np.hypot(north_m, east_m)),
            starts=len(waits_s),
            starts_fixed_share=float(np.isfinite(waits_s).mean()),
            median_time_to_fix_s=float(np.sort(waits_s)[(len(waits_s) - 1) // 2]),
        )

    def convergence(self, step_s: float) -> tuple[Floats, Floats, Floats]:
        """Times since a start; at each, the median 3D error and the share of the starts that are rightly fixed."""
        bins = np.floor(self.since_start_s / step_s + 1e-6)
        distance_m, right = np.nan_to_num(np.linalg.norm(self.error_m, axis=1), nan=np.inf), self.right
        each = [bins == label for label in np.unique(bins)]
        medians_m, shares = [np.median(distance_m[rows]) for rows in each], [right[rows].mean() for rows in each]
        return np.unique(bins) * step_s, np.array(medians_m), np.array(shares)

    def _fixed_within(self, horizontal_m: float, vertical_m: float) -> Bools:
        north_m, east_m, up_m = self.error_m.T
        within: Bools = self.fixed & (np.hypot(north_m, east_m) <= horizontal_m) & (np.abs(up_m) <= vertical_m)
        return within
