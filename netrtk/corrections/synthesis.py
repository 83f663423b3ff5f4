"""The observations of virtual stations: the master's residuals, plus the corrections, plus the model at each place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrtk.corrections.continuity import Continuity
from netrtk.corrections.estimates import Corrections
from netrtk.corrections.parties import Party
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Bundle
from netrtk.gnss.signals import SIGNAL_COUNT, dispersion
from netrtk.network.carriers import carriers_of
from netrtk.network.screening import Reception


@dataclass(frozen=True, slots=True)
class _Masters:
    """The usable signals of a party's masters, side by side, with all that depends on their places taken out."""

    residuals: Bundle  # (master, row); the phase is in metres, and the Doppler lacks the modelled rate
    column: Ints  # (row,), the satellite's place in the sky
    carrier: Ints  # (row,)
    present: Bools  # (master, row), like the following
    code_noise_m: Floats
    drift_m: Floats  # what makes a phase change along its arc; NaN if that is not known


def synthesise(
    party: Party,
    receptions: list[Reception],
    corrections: Corrections | None,
    corrected: Bools,
    continuity: Continuity,
    new_master: bool,
) -> tuple[Bundle, Bools]:
    """The signals of all the party's masters at each place, and which of them (place, row) are served."""
    masters, sky, owners = _side_by_side(party, receptions), receptions[0].sky, party.owners
    own, column, served = masters.residuals.members(owners), masters.column, masters.present[owners]
    code_m, phase_m, breaks = own.code_m, own.phase_cycles, np.zeros(served.shape, bool)
    if corrections and corrected.any():
        code_shift_m, phase_shift_m = _shifts_m(corrections, corrected, masters)
        code_m, phase_m = (
            code_m + code_shift_m - masters.code_noise_m[owners] * corrected[:, None],
            phase_m + phase_shift_m,
        )
        served &= (corrections.trusted | ~corrected[:, None]).take(column, axis=1)
        breaks = (corrections.leaps & corrected[:, None]).take(column, axis=1)
    elapsed_s = party.by_place([sky.time - g.past.served if g.past.served else np.inf for g in party.groups])[:, None]
    level_m = phase_m - masters.drift_m[owners]
    added_m, since_ns = continuity.extend(party.slots, own, served, breaks, level_m, elapsed_s, new_master)

    sight, per_metre = party.shown.sight(sky), own.frequency_hz / SPEED_OF_LIGHT_M_S
    reception_s = receptions[0].reduced.reception_s[party.masters][owners, None]
    range_m = (sight.range_m + sight.rate_m_s * reception_s).take(column, axis=1)
    bundle = replace(
        own,
        code_m=code_m + range_m,
        phase_cycles=(phase_m + added_m + range_m) * per_metre,
        doppler_hz=own.doppler_hz - sight.rate_m_s.take(column, axis=1) * per_metre,
        locked_since_ns=since_ns,
    )
    return bundle, served


def _side_by_side(party: Party, receptions: list[Reception]) -> _Masters:
    first = receptions[0]
    reduced, followed, sky = first.reduced, first.followed, first.sky
    rows = np.concatenate([np.arange(r.rows.start, r.rows.stop) for r in receptions])
    member = np.repeat(np.arange(len(receptions)), [r.rows.stop - r.rows.start for r in receptions])
    station, column, signal = reduced.station[rows], reduced.column[rows], reduced.signal[rows]
    _, each, place = np.unique(column * SIGNAL_COUNT + signal, return_index=True, return_inverse=True)
    carrier, frequency_hz = carriers_of(sky.satellites[column], signal), reduced.frequency_hz[rows]

    def table(values: NDArray[Any], absent: float = np.nan) -> NDArray[Any]:
        spread = np.full((len(receptions), len(each)), absent, values.dtype)
        spread[member, place] = values
        return spread

    def observed(name: str) -> Floats:
        return np.concatenate([getattr(r.observations, name)[reduced.source[r.rows]] for r in receptions])

    # A tag is put on the grid by changing the receiver's clock, which leaves the time of reception as it was.
    tag_m = SPEED_OF_LIGHT_M_S * np.array([r.observations.time - sky.time for r in receptions])[member]
    residuals = Bundle(
        sky.time,
        sky.satellites[column[each]],
        signal[each],
        frequency_hz[each],
        table(reduced.code_m[rows] - tag_m),
        table(reduced.phase_m[rows] - followed.phase_jump_m[station] - tag_m),
        table(observed("doppler_hz") + first.sight.rate_m_s[station, column] * frequency_hz / SPEED_OF_LIGHT_M_S),
        table(observed("strength_dbhz")),
        table(np.maximum(reduced.locked_since_ns[rows], followed.slipped_ns[station, column]), 0),
        table(reduced.half_cycle[rows], False),
    )
    drift_m = np.where(carrier >= 0, reduced.clock_m[station] + followed.trend_m[column, carrier] - tag_m, np.nan)
    code_noise_m = followed.code_noise_m[station, column, carrier] * followed.chosen[rows]
    present = table(np.ones(len(rows), bool), False)
    return _Masters(residuals, column[each], carrier[each], present, table(code_noise_m), table(drift_m))


def _shifts_m(corrections: Corrections, corrected: Bools, masters: _Masters) -> tuple[Floats, Floats]:
    """What to add to each code and each phase."""
    parts_m = np.where(corrected[:, None, None], corrections.parts_m, 0.0).take(masters.column, axis=2)
    common_m, ionosphere_m = (
        parts_m[:, NON_DISPERSIVE],
        parts_m[:, DISPERSIVE] * dispersion(masters.residuals.frequency_hz),
    )
    # The master's noise is known only on the carriers that the network uses.
    noise_m = corrections.master_noise_m[:, masters.carrier, masters.column] * (
        corrected[:, None] & (masters.carrier >= 0)
    )
    return common_m + ionosphere_m, common_m - ionosphere_m - noise_m
