"""The ephemerides that the satellites send: the true orbits, with a fresh error in each issue."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from math import cos, hypot, sin

from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.satellites import satellite_name
from netrtk.gnss.time import SECOND_NS, GpsTime, from_utc
from netrtk.simulation.constellation import behind_gps_s, referred_to
from netrtk.simulation.faults import BadEphemeris, MissingEphemeris
from netrtk.simulation.glonass import as_state, is_glonass
from netrtk.simulation.randomness import generator
from netrtk.simulation.scenario import Scenario

# The shortest step that every system's reference time can take: they count in 16, 60 and 8 s.
_STEP_S = 240
_STEPS_PER_ISSUE = 15
RENEWAL_S = _STEP_S * _STEPS_PER_ISSUE
# BeiDou's issue number has five bits.
_ISSUE_NUMBERS = 32
# Luo 2001, section 4.2: along-track, cross-track and radial errors stand in these proportions.
_PROPORTIONS = (3.97, 2.50, 0.73)
_CLOCK_SHARE = 0.25
# A GLONASS set is sent for half an hour of UTC, about its reference time. It is about twice as far off as GPS's.
_GLONASS_RENEWAL_S, _GLONASS_ERROR_FACTOR = 1800, 2.0


class Broadcast(Ephemerides):
    """The ephemerides of one span of time, which can move on."""

    def __init__(self, scenario: Scenario, orbits: Sequence[Ephemeris]) -> None:
        super().__init__()
        missing = {fault.satellite for fault in scenario.faults if isinstance(fault, MissingEphemeris)}
        self._scenario = scenario
        self._orbits = [orbit for orbit in orbits if satellite_name(orbit.satellite) not in missing]
        self._steps = range(0)

    def cover(self, first: GpsTime, last: GpsTime) -> None:
        """Hold what is sent from the hour before `first` until `last`, and forget the rest."""
        steps = range((first.slot(RENEWAL_S) - 1) * _STEPS_PER_ISSUE, (last.slot(RENEWAL_S) + 1) * _STEPS_PER_ISSUE)
        if steps != self._steps:
            self._steps = steps
            issues = (self._states(orbit) if is_glonass(orbit) else self._issues(orbit) for orbit in self._orbits)
            super().__init__(chain.from_iterable(issues))

    def _issues(self, orbit: Ephemeris) -> Iterator[Ephemeris]:
        """One on each hour, and one more whenever a fault begins or ends."""
        earlier = None
        for step in self._steps:
            sent = GpsTime(step * _STEP_S * SECOND_NS)
            active = self._active(orbit, sent)
            if step % _STEPS_PER_ISSUE == 0 or active != earlier:
                issue = self._issue(referred_to(orbit, sent + behind_gps_s(orbit.satellite)), sent)
                yield replace(issue, issue=step % _ISSUE_NUMBERS)
            earlier = active

    def _states(self, orbit: Ephemeris) -> Iterator[GlonassEphemeris]:
        for utc_s in range(self._steps.start * _STEP_S, self._steps.stop * _STEP_S, _GLONASS_RENEWAL_S):
            sent = from_utc(GpsTime(utc_s * SECOND_NS))
            yield as_state(self._issue(referred_to(orbit, sent + _GLONASS_RENEWAL_S / 2), sent))

    def _active(self, orbit: Ephemeris, sent: GpsTime) -> list[BadEphemeris]:
        faults = (fault for fault in self._scenario.faults if isinstance(fault, BadEphemeris))
        name, elapsed_s = satellite_name(orbit.satellite), max(sent - self._scenario.start, 0.0)
        return [fault for fault in faults if fault.satellite == name and fault.is_active(elapsed_s)]

    def _issue(self, orbit: Ephemeris, sent: GpsTime) -> Ephemeris:
        issue, active = self._with_errors(orbit), self._active(orbit, sent)
        return replace(
            issue,
            m0=issue.m0 + sum(fault.along_track_m for fault in active) / orbit.sqrt_a**2,
            healthy=not any(fault.flagged for fault in active),
            transmitted=sent,
        )

    def _with_errors(self, orbit: Ephemeris) -> Ephemeris:
        level_m = self._scenario.levels.orbit_m * (_GLONASS_ERROR_FACTOR if is_glonass(orbit) else 1)
        radius_m = orbit.sqrt_a**2
        along_m, across_m, radial_m = (level_m * part / hypot(*_PROPORTIONS) for part in _PROPORTIONS)
        random = generator(self._scenario.seed, f"orbit {orbit.satellite}", orbit.toe.ns)
        along, tilt, swing, radial_cos, radial_sin, clock = random.standard_normal(6).tolist()
        node_rad = swing * across_m / radius_m / sin(orbit.i0)
        return replace(
            orbit,
            m0=orbit.m0 + along * along_m / radius_m,
            i0=orbit.i0 + tilt * across_m / radius_m,
            omega0=orbit.omega0 + node_rad,
            omega=orbit.omega - node_rad * cos(orbit.i0),  # leaves only the part across the track
            crc=orbit.crc + radial_cos * radial_m,
            crs=radial_sin * radial_m,
            af0=orbit.af0 + clock * _CLOCK_SHARE * level_m / SPEED_OF_LIGHT_M_S,
        )
