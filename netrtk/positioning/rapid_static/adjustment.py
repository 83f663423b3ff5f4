"""A session's code and float solutions, by least squares with errors that are correlated in time."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import EXACT, Gaussian, best_of_groups
from netrtk.positioning import error_budget as budget
from netrtk.positioning.noise import MULTIPATH_LIFETIME_S
from netrtk.positioning.rapid_static.session import Session
from netrtk.positioning.rows import bias_groups

# Keeps an ambiguity solvable that the data do not reach, with a variance that says so.
_UNKNOWN_CYCLES = 1e4


@dataclass(frozen=True, slots=True)
class Adjustment:
    """Positions are offsets from the session's assumed one. An ambiguity is of a signal less its group's pivot."""

    code: Gaussian
    floats: Gaussian  # the position, then the ambiguities
    freedom: int
    signals: Ints  # (ambiguity,)
    pivots: Ints  # (ambiguity,)
    mean_cycles: Floats  # (ambiguity,), its double difference over the session
    mean_gradient: Floats  # (ambiguity, 3), in cycles a metre
    mean_covariance: Floats

    @property
    def ambiguities(self) -> Gaussian:
        return self.floats.select(np.arange(3, len(self.floats.mean)))

    def fixed(self, integers: Floats) -> Gaussian:
        """The position, given the integers that are not NaN."""
        known = np.flatnonzero(np.isfinite(integers))
        design = np.eye(len(self.floats.mean))[3 + known]
        return self.floats.given(design, integers[known], EXACT * np.eye(len(known))).select(np.arange(3))


def differenced_rows(session: Session, rows: Ints) -> tuple[Ints, Ints]:
    """Of these rows, each with the highest of its group at its epoch."""
    pivots = rows[best_of_groups(session.clocks[rows], session.sin_elevation[rows])]
    return rows[rows != pivots], pivots[rows != pivots]


def adjust_session(session: Session) -> Adjustment:
    code = _code_solution(session)
    rows = np.flatnonzero(session.unbroken)
    signals, pivots = _ambiguities(session, rows)
    members, highest = differenced_rows(session, rows)
    own = np.equal.outer(session.signals, signals) * session.wavelength_m[:, None]
    design = np.hstack([session.gradient, own])
    design, values_m = design[members] - design[highest], session.phase_m[members] - session.phase_m[highest]
    whole = np.round(np.linalg.lstsq(design[:, 3:], values_m)[0])  # taken out to save digits
    covariance_m2 = _between(_phase_covariance_m2(session), members, highest)
    design, values = _whitened(design, values_m - design[:, 3:] @ whole, covariance_m2)
    normal, right = design.T @ design + np.eye(design.shape[1]) / _UNKNOWN_CYCLES**2, design.T @ values
    # What the phases say of the ambiguities if the rover is where it is assumed, and how that changes if it is not.
    mean_covariance = np.linalg.inv(normal[3:, 3:]).astype(float)
    means = whole + mean_covariance @ right[3:], mean_covariance @ normal[3:, :3], mean_covariance
    code_weight = np.linalg.inv(code.covariance)
    normal[:3, :3] += code_weight
    right[:3] += code_weight @ code.mean
    covariance = np.linalg.inv(normal)
    estimate, freedom = covariance @ right, max(len(values) - len(signals), 1)
    factor = max(1.0, float(np.sum((values - design @ estimate) ** 2)) / freedom)
    floats = Gaussian(estimate + np.concatenate([np.zeros(3), whole]), factor * (covariance + covariance.T) / 2)
    return Adjustment(code, floats, freedom, signals, pivots, *means)


def _ambiguities(session: Session, rows: Ints) -> tuple[Ints, Ints]:
    """The pivot of a group is the highest of the signals that last longest."""
    signals, first, counts = np.unique(session.signals[rows], return_index=True, return_counts=True)
    pivots = signals[best_of_groups(bias_groups(signals), counts + session.sin_elevation[rows[first]])]
    return signals[signals != pivots], pivots[signals != pivots]


def _code_solution(session: Session) -> Gaussian:
    members, highest = differenced_rows(session, np.arange(len(session.signals)))
    covariance_m2 = _between(_local_m2(session, budget.CODE_NOISE_M, budget.CODE_MULTIPATH_M), members, highest)
    gradient = session.gradient[members] - session.gradient[highest]
    design, values = _whitened(gradient, session.code_m[members] - session.code_m[highest], covariance_m2)
    covariance = np.linalg.inv(design.T @ design).astype(float)
    offset_m = covariance @ design.T @ values
    factor = max(1.0, float(np.sum((values - design @ offset_m) ** 2)) / max(len(values) - 3, 1))
    return Gaussian(offset_m, factor * covariance)


def _local_m2(session: Session, noise_m: float, multipath_m: float) -> Floats:
    lasting = np.equal.outer(session.signals, session.signals) * _correlation(session, MULTIPATH_LIFETIME_S)
    growth = session.sin_elevation**-0.5
    return np.outer(growth, growth) * (noise_m**2 * np.eye(len(growth)) + multipath_m**2 * lasting)


def _phase_covariance_m2(session: Session) -> Floats:
    satellites, sine = session.signals // CARRIERS, session.sin_elevation
    same = 1.0 * np.equal.outer(satellites, satellites)
    delay_m = np.sqrt(budget.ionosphere_m2(sine, session.length_m))
    delay_m *= dispersion(SPEED_OF_LIGHT_M_S / session.wavelength_m)
    ionosphere_m2 = same * np.outer(delay_m, delay_m) * _correlation(session, budget.IONOSPHERE_LIFETIME_S)
    troposphere_m2 = budget.troposphere_m2(sine, session.length_m, same)
    local_m2 = _local_m2(session, budget.PHASE_NOISE_M, budget.PHASE_MULTIPATH_M)
    troposphere_m2 *= _correlation(session, budget.TROPOSPHERE_LIFETIME_S)
    covariance_m2: Floats = local_m2 + ionosphere_m2 + troposphere_m2
    return covariance_m2


def _correlation(session: Session, lifetime_s: float) -> Floats:
    correlation: Floats = np.exp(-np.abs(session.elapsed_s[:, None] - session.elapsed_s) / lifetime_s)
    return correlation


def _between(covariance_m2: Floats, members: Ints, pivots: Ints) -> Floats:
    rows = covariance_m2[members] - covariance_m2[pivots]
    return rows[:, members] - rows[:, pivots]


def _whitened(design: Floats, values_m: Floats, covariance_m2: Floats) -> tuple[Floats, Floats]:
    both = solve_triangular(np.linalg.cholesky(covariance_m2), np.column_stack([design, values_m]), lower=True)
    return both[:, :-1], both[:, -1]
