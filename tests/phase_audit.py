"""Finds phase jumps that a stream did not flag, by holding it against a simulated receiver at its base's place."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Observations, find
from netrtk.gnss.satellites import SATELLITE_COUNT, is_glonass, satellite_name
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.gnss.time import GpsTime

# Between epochs that are close, anything near half a cycle is a jump. Over half a minute the error of a correction can
# itself change by that much, when a station goes or returns, so only what comes near a whole cycle is.
_CLOSE_S, _CLOSE_CYCLES, _APART_CYCLES = 5.0, 0.25, 0.75


class Jump(NamedTuple):
    time: GpsTime
    satellite: str
    cycles: float


@dataclass
class Audit:
    times: list[GpsTime] = field(default_factory=list)
    corrected: int = 0  # epochs of a virtual base
    phases: int = 0
    compared: int = 0  # phases that claim to go on from an earlier one
    jumps: list[Jump] = field(default_factory=list)
    largest_cycles: dict[bool, float] = field(default_factory=dict)  # of any step, by whether its epochs are close


class Truth:
    """The phases of all simulated receivers, without their whole cycles and their noise."""

    def __init__(self, simulation):
        self._sites, self._phases = simulation.layout.sites, {}
        glonass = (each for each in simulation.ephemerides if is_glonass(each.satellite))
        self._channels = {each.satellite: each.channel for each in glonass}

    def add(self, step):
        for name, measurement in step.measurements.items():
            exact = measurement.noise_free
            phase_m = (exact.phase_cycles - measurement.ambiguities) * SPEED_OF_LIGHT_M_S / exact.frequency_hz
            self._phases[name, exact.time] = exact.tracks.astype("i4"), phase_m, measurement.rate_m_s.astype("f4")

    def audit(self, stream, near):
        """`near` is within hours of the stream's start."""
        decoder, audit, arcs, base = StreamDecoder(near, channels=dict(self._channels)), Audit(), _Arcs(), None
        for result in decoder.feed(stream):
            if isinstance(result, StationDescription):
                base = result
            elif isinstance(result, Observations):
                audit.times.append(result.time)
                audit.corrected += base.virtual
                arcs.follow(audit, *self._residuals_m(base, result))
        assert not (decoder.counters.skipped_bytes or decoder.counters.malformed or decoder.counters.time_reversals)
        return audit

    def _residuals_m(self, base, observations):
        """Along an arc they change only by what the two clocks do, which is the same for all rows."""
        (site,) = (site for site in self._sites if math.dist(site.marker_m, base.reference_point_m) < 0.1)
        tracks, true_m, rate_m_s = self._phases[site.name, observations.time]
        places, is_known = find(observations.tracks, tracks)
        is_known &= np.isfinite(observations.phase_cycles)  # A satellite sets a little later for the master.
        known, places = observations.select(is_known), places[is_known]
        residual_m = known.phase_cycles * SPEED_OF_LIGHT_M_S / known.frequency_hz - true_m[places]
        return known, residual_m / (1 - rate_m_s[places].astype(float) / SPEED_OF_LIGHT_M_S)


class _Arcs:
    def __init__(self):
        self._since_ns = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT, np.int64)
        self._level_m, self._time = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT), None

    def follow(self, audit, observations, residual_m):
        tracks = observations.tracks
        goes_on = self._since_ns[tracks] == observations.locked_since_ns
        steps_m = (residual_m - self._level_m[tracks])[goes_on]
        clock_m = np.median(steps_m) if goes_on.any() else 0.0
        cycles = (steps_m - clock_m) * observations.frequency_hz[goes_on] / SPEED_OF_LIGHT_M_S
        is_close, self._time = observations.time - (self._time or observations.time) <= _CLOSE_S, observations.time
        self._since_ns[tracks], self._level_m[tracks] = observations.locked_since_ns, residual_m - clock_m
        audit.phases, audit.compared = audit.phases + len(tracks), audit.compared + len(steps_m)
        audit.largest_cycles[is_close] = float(np.abs(cycles).max(initial=audit.largest_cycles.get(is_close, 0)))
        jumped = np.abs(cycles) > (_CLOSE_CYCLES if is_close else _APART_CYCLES)
        for satellite, step in zip(observations.satellites[goes_on][jumped], cycles[jumped], strict=True):
            audit.jumps.append(Jump(observations.time, satellite_name(int(satellite)), round(float(step), 2)))
