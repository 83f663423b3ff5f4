"""Gathers the observation messages of one epoch."""

from dataclasses import dataclass, field

import numpy as np

from netrtk.formats.rtcm.cells import NO_CELLS, Cells, Column, Header
from netrtk.formats.rtcm.counters import Counters
from netrtk.formats.rtcm.msm_decoder import MsmUnpacker, PackedMsm
from netrtk.gnss.satellites import SATELLITE_COUNT, System
from netrtk.gnss.signals import SIGNAL_COUNT
from netrtk.gnss.time import GPS_MINUS_BEIDOU_S, GpsTime

# Seven systems in two kinds of MSM, each split four ways, with the legacy messages.
_MOST_MESSAGES = 64
# The first epoch may be joined half-way, so it takes two to see how a stream ends its epochs.
_LEARNING_EPOCHS = 2
# One or two old tags are stragglers. With this many in a row, the stream's time has gone back.
_REVERSAL_EPOCHS = 3


@dataclass(slots=True)
class Gathering:
    """The messages with one time tag."""

    time: GpsTime
    follows_reversal: bool = False
    messages: list[tuple[Header, Cells | PackedMsm]] = field(default_factory=list)
    is_given: bool = False
    endings: int = 0  # messages with a clear multiple-message bit
    needed_endings: int = 1  # up to the last message that brought something new
    has_msm: dict[System, bool] = field(default_factory=dict)

    def note(self, header: Header, cells: Cells | PackedMsm) -> bool:
        """Whether a message brings something new: a system, or more MSM of one."""
        is_new = len(cells.tracks) > 0 and (header.msm > 0 or header.system not in self.has_msm)
        if is_new:
            self.has_msm[header.system], self.needed_endings = header.msm > 0, self.endings + 1
        self.endings += not header.more_follow
        return is_new

    @property
    def station_id(self) -> int:
        return max(self.messages, key=lambda message: message[0].msm)[0].station_id

    def merged(self, unpack: MsmUnpacker) -> Cells:
        """In the order of tracks. A satellite in an MSM is not taken from a legacy message, and the finer MSM wins."""
        by_kind: dict[int, list[PackedMsm]] = {}
        legacy = []
        for header, cells in self.messages:
            if isinstance(cells, PackedMsm):
                by_kind.setdefault(header.msm, []).append(cells)
            elif len(cells.tracks):
                legacy.append(cells)
        ranked = [*(unpack(by_kind[msm]) for msm in sorted(by_kind, reverse=True)), *legacy] or [NO_CELLS]
        if len(ranked) == 1 and _is_tidy(ranked[0]):
            return ranked[0]
        tracks = np.concatenate([cells.tracks for cells in ranked])
        values = np.concatenate([cells.values for cells in ranked], axis=1)
        usable = np.isfinite(values[Column.CODE_M]) | np.isfinite(values[Column.PHASE_M])
        msm_cells = sum(len(cells.tracks) for header, cells in self.messages if header.msm)
        if 0 < msm_cells < len(tracks):
            satellites, in_msm = tracks // SIGNAL_COUNT, np.zeros(SATELLITE_COUNT, bool)
            in_msm[satellites[:msm_cells][usable[:msm_cells]]] = True
            usable[msm_cells:] &= ~in_msm[satellites[msm_cells:]]
        tracks, firsts = np.unique(tracks[usable], return_index=True)
        return Cells(tracks, values.take(np.flatnonzero(usable)[firsts], axis=1))


class Assembler:
    """An epoch is complete when the multiple-message bit clears, or when a later epoch begins.

    Some streams clear the bit after their legacy messages and again after their MSM, or after every message. So the
    number of clear bits to wait for is learnt, and changes when two epochs in a row agree on another.
    """

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._latest: Gathering | None = None
        self._epochs = 0
        self._awaited_endings = self._last_needed_endings = 1
        self._old_tags: set[GpsTime] = set()

    def add(self, time: GpsTime, header: Header, cells: Cells | PackedMsm) -> list[Gathering]:
        """The epochs that this message completes."""
        latest, complete = self._latest, []
        if latest and _is_beidou_on_gps_time(latest, time, header):
            time = latest.time
        goes_back = latest is not None and time.ns < latest.time.ns
        if goes_back and not self._persists(time):
            self._counters.late_messages += 1
            return []
        self._old_tags.clear()
        if latest is None or time.ns != latest.time.ns:
            complete = self.flush()
            self._learn()
            self._counters.time_reversals += goes_back
            latest = self._latest = Gathering(time, goes_back)
        is_new = latest.note(header, cells)
        if latest.is_given or len(latest.messages) >= _MOST_MESSAGES:
            self._counters.late_messages += is_new
        else:
            latest.messages.append((header, cells))
        return complete + self.flush() if self._is_complete(latest) else complete

    def flush(self) -> list[Gathering]:
        """The open epoch, complete or not."""
        if self._latest is None or self._latest.is_given:
            return []
        self._latest.is_given = True
        return [self._latest]

    def _persists(self, old_tag: GpsTime) -> bool:
        self._old_tags.add(old_tag)
        return len(self._old_tags) >= _REVERSAL_EPOCHS

    def _is_complete(self, gathering: Gathering) -> bool:
        msm_may_follow = self._epochs < _LEARNING_EPOCHS and not any(gathering.has_msm.values())
        return gathering.endings >= self._awaited_endings and not msm_may_follow

    def _learn(self) -> None:
        if self._latest:
            needed = self._latest.needed_endings
            if self._epochs < _LEARNING_EPOCHS or needed == self._last_needed_endings:
                self._awaited_endings = needed
            self._last_needed_endings = needed
            self._epochs += 1


def _is_tidy(cells: Cells) -> bool:
    """Whether each track comes once, in order, and with a code. Nearly every epoch's do."""
    tracks = cells.tracks
    return not (np.count_nonzero(tracks[1:] <= tracks[:-1]) or np.count_nonzero(np.isnan(cells.values[Column.CODE_M])))


def _is_beidou_on_gps_time(latest: Gathering, time: GpsTime, header: Header) -> bool:
    """Early firmware gives BeiDou the same tag as the GPS message before it. That must not pass for a later epoch."""
    if header.system is not System.BEIDOU or time - latest.time != GPS_MINUS_BEIDOU_S or latest.endings:
        return False
    return all(other.tag_ms == header.tag_ms for other, _ in latest.messages if other.system is System.BEIDOU)
