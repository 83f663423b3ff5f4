"""The table of positioning in docs/accuracy.md: `python -m tests.positioning_accuracy [SET ...]`."""

import logging
import sys
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from netrtk.engine import Engine
from netrtk.formats.solution import Quality
from netrtk.gnss.frames import local_axes
from netrtk.positioning.positioner import Positioner
from netrtk.positioning.rover import Equipment, Mode
from netrtk.sources.network import open_network
from tests.conftest import SHARED

TRIALS = {
    "quiet": ("synthetic-quiet", ("CHK1", "CHK2")),
    "alpine": ("synthetic-alpine", ("CHK1", "CHK2")),
    "active": ("synthetic-active", ("CHK1", "CHK2")),
    "Dutch": ("nl-2021-001", ("ZEGV",)),
}
SETTLED_EPOCHS = 60
RESTART_S = 900


@dataclass
class Errors:
    """Of a run of solutions, in east, north and up."""

    elapsed_s: np.ndarray
    error_m: np.ndarray
    deviation_m: np.ndarray
    fixed: np.ndarray

    @classmethod
    def of(cls, solutions, truth_m):
        return cls(
            np.array([s.time - solutions[0].time for s in solutions]),
            (np.array([s.position_m for s in solutions]) - truth_m) @ local_axes(solutions[0].position_m).T,
            np.sqrt([s.local_covariance_m2.diagonal() for s in solutions]),
            np.array([s.quality is Quality.FIXED for s in solutions]),
        )

    @property
    def wrong(self):
        return self.fixed & ((np.hypot(*self.error_m.T[:2]) > 0.1) | (abs(self.error_m[:, 2]) > 0.2))

    def rms_m(self, first=SETTLED_EPOCHS):
        return float(np.sqrt((self.error_m[first:] ** 2).sum(axis=1).mean()))

    def sigmas(self, first=SETTLED_EPOCHS):
        """The RMS of the errors, each divided by its stated deviation."""
        return float(np.sqrt(np.mean((self.error_m / self.deviation_m)[first:] ** 2)))

    def times_to_fix_s(self):
        """To the first correct fix of each start; the whole span for one that has none."""
        session, since_s = np.divmod(self.elapsed_s, RESTART_S)
        right = self.fixed & ~self.wrong
        return np.array([since_s[right & (session == each)].min(initial=RESTART_S) for each in np.unique(session)])


def measure(folder, names):
    """By rover, mode and whether it restarts. The engine runs once."""
    network = open_network(SHARED / "networks" / folder)
    rovers = {s.name: s for s in network.stations if s.name in names}
    engine = Engine([s for s in network.stations if s.name not in names], network.ephemerides, network.antennas)
    runs = {run: Positioner(run[0], network.ephemerides, network.antennas) for run in product(Mode, (False, True))}
    for positioner, rover in product(runs.values(), rovers.values()):
        positioner.join(rover.name, Equipment(rover.antenna, rover.antenna_offset_m))
    found = defaultdict(list)
    for epoch in network.epochs():
        state, own = engine.step(epoch), {n: o for n, o in epoch.observations.items() if n in names}
        for (mode, restarts), positioner in runs.items():
            if restarts and (epoch.time - network.start) % RESTART_S == 0:
                for rover in positioner.rovers.values():
                    rover.restart()
            for name, solution in positioner.step(state, own).items():
                found[name, mode, restarts].append(solution)
    return {key: Errors.of(solutions, rovers[key[0]].marker_m) for key, solutions in found.items()}


def row(title, mode, steady, single, restarted):
    to_fix_s = restarted.times_to_fix_s()
    cells = (
        title,
        mode,
        len(steady.fixed),
        f"{100 * steady.rms_m():.2f}",
        "" if steady is single else f"{100 * (1 - steady.rms_m() / single.rms_m()):.0f}",
        f"{100 * np.linalg.norm(steady.error_m[SETTLED_EPOCHS:].std(axis=0)):.2f}",
        f"{steady.sigmas():.2f}",
        f"{100 * steady.fixed.mean():.1f}",
        f"{np.median(to_fix_s):.0f} / {to_fix_s.mean():.0f}",
        f"{restarted.wrong.sum()} of {restarted.fixed.sum()}",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def main(wanted):
    print("| Rover | Mode | Epochs | 3D RMS | Gain | Scatter | Error / sigma | Fixed | To fix: median / mean | Wrong |")
    print("|---" * 10 + "|")
    for title in wanted:
        errors = measure(*TRIALS[title])
        for name, mode in product(TRIALS[title][1], Mode):
            runs = errors[name, mode, False], errors[name, Mode.SINGLE, False], errors[name, mode, True]
            print(row(f"{title} {name}", mode, *runs), flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        main(sys.argv[1:] or TRIALS)
