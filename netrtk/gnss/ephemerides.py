"""The choice of one ephemeris per satellite, the same for all stations."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from netrtk.gnss.glonass import GLONASS_VALID_S
from netrtk.gnss.orbits import AnyEphemeris, Ephemeris, Orbits
from netrtk.gnss.satellites import PER_SYSTEM, System
from netrtk.gnss.time import SECOND_NS, GpsTime

# A broadcast orbit is fitted over four hours. An hour past its end it is off by metres more, which differences away.
_VALID_S = 3 * 3600
# Galileo's fit runs forwards from the reference time. Two hours before it an orbit is off by 9 m, three by 27 m.
_GALILEO_EARLY_S = 2 * 3600
# The choice is made anew at every multiple of this, and whenever an ephemeris arrives.
_CHOICE_INTERVAL_S = 60


@dataclass(frozen=True, slots=True)
class Constellation:
    """The satellites that have an ephemeris at some time."""

    orbits: Orbits  # of the healthy ones, in ascending order
    unhealthy: frozenset[int]
    ephemerides: tuple[AnyEphemeris, ...]  # the chosen ones, healthy or not


class Ephemerides:
    """All the broadcast ephemerides at hand."""

    def __init__(self, ephemerides: Iterable[AnyEphemeris] = ()) -> None:
        self._by_satellite: dict[int, list[AnyEphemeris]] = {}
        self._chosen_in: int | None = None
        self._constellation = Constellation(Orbits([]), frozenset(), ())  # the same object for as long as the choice is
        for ephemeris in ephemerides:
            self.add(ephemeris)

    def __iter__(self) -> Iterator[AnyEphemeris]:
        return (ephemeris for _, known in sorted(self._by_satellite.items()) for ephemeris in known)

    def add(self, ephemeris: AnyEphemeris) -> None:
        known = self._by_satellite.setdefault(ephemeris.satellite, [])
        first, last = (search(known, ephemeris.toe.ns, key=_toe_ns) for search in (bisect_left, bisect_right))
        if all(_identity(other) != _identity(ephemeris) for other in known[first:last]):
            known.insert(last, ephemeris)
            self._chosen_in = None

    def at(self, time: GpsTime) -> Constellation:
        slot = time.slot(_CHOICE_INTERVAL_S)
        if self._chosen_in != slot:
            self._chosen_in, start = slot, GpsTime(slot * _CHOICE_INTERVAL_S * SECOND_NS)
            best = tuple(e for _, known in sorted(self._by_satellite.items()) if (e := _best(known, start)))
            if best != self._constellation.ephemerides:
                unhealthy = frozenset(e.satellite for e in best if not e.healthy)
                self._constellation = Constellation(Orbits([e for e in best if e.healthy]), unhealthy, best)
        return self._constellation


def _identity(ephemeris: AnyEphemeris) -> tuple[int, bool]:
    """What tells two sets of one reference time apart."""
    return ephemeris.issue if isinstance(ephemeris, Ephemeris) else ephemeris.channel, ephemeris.healthy


def _toe_ns(ephemeris: AnyEphemeris) -> int:
    return ephemeris.toe.ns


def _best(known: list[AnyEphemeris], time: GpsTime) -> AnyEphemeris | None:
    """The nearest in time of those already broadcast. A file that starts too late for that gives its nearest."""
    system = known[0].satellite // PER_SYSTEM
    late_s = GLONASS_VALID_S if system == System.GLONASS else _VALID_S
    early_s = _GALILEO_EARLY_S if system == System.GALILEO else late_s
    first = bisect_left(known, time.ns - late_s * SECOND_NS, key=_toe_ns)
    last = bisect_right(known, time.ns + early_s * SECOND_NS, key=_toe_ns)

    def rank(ephemeris: AnyEphemeris) -> tuple[bool, int, bool]:
        to_come = ephemeris.transmitted is not None and ephemeris.transmitted.ns > time.ns
        return to_come, abs(ephemeris.toe.ns - time.ns), ephemeris.healthy

    return min(known[first:last], key=rank, default=None)
