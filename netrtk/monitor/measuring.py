"""The engine's side of the monitor: a little counting at each epoch, and all the rest once a minute of data."""

from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from statistics import fmean, median

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.station import Station, setup_of
from netrtk.monitor.alarms import Finding, Kind
from netrtk.monitor.baseline_fit import Fit
from netrtk.monitor.baselines import FixedResiduals
from netrtk.monitor.bench import Charge, choose
from netrtk.monitor.climate import phase_noise_m, regions_of
from netrtk.monitor.closure import Misclosures, closed_shares, triangle_sides
from netrtk.monitor.displacement import Displacements
from netrtk.monitor.figures import BaselineFigures, Figures, NetworkFigures, Pair, StationFigures, known, ratio
from netrtk.monitor.fixing_rules import FixingRules
from netrtk.monitor.history import History
from netrtk.monitor.ionosphere import IonosphereIndex, along_baselines_ppm, gradients_ppm
from netrtk.monitor.position_rules import PositionRules
from netrtk.monitor.sky_rules import SkyRules
from netrtk.monitor.tracking import Sighting, Tracking, broken_arcs
from netrtk.network.baseline import Coordinates
from netrtk.network.state import NetworkState

_MINUTE_S = 60.0
# A station's leave-one-out error takes in a fault of its own. The median of this many minutes mostly predates that.
_CHECKS_KEPT = 60


@dataclass(frozen=True, slots=True)
class Measured:
    figures: Figures | None = None
    history: History = field(default_factory=History)
    findings: tuple[Finding, ...] = ()
    benched: frozenset[str] = frozenset()


class Measuring:
    def __init__(self) -> None:
        self.measured = Measured()
        self._last: NetworkState | None = None  # measured
        self._setups: dict[str, Station] = {}
        self._tracking: dict[str, Tracking] = {}
        self._errors_m: dict[str, deque[float]] = {}
        self._misclosures, self._displacements, self._index = Misclosures(), Displacements(), IonosphereIndex()
        self._positions, self._fixing, self._sky = PositionRules(), FixingRules(), SkyRules()

    def observe(self, state: NetworkState, latencies_s: Mapping[str, float]) -> None:
        for station, reception in zip(state.stations, state.screened.receptions, strict=True):
            tracking = self._tracking.get(station.name) or self._tracking.setdefault(station.name, Tracking(state.time))
            if reception and reception is not tracking.reception:
                tracking.receive(reception)
        self._misclosures.observe(state)
        if self._last is None or state.time.slot(_MINUTE_S) > self._last.time.slot(_MINUTE_S):
            earlier, self._last = self._last, state
            self._measure(state, broken_arcs(earlier.screened if earlier else None, state.screened), latencies_s)

    def _measure(self, state: NetworkState, slips: Ints, latencies_s: Mapping[str, float]) -> None:
        self._follow_setups(state)
        screened, names, clock_s = state.screened, [s.name for s in state.stations], state.time.slot(1.0)
        sighting, residuals = Sighting.of(screened), FixedResiduals.of(state)
        fit, pairs = Fit.of(residuals, state), [(names[a], names[b]) for a, b in residuals.edges]
        sides = triangle_sides(residuals.edges, {*state.misplaced_m, *state.benched})
        misplaced_m = {names[s]: screened.sites.axes[s] @ offset_m for s, offset_m in _misplaced_m(state).items()}
        self._displacements.update(pairs, fit, self._positions.held | misplaced_m.keys())
        i95_ppm = self._index.update(state.time, gradients_ppm(residuals, sides, screened.sites))

        stations = {}
        for index in sorted(state.layout.climates):
            tracked = self._tracking[names[index]].figures(state, index, sighting, int(slips[index]))
            stations[names[index]] = self._completed(tracked, state, index, misplaced_m, latencies_s)
        baselines = dict(zip(pairs, self._baseline_figures(residuals, fit, sides), strict=True))
        sound = {names[s] for s in np.flatnonzero(sighting.usable.any(axis=1))} - misplaced_m.keys()
        in_use = sound - {names[s] for s in state.benched}

        self._positions.update(clock_s, self._displacements, misplaced_m, _lone_pair(state))
        self._fixing.update(clock_s, baselines, sound)
        self._sky.judge_ephemerides(clock_s, screened, sighting)
        self._sky.judge_satellites(clock_s, screened, sighting, residuals, fit)
        self._sky.judge_ionosphere(clock_s, i95_ppm)
        out = choose(self._charges(), self.measured.benched, in_use | (sound & self.measured.benched))

        network = _network_figures(stations, baselines, in_use, i95_ppm)
        figures = Figures(state.time, self._setups, stations, baselines, network, regions_of(state))
        findings = self._positions.findings, self._fixing.baselines.raised.values(), self._sky.findings
        every = tuple(finding for some in (*findings, out.values()) for finding in some)
        self.measured = Measured(figures, self.measured.history.extended(figures), every, frozenset(out))

    def _follow_setups(self, state: NetworkState) -> None:
        """A station that has left, or has new coordinates or another antenna, starts with a clean record."""
        before = self._setups
        now = self._setups = {state.stations[s].name: state.stations[s] for s in sorted(state.layout.climates)}
        if changed := {
            n for n, s in before.items() if n not in now or (s != now[n] and setup_of(s) != setup_of(now[n]))
        }:
            for keeper in (self._displacements, self._positions, self._fixing.baselines, self._fixing.stations):
                keeper.forget(changed)
            self._errors_m = {name: errors_m for name, errors_m in self._errors_m.items() if name not in changed}

    def _completed(
        self,
        tracked: StationFigures,
        state: NetworkState,
        index: int,
        misplaced_m: Mapping[str, Floats],
        latencies_s: Mapping[str, float],
    ) -> StationFigures:
        """With what the network says of the station."""
        name = state.stations[index].name
        if not tracked.tracked:
            return tracked
        more = {"phase_noise_m": phase_noise_m(state.layout.climates[index], index)}
        if name in latencies_s:
            more["latency_s"] = latencies_s[name]
        if (check := state.checks_by_index.get(index)) and state.layout.usable[index] and check.error_ratio:
            self._errors_m.setdefault(name, deque(maxlen=_CHECKS_KEPT)).append(check.network_error_m)
            more["network_error_m"], more["nearest_error_m"] = check.network_error_m, check.nearest_error_m
            more["predicted_error_m"] = check.network_error_m / check.error_ratio
        if name in misplaced_m:
            more["east_m"], more["north_m"], more["up_m"] = misplaced_m[name].tolist()
        elif shift := self._displacements.offsets.get(name):
            more["east_m"], more["north_m"], more["up_m"] = shift.mean_m.tolist()
            east_m, north_m, more["up_deviation_m"] = shift.deviation_m.tolist()
            more["horizontal_deviation_m"] = max(east_m, north_m)
        return replace(tracked, **more)  # type: ignore[arg-type]

    def _baseline_figures(self, residuals: FixedResiduals, fit: Fit, sides: Ints) -> list[BaselineFigures]:
        failures, along_ppm = self._misclosures.take(), along_baselines_ppm(residuals)
        ionosphere_ppm = np.sqrt(ratio(np.nansum(along_ppm**2, axis=1), np.isfinite(along_ppm).sum(axis=1)))
        columns = residuals.fixed_share, closed_shares(residuals, sides), fit.residual_m, ionosphere_ppm
        rows = zip(residuals.edges, residuals.length_m.tolist(), np.transpose(columns).tolist(), strict=True)
        return [
            BaselineFigures(length_m, known(fixed), known(closed), failures[edge], known(residual_m), known(ppm))
            for edge, length_m, (fixed, closed, residual_m, ppm) in rows
        ]

    def _charges(self) -> dict[str, Charge]:
        charges = {name: Charge(finding.message, inf, 0.0) for name, finding in self._fixing.stations.raised.items()}
        for name, finding in (self._positions.wrong.raised | self._positions.moved.raised).items():
            if finding.stations == (name,):
                offset, moved = self._displacements.offsets.get(name), finding.kind is Kind.ANTENNA_MOVED
                reason = "its antenna has moved" if moved else "its data disagree with its coordinates"
                harm_m = offset.certain_m if offset else 0.0
                charges.setdefault(name, Charge(reason, harm_m, median(self._errors_m.get(name) or [0.0])))
        return charges


