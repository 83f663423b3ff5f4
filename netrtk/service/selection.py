"""The signals that a mountpoint sends."""

import numpy as np

from netrtk.gnss.arrays import Bools, Ints
from netrtk.gnss.observations import Bundle, Observations
from netrtk.gnss.satellites import SYSTEM_LETTERS, System, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, signal_code, signal_number
from netrtk.network.carriers import CARRIERS, carriers_of
from netrtk.sources.mountpoint_settings import MountpointSettings

# Of the tracking modes on one carrier, those come first that every satellite sends and most rovers track.
_FIRST_SIGNALS, _MODES = ("1C", "2W"), "CIQXPLSW"
_RANKS = np.array(
    [
        0 if code in _FIRST_SIGNALS else 1 + (_MODES + code[1]).index(code[1])
        for code in map(signal_code, range(SIGNAL_COUNT))
    ]
)


class Selection:
    """A system none of whose signals is named keeps them all."""

    def __init__(self, profile: MountpointSettings) -> None:
        self._carriers = profile.carriers
        self._allowed = np.zeros((len(System), SIGNAL_COUNT), bool)
        for letter in profile.letters:
            named = [signal_number(signal[1:]) for signal in profile.signals if signal[0] == letter]
            self._allowed[SYSTEM_LETTERS.index(letter), named or slice(None)] = True

    def of(self, observations: Observations) -> Observations:
        rows = self.rows(observations)
        return observations if len(rows) == len(observations.satellites) else observations.select(rows)

    def among(self, bundle: Bundle, served: Bools) -> Bools:
        """Those (member, row) that are served and go out."""
        sent: Bools = served & self._allowed[systems_of(bundle.satellites), bundle.signals]
        if self._carriers:
            alike: dict[bytes, Bools] = {}
            for member, has_phase in enumerate(np.isfinite(bundle.phase_cycles)):
                if (key := has_phase.tobytes()) not in alike:
                    alike[key] = np.isin(np.arange(len(has_phase)), self.rows(bundle.member(member)))
                sent[member] &= alike[key]
        return sent

    def rows(self, observations: Observations) -> Ints:
        rows = np.flatnonzero(self._allowed[systems_of(observations.satellites), observations.signals])
        return rows[_first_carriers(observations.select(rows), self._carriers)] if self._carriers else rows


def _first_carriers(observations: Observations, count: int) -> Bools:
    """One signal with a phase on each of a satellite's first carriers."""
    carriers = carriers_of(observations.satellites, observations.signals)
    keys = observations.satellites * CARRIERS + carriers
    rows = np.lexsort((_RANKS[observations.signals], keys))
    rows = rows[((carriers >= 0) & np.isfinite(observations.phase_cycles))[rows]]
    rows = rows[np.unique(keys[rows], return_index=True)[1]]
    satellites, kept = observations.satellites[rows], np.zeros(len(keys), bool)
    kept[rows] = np.arange(len(rows)) - np.searchsorted(satellites, satellites) < count
    return kept
