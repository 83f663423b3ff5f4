"""LAMBDA's solution of a session, and what the classic searches say to it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from netrtk.ambiguity.refusal import Refusal
from netrtk.formats.solution import LARGEST_RATIO, Quality, Solution
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import Observations
from netrtk.gnss.station import Station
from netrtk.network.carriers import CARRIERS
from netrtk.network.gaussian import Gaussian
from netrtk.positioning.rapid_static import searches
from netrtk.positioning.rapid_static.adjustment import Adjustment, adjust_session
from netrtk.positioning.rapid_static.searches import Finding
from netrtk.positioning.rapid_static.session import Session, prepare
from netrtk.positioning.rover import Equipment


class Search(StrEnum):
    AFM = "afm"
    FARA = "fara"
    LSAST = "lsast"


_TITLES = {Search.AFM: "The ambiguity function", Search.FARA: "FARA", Search.LSAST: "The least-squares search"}


@dataclass(frozen=True, slots=True)
class Opinion:
    solution: Solution | None  # of the marker; FIXED only if accepted
    integers: Mapping[tuple[int, int], int]  # by signal and pivot, each the satellite times CARRIERS plus the carrier
    accepted: bool  # by the search's own test
    sentence: str
    agrees: bool | None = None  # with LAMBDA's best integers; None if either has no candidate
    refusal: Refusal | None = None


@dataclass(frozen=True, slots=True)
class Verdict:
    reference: Opinion  # LAMBDA's. It always has a solution: the float one, unless it accepts its integers.
    opinions: Mapping[Search, Opinion]


def solve_session(
    base: Station,
    rover: Equipment,
    epochs: Sequence[tuple[Observations, Observations]],
    ephemerides: Ephemerides,
    antennas: Antennas | None = None,
    wanted: Iterable[Search] = tuple(Search),
) -> Verdict:
    """`epochs` hold the base's observations and the rover's. At most eleven are used, spread evenly."""
    session = prepare(base, rover.antenna, epochs, ephemerides, antennas or Antennas())
    adjustment = adjust_session(session)
    teller, found = _Teller(session, adjustment, rover), searches.by_lambda(adjustment)
    reference, opinions = teller.opinion("LAMBDA", found), {}
    if not reference.accepted:
        reference = replace(reference, solution=teller.solution(adjustment.floats.select(np.arange(3)), Quality.FLOAT))
    for name in map(Search, wanted):
        other = _run(name, session, adjustment)
        opinions[name] = _compared(teller.opinion(_TITLES[name], other), other, found)
    return Verdict(reference, opinions)


def _run(name: Search, session: Session, adjustment: Adjustment) -> Finding | Refusal:
    if name is Search.AFM:
        return searches.by_ambiguity_function(session, adjustment)
    return searches.by_fara(adjustment) if name is Search.FARA else searches.by_least_squares(adjustment)


def _compared(opinion: Opinion, own: Finding | Refusal, reference: Finding | Refusal) -> Opinion:
    if isinstance(own, Refusal):
        return opinion
    if isinstance(reference, Refusal):
        return replace(opinion, sentence=f"{opinion.sentence} LAMBDA has none to compare.")
    both = np.isfinite(own.integers - reference.integers)
    differing = int(np.count_nonzero((own.integers - reference.integers)[both]))
    apart_m = float(np.linalg.norm(own.position.mean - reference.position.mean))
    whom = "LAMBDA" if reference.accepted else "LAMBDA's best candidate, which is not accepted,"
    said = f"disagrees with {whom} on {differing} of" if differing else f"agrees with {whom} on all"
    sentence = f"{opinion.sentence} It {said} {both.sum()} integers, and the positions are {apart_m:.3f} m apart."
    return replace(opinion, agrees=not differing, sentence=sentence)


@dataclass(frozen=True, slots=True)
class _Teller:
    session: Session
    adjustment: Adjustment
    rover: Equipment

    def opinion(self, title: str, found: Finding | Refusal) -> Opinion:
        if isinstance(found, Refusal):
            return Opinion(None, {}, False, f"{title} gives no integers: {found}.", refusal=found)
        keys = zip(self.adjustment.signals.tolist(), self.adjustment.pivots.tolist(), strict=True)
        integers = {key: int(value) for key, value in zip(keys, found.integers, strict=True) if np.isfinite(value)}
        solution = self.solution(found.position, Quality.FIXED if found.accepted else Quality.FLOAT, found.ratio)
        sentence = f"{title} {'accepts' if found.accepted else 'does not accept'} its integers ({found.grounds})."
        return Opinion(solution, integers, found.accepted, sentence)

    def solution(self, offset: Gaussian, quality: Quality, ratio: float = 0.0) -> Solution:
        antenna_m, count = self.session.assumed_m + offset.mean, len(np.unique(self.session.signals // CARRIERS))
        ratio = min(ratio, LARGEST_RATIO)
        found = Solution(self.session.end, antenna_m, offset.covariance, quality, count, ratio=ratio)
        return self.rover.at_marker(found)