def _misplaced_m(state: NetworkState) -> Mapping[int, Floats]:
    """A lone baseline that disagrees with its coordinates is put down to its second station."""
    lone = {edge[1]: solution.offset_m for edge, solution in state.solutions.items()} if _lone_pair(state) else {}
    return lone or state.misplaced_m


def _lone_pair(state: NetworkState) -> Pair | None:
    """The two stations of a network of one baseline, if the engine cannot tell which of them is far off."""
    if len(state.solutions) != 1 or state.misplaced_m:
        return None
    (((first, second), solution),) = state.solutions.items()
    disagrees = solution.coordinates is Coordinates.DISAGREE
    return (state.stations[first].name, state.stations[second].name) if disagrees else None


def _network_figures(
    stations: Mapping[str, StationFigures],
    baselines: Mapping[Pair, BaselineFigures],
    in_use: Collection[str],
    i95_ppm: float | None,
) -> NetworkFigures:
    shares = [b.fixed_share or 0.0 for (first, second), b in baselines.items() if first in in_use and second in in_use]
    errors_m = [(s.network_error_m, s.predicted_error_m, s.nearest_error_m) for s in stations.values()]
    squares_m2 = np.array(errors_m, float).reshape(-1, 3) ** 2
    means_m2 = ratio(np.nansum(squares_m2, axis=0), np.isfinite(squares_m2).sum(axis=0))
    actual_m, predicted_m, nearest_m = map(known, np.sqrt(means_m2))
    return NetworkFigures(len(in_use), fmean(shares) if shares else None, i95_ppm, actual_m, predicted_m, nearest_m)
