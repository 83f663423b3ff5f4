"""The observations of virtual stations: the master's residuals, plus the corrections, plus the model at each place."""

from dataclasses import replace

import numpy as np

from netrtk.corrections.continuity import Continuity
from netrtk.corrections.estimates import Estimates
from netrtk.corrections.groups import Group
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.gnss.arrays import Bools, Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Bundle, Observations, find
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import carriers_of
from netrtk.network.screening import Reception


def synthesise(
    reception: Reception,
    group: Group,
    estimates: Estimates | None,
    corrected: Bools,
    continuity: Continuity,
    new_master: bool,
) -> tuple[Bundle, Bools]:
    """All of the master's usable signals at each place, and which of them (place, row) are served."""
    reduced, master, sky, followed = reception.reduced, reception.station, reception.sky, reception.followed
    rows, shape = reception.rows, (len(corrected), reception.rows.stop - reception.rows.start)
    source, column = reception.observations.select(reduced.source[rows]), reduced.column[rows]
    locks_ns = np.maximum(source.locked_since_ns, followed.slipped_ns[master, column])
    arcs = replace(source, time=sky.time, frequency_hz=reduced.frequency_hz[rows], locked_since_ns=locks_ns)
    carrier, sight = carriers_of(arcs.satellites, arcs.signals), group.shown.sight(sky)
    rate_m_s = sight.rate_m_s[:, column]
    # A tag is put on the grid by changing the receiver's clock, which leaves the time of reception as it was.
    range_m = sight.range_m[:, column] + rate_m_s * reduced.reception_s[master]
    range_m -= SPEED_OF_LIGHT_M_S * (source.time - sky.time)
    code_m, phase_m = reduced.code_m[rows], reduced.phase_m[rows] - followed.phase_jump_m[master]
    served, breaks = np.ones(shape, bool), np.zeros(shape, bool)
    if estimates and corrected.any():
        code_noise_m = followed.code_noise_m[master, column, carrier] * followed.chosen[rows]
        code_shift_m, phase_shift_m, trusted = _shifts_m(estimates, arcs, carrier)
        code_m = code_m + (code_shift_m - code_noise_m) * corrected[:, None]
        phase_m, served = phase_m + phase_shift_m * corrected[:, None], trusted | ~corrected[:, None]
        breaks = estimates.leaps[:, find(arcs.satellites, estimates.outlook.sky.satellites)[0]] & corrected[:, None]

    level_m = phase_m - np.where(carrier >= 0, reduced.clock_m[master] + followed.trend_m[column, carrier], np.nan)
    elapsed_s = sky.time - group.past.served if group.past.served else np.inf
    added_m, since_ns = continuity.extend(group.slots, arcs, served, breaks, level_m, elapsed_s, new_master)
    per_metre = arcs.frequency_hz / SPEED_OF_LIGHT_M_S
    phase_cycles = (phase_m + added_m + range_m) * per_metre
    doppler_hz = arcs.doppler_hz - (rate_m_s - reception.sight.rate_m_s[master, column]) * per_metre
    return Bundle.like(arcs, code_m + range_m, phase_cycles, doppler_hz, since_ns), served


def _shifts_m(estimates: Estimates, source: Observations, carrier: Ints) -> tuple[Floats, Floats, Bools]:
    """What to add to each code and each phase, and which are trusted."""
    column, known = find(source.satellites, estimates.outlook.sky.satellites)
    ionosphere_m = estimates.parts_m[:, DISPERSIVE, column] * dispersion(source.frequency_hz)
    common_m = estimates.parts_m[:, NON_DISPERSIVE, column]
    # The master's noise is known only on the carriers that the network uses.
    noise_m = estimates.master_noise_m[:, carrier, column] * (carrier >= 0)
    return common_m + ionosphere_m, common_m - ionosphere_m - noise_m, estimates.trusted[:, column] & known
