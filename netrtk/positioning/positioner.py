"""Positions rovers against a network, epoch by epoch. It has no clock and no I/O, and never looks ahead.

    positioner = Positioner(Mode.COUPLED, ephemerides, antennas)  # those that the engine has
    positioner.join("car", Equipment(antenna="TRM115000.00    NONE"))
    solutions = positioner.step(engine.step(epoch), {"car": observations})

The network's state is only read. In the `coupled` mode the rovers of one Positioner help each other, so rovers whose
owners do not trust each other each get their own.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from netrtk.formats.solution import Solution
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.network.gaussian import Gaussian
from netrtk.network.state import NetworkState
from netrtk.positioning.fellowship import Fellowship
from netrtk.positioning.rover import Equipment, Mode, Rover
from netrtk.positioning.single_differences import SingleDifferences

# The cost of a group grows with the cube of its size, and beyond this distance the stations have said it all.
_LARGEST_GROUP, _FARTHEST_FELLOW_M = 6, 100e3

_Group = tuple[str, ...]


class Positioner:
    def __init__(self, mode: Mode, ephemerides: Ephemerides, antennas: Antennas | None = None) -> None:
        self._mode, self._ephemerides, self._antennas = mode, ephemerides, antennas or Antennas()
        self.rovers: dict[str, Rover] = {}
        self._fellowships: dict[_Group, Fellowship] = {}
        self._solutions: dict[str, Solution] = {}
        self._shared_m2: dict[tuple[str, str], Floats] = {}

    def join(self, name: str, equipment: Equipment | None = None) -> None:
        """Between epochs. A rover of that name starts afresh. One that was not announced joins with a null antenna."""
        self.rovers[name] = Rover(self._mode, equipment or Equipment(), self._ephemerides, self._antennas)

    def leave(self, name: str) -> None:
        self.rovers.pop(name, None)

    def step(self, state: NetworkState, observations: Mapping[str, Observations]) -> dict[str, Solution]:
        """The solutions of the rovers that can be solved. Observations no newer than a rover's last are ignored.

        The state is the one of the observations' time, or else the latest before it. It may be given more than once.
        """
        self._solutions, self._shared_m2, pending = {}, {}, {}
        for name, own in observations.items():
            if name not in self.rovers:
                self.join(name)
            if own.time.rounded(EPOCH_GRID_S) > self.rovers[name].time:
                found = self.rovers[name].observe(state, own)
                if isinstance(found, SingleDifferences):
                    pending[name] = found
                elif found:
                    self._solutions[name] = found
        groups = self._groups(state, pending)
        for group in groups:
            try:
                self._solve(state, {name: pending[name] for name in group})
            except np.linalg.LinAlgError:  # The data are absurd.
                for name in group:
                    self.rovers[name].restart()
        self._fellowships = {g: f for g, f in self._fellowships.items() if self.rovers.keys() >= set(g)}
        return dict(self._solutions)

    def relative(self, first: str, second: str) -> Solution | None:
        """The second rover less the first, in ECEF, at the last step. None unless both were solved for one time.

        Only the `coupled` mode knows which errors the two share. In the others the covariance is an upper bound.
        """
        return _relative(self._solutions.get(first), self._solutions.get(second), self._shared_m2.get((first, second)))

    def _groups(self, state: NetworkState, pending: Mapping[str, SingleDifferences]) -> list[_Group]:
        """Rovers that are solved together: near each other, at one time, and under one error model."""

        def belong(first: str, second: str) -> bool:
            a, b, climates = pending[first], pending[second], state.layout.climates
            return (
                a.time == b.time
                and climates[a.master.station] is climates[b.master.station]
                and bool(np.linalg.norm(a.position_m - b.position_m) < _FARTHEST_FELLOW_M)
                and all(self.rovers[name].is_corrected(state, pending[name].master) for name in (first, second))
            )

        groups: list[list[str]] = []
        for name in sorted(pending):
            open_groups = (g for g in groups if self._mode is Mode.COUPLED and len(g) < _LARGEST_GROUP)
            if group := next((g for g in open_groups if belong(g[0], name)), None):
                group.append(name)
            else:
                groups.append([name])
        return [tuple(group) for group in groups]

    def _solve(self, state: NetworkState, pending: Mapping[str, SingleDifferences]) -> None:
        group, rovers = tuple(pending), [self.rovers[name] for name in pending]
        guides = [rover.network for rover in rovers if rover.network]
        # A joint covariance needs all its members' weights from one error model.
        renew = len(group) > 1 and (
            any(guide.is_stale(state, data) for guide, data in zip(guides, pending.values(), strict=True))
            or len({id(guide.weights and guide.weights.cell.climate) for guide in guides}) > 1
        )
        for rover, data in zip(rovers, pending.values(), strict=True):
            rover.filter(state, data, renew)
        if len(group) > 1:
            weights = [guide.weights for guide in guides if guide.weights]
            known = self._fellowships.get(group)
            if not known or any(a is not b for a, b in zip(known.weights, weights, strict=True)):
                known = self._fellowships[group] = Fellowship(weights)
            with suppress(np.linalg.LinAlgError):  # Then each goes on alone.
                return self._solve_together(state, group, known)
        for name, rover in zip(group, rovers, strict=True):
            self._solutions[name] = rover.conclude(state, rover.floats)[0]
        return None

    def _solve_together(self, state: NetworkState, group: _Group, fellowship: Fellowship) -> None:
        """Only a fixed rover is listened to, and nothing of it enters another's filter."""
        rovers = [self.rovers[name] for name in group]
        floats = [rover.floats for rover in rovers]
        own = [fellowship.likelihood(m, rover.integers.applied(floats[m])) for m, rover in enumerate(rovers)]
        said = [each if rover.is_fixed else None for each, rover in zip(own, rovers, strict=True)]
        estimates: list[Gaussian] = []
        for member, (name, rover) in enumerate(zip(group, rovers, strict=True)):
            self._solutions[name], estimate = rover.conclude(state, fellowship.helped(member, floats[member], said))
            estimates.append(estimate)
        shared_m2 = fellowship.position_covariance_m2(estimates, own)
        both_heard = [(a, b) for a in range(len(group)) for b in range(len(group)) if a != b and said[a] and said[b]]
        self._shared_m2 |= {(group[a], group[b]): shared_m2[a, :, b] for a, b in both_heard}


def _relative(first: Solution | None, second: Solution | None, shared_m2: Floats | None = None) -> Solution | None:
    """The second less the first, given the covariance between them."""
    if first is None or second is None or first.time != second.time:
        return None
    covariance_m2 = first.covariance_m2 + second.covariance_m2
    if shared_m2 is not None and np.linalg.eigvalsh(covariance_m2 - shared_m2 - shared_m2.T)[0] > 0:
        covariance_m2 = covariance_m2 - shared_m2 - shared_m2.T
    return replace(
        second,
        position_m=second.position_m - first.position_m,
        covariance_m2=covariance_m2,
        quality=max(first.quality, second.quality),
        satellites=min(first.satellites, second.satellites),
        ratio=min(first.ratio, second.ratio),
    )
