"""A session's single differences, taken at the place where the rover's codes put it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np

from netrtk.errors import InputError
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.ranges import Sky
from netrtk.gnss.satellites import is_glonass
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.carriers import CARRIERS
from netrtk.positioning.pairs import Pair, Viewer
from netrtk.positioning.rows import bias_groups
from netrtk.positioning.standalone import adjust, code_position

# Errors last for minutes, so more epochs add cost and hardly anything else (Erickson 1992, Table 4.1).
_MOST_EPOCHS = 11
# Erickson's advice.
_SIN_MASK = float(np.sin(np.radians(15.0)))
# Between two epochs, a phase that moves this much against the others has slipped.
_SLIP_CYCLES = 0.4
# Several times a code's noise and multipath at the zenith.
_CODE_OUTLIER_M = 10.0


@dataclass(frozen=True, slots=True)
class Session:
    """A row for each signal at each epoch, the rover less the base."""

    end: GpsTime
    assumed_m: Floats  # the rover's antenna reference point
    length_m: float
    elapsed_s: Floats  # (row,), ascending
    signals: Ints
    wavelength_m: Floats
    phase_m: Floats
    code_m: Floats
    gradient: Floats  # (row, 3)
    sin_elevation: Floats
    unbroken: Bools  # on the signal's longest arc, if that lasts for half the session

    @property
    def clocks(self) -> Ints:
        """Rows with the same label share a bias of the receivers."""
        groups = bias_groups(self.signals)
        clocks: Ints = np.unique(self.elapsed_s, return_inverse=True)[1] * (groups.max() + 1) + groups
        return clocks


def prepare(
    base: Station,
    antenna: str,
    epochs: Sequence[tuple[Observations, Observations]],
    ephemerides: Ephemerides,
    antennas: Antennas,
) -> Session:
    """`epochs` hold the base's observations and the rover's."""
    timed = {time: pair for pair in epochs if (time := _epoch(pair[0])) == _epoch(pair[1])}
    if not timed:
        raise InputError(f"The rover has no epoch in common with {base.name}. Give data of the same time.")
    times = sorted(timed)
    times = [times[n] for n in np.unique(np.linspace(0, len(times) - 1, _MOST_EPOCHS).round().astype(int))]
    skies = [Sky.of(ephemerides.at(time).orbits, time) for time in times]
    alone = [found.position_m for sky in skies if (found := code_position(timed[sky.time][1], sky))]
    if not alone:
        raise _too_few(base)
    at_m, viewer = np.median(alone, axis=0), Viewer(antennas)
    for moves_left in (1, 0):
        places, pairs = [replace(base, name="base"), Station("rover", tuple(at_m), antenna)], []
        for sky in skies:
            views = viewer.views(sky, places, dict(zip(("base", "rover"), timed[sky.time], strict=True)))
            if (pair := _usable(Pair.of(views["base"], views["rover"]))) is not None:
                pairs.append(pair)
        if not pairs:
            raise _too_few(base)
        if moves_left:
            at_m = at_m + np.median([_code_fit(pair)[0] for pair in pairs], axis=0)
    return _joined(pairs, at_m)


def _epoch(observations: Observations) -> GpsTime:
    return observations.time.rounded(EPOCH_GRID_S)


def _too_few(base: Station) -> InputError:
    return InputError(
        f"The rover and {base.name} have too few satellites in common for a static session. It takes four above 15 "
        f"degrees with code and phase, besides GLONASS. Check the ephemerides, and the coordinates of {base.name}."
    )


def _usable(pair: Pair) -> Pair | None:
    """Without low satellites, wild codes, and GLONASS, whose channels are biased between makes."""
    pair = _select(pair, (pair.sin_elevation > _SIN_MASK) & ~is_glonass(pair.signals // CARRIERS))
    while pair.is_solvable:
        if (misfit_m := _code_fit(pair)[1]).max() < _CODE_OUTLIER_M:
            return pair
        pair = _select(pair, misfit_m < misfit_m.max())
    return None


def _select(pair: Pair, rows: Bools) -> Pair:
    return replace(pair, **{field.name: getattr(pair, field.name)[rows] for field in fields(pair)[2:]})


def _code_fit(pair: Pair) -> tuple[Floats, Floats]:
    """The rover's offset, and each code's misfit as it would be at the zenith."""
    step_m, _, misfit_m = adjust(-pair.gradient, pair.code_m, pair.sin_elevation**-0.5, bias_groups(pair.signals))
    return step_m, misfit_m


def _joined(pairs: Sequence[Pair], at_m: Floats) -> Session:
    names = "signals", "wavelength_m", "phase_m", "code_m", "gradient", "sin_elevation"
    columns = {name: np.concatenate([getattr(pair, name) for pair in pairs]) for name in names}
    arcs, unbroken = _arcs(pairs), np.zeros(len(columns["signals"]), bool)
    for signal in np.unique(columns["signals"]):
        on_longest = arcs == np.bincount(arcs[columns["signals"] == signal]).argmax()
        unbroken |= on_longest & (2 * on_longest.sum() >= len(pairs))
    elapsed_s = np.concatenate([np.full(len(pair.signals), pair.time - pairs[0].time) for pair in pairs])
    length_m = float(np.linalg.norm(pairs[0].assumed_m))
    return Session(pairs[-1].time, at_m, length_m, elapsed_s, unbroken=unbroken, **columns)


def _arcs(pairs: Sequence[Pair]) -> Ints:
    """A label for each row. Receivers flag many slips that are none, so the triple differences alone decide."""
    labels, count = [np.arange(len(pairs[0].signals))], len(pairs[0].signals)
    for before, now in pairwise(pairs):
        signals, old, new = np.intersect1d(before.signals, now.signals, return_indices=True)
        cycles, groups = (now.phase_m[new] - before.phase_m[old]) / now.wavelength_m[new], bias_groups(signals)
        for group in np.unique(groups):
            cycles[groups == group] -= np.median(cycles[groups == group])
        sound = np.abs(cycles) < _SLIP_CYCLES
        labels.append(count + np.arange(len(now.signals)))
        labels[-1][new[sound]] = labels[-2][old[sound]]
        count += len(now.signals)
    return np.concatenate(labels)
