"""Chains the steps: an epoch in, a network state out."""

import logging
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from covariance.default import DEFAULT_MODEL
from covariance.estimator import Estimator
from covariance.likelihood import LikelihoodEstimator
from netrtk.errors import InputError
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Bools, Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.frames import is_near_surface, local_axes
from netrtk.gnss.observations import Epoch
from netrtk.gnss.station import Station, setup_of
from netrtk.network.ambiguities import Ambiguities
from netrtk.network.baseline import Coordinates
from netrtk.network.bases import Basis
from netrtk.network.layout import Layout
from netrtk.network.layouts import Layouts, Witness
from netrtk.network.regions import Regions
from netrtk.network.saved import Document, is_sound
from netrtk.network.screener import Screener
from netrtk.network.screening import Screened
from netrtk.network.state import NetworkState

log = logging.getLogger(__name__)


class Engine:
    """Solves a network epoch by epoch. It has no clock, never looks ahead, and repeats itself exactly."""

    def __init__(
        self,
        stations: Sequence[Station],
        ephemerides: Ephemerides,
        antennas: Antennas | None = None,
        witness: Witness | None = None,
    ) -> None:
        self.ephemerides, self.antennas = ephemerides, antennas or Antennas()
        self._given: tuple[Station, ...] = ()
        self._stations: tuple[Station, ...] = ()  # by index, with those that have left
        self._indices: dict[str, int] = {}  # of the stations in use
        self._screener, self._ambiguities = Screener(ephemerides, self.antennas), Ambiguities()
        self._regions = Regions(np.zeros((0, 3)), {}, self._new_estimator, {}, {})
        self._saved: dict[str, Document] = {}
        self._layouts = Layouts(witness)
        self._unsolved: Screened | None = None
        self._benched: frozenset[str] = frozenset()
        self._reported: set[tuple[int, ...]] = set()
        self.set_stations(stations)

    def set_stations(self, stations: Sequence[Station]) -> None:
        """Between epochs. A station that is new, has moved or has another antenna starts afresh; the others go on."""
        if self._layouts.served and tuple(stations) == self._given:
            return
        _require_sound(stations)
        self.catch_up()
        self._given = tuple(stations)
        known, given = {s.name: s for s in self._stations}, {s.name: s for s in stations}
        self._stations = tuple((known | given).values())
        indices = {station.name: i for i, station in enumerate(self._stations) if station.name in given}
        changed = {
            index
            for name, index in self._indices.items()
            if name not in given or setup_of(given[name]) != setup_of(known[name])
        }
        self._screener.renew(self._stations, indices, changed)
        self._layouts.renew(self._stations, changed)
        if changed or indices != self._indices:
            self._ambiguities.renew(len(self._stations), changed)
            self._reported = {culprits for culprits in self._reported if changed.isdisjoint(culprits)}
            self._indices = indices
            self._divide(self._regions.documents(), changed)

    def bench(self, names: Collection[str]) -> None:
        """Between epochs. These stations, and no others, serve nobody. Each keeps two baselines, to be watched on."""
        self._benched = frozenset(names)

    def saved_covariances(self) -> dict[str, Document]:
        """What has been learnt so far, without catching up: a versioned JSON document for each region."""
        return self._regions.documents()

    def resume_covariances(self, documents: Mapping[str, Document]) -> None:
        """Carries on from saved covariances, also for stations that are set later."""
        self.catch_up()
        self._saved = {region: document for region, document in documents.items() if is_sound(region, document)}
        self._divide({}, set())

    def step(self, epoch: Epoch) -> NetworkState:
        """Epochs come in order of time. Observations of unknown stations, or that were given before, are ignored."""
        self.catch_up()
        self._unsolved = screened = self._screener.screen(epoch)
        ambiguities, regions = self._ambiguities, self._regions
        benched = ambiguities.benched = frozenset(self._indices[n] for n in self._benched if n in self._indices)
        if not (screened.is_fast and ambiguities.is_connected):
            self.catch_up()
        levels, usable = ambiguities.levels(screened), self._usable(screened)
        layout = self._layouts.serve(Layout(screened, levels, usable, regions.climates))
        bases, misplaced_m = self._layouts.bases, {**ambiguities.misplaced_m, **screened.misplaced_m}
        state = NetworkState(
            self._stations, screened, layout, bases, ambiguities.solutions, misplaced_m, benched, regions.checks
        )
        self._report_coordinates(state)
        return state

    def catch_up(self) -> Mapping[int, Basis]:
        """Runs the filters and the learning that a step in fast data has put off. The next step would do so itself.

        Gives what that step's cells will rest on.
        """
        if screened := self._unsolved:
            self._unsolved, regions = None, self._regions
            self._ambiguities.step(screened, regions.model_of, regions.forecast)
            levels, usable = self._ambiguities.levels(screened), self._usable(screened)
            regions.learn(screened, levels, usable)
            self._layouts.follow(Layout(screened, levels, usable, regions.climates))
        return self._layouts.bases

    def _usable(self, screened: Screened) -> Bools:
        usable = np.ones(len(self._stations), bool)
        usable[[*self._ambiguities.misplaced_m, *screened.misplaced_m, *self._ambiguities.benched]] = False
        return usable

    def _divide(self, current: Mapping[str, Document], changed: set[int]) -> None:
        """Until the first epoch nothing has been learnt, so the saved covariances are the better ones."""
        saved = {f"saved {region}": document for region, document in self._saved.items()}
        earlier = {**current, **saved} if self._layouts.served else self._saved
        checks = {station: check for station, check in self._regions.checks.items() if station not in changed}
        self._regions = Regions(self._screener.sites.positions_m, self._indices, self._new_estimator, earlier, checks)

    def _new_estimator(self) -> Estimator:
        return LikelihoodEstimator(DEFAULT_MODEL)

    def _report_coordinates(self, state: NetworkState) -> None:
        """One warning for each station that is left out, and for each wrong baseline whose ends have no sound one."""
        wrong: dict[tuple[int, ...], Floats] = {(station,): offset_m for station, offset_m in state.misplaced_m.items()}
        left_out = state.benched.union(state.misplaced_m)
        believed = [solution for edge, solution in state.solutions.items() if left_out.isdisjoint(edge)]
        cleared = {end for s in believed if s.coordinates is not Coordinates.DISAGREE for end in s.edge}
        wrong |= {solution.edge: solution.offset_m for solution in believed if cleared.isdisjoint(solution.edge)}
        for culprits in sorted(wrong.keys() - self._reported):
            self._reported.add(culprits)
            log.warning("%s", _misplacement(culprits, wrong, self._stations))


def _misplacement(
    culprits: tuple[int, ...], offsets_m: Mapping[tuple[int, ...], Floats], stations: Sequence[Station]
) -> str:
    last = stations[culprits[-1]]
    east, north, up = local_axes(last.reference_point_m) @ offsets_m[culprits]
    where = f"about {east:.2f} m east, {north:.2f} m north and {up:.2f} m up from its coordinates"
    advice = "Check the coordinates, antenna type and antenna height; `netrtk survey` measures the coordinates."
    if len(culprits) == 1:
        return f"Station {last.name} is left out: its data put it {where}. {advice}"
    first = stations[culprits[0]].name
    return f"{first} or {last.name} has wrong coordinates: seen from {first}, {last.name} stands {where}. {advice}"


def _require_sound(stations: Sequence[Station]) -> None:
    names = [station.name for station in stations]
    for station in stations:
        if names.count(station.name) > 1:
            raise InputError(f"Two stations are called {station.name}. Give each its own name.")
        if not is_near_surface(np.array(station.marker_m)):
            raise InputError(f"Station {station.name} is not on the Earth's surface. Give its ECEF position in metres.")
