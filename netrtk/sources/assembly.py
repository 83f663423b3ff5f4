"""Gathers the stations' observations into the network's epochs."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from netrtk.gnss.observations import EPOCH_GRID_S, Epoch, Observations
from netrtk.gnss.time import SECOND_NS, GpsTime

# The engine takes observations that are up to this old.
LATEST_S = 10.0
# Stations arrive up to two seconds apart, and may lose an epoch or two.
_SPREAD_S = 3.0
# A station that has not been heard for this long has no say in what time it is.
_HEARD_S = 10.0
# Late stations that come within this of each other share a step of the engine.
_LATE_WAIT_S = 0.05
# Bounds the memory that a stream with wild time tags can take.
_MOST_PENDING = 1000
_REMEMBERED_GAPS = 3


class Timing(StrEnum):
    IN_STEP = "is in step with the other stations"
    AHEAD = "has time tags far ahead of the other stations"
    BEHIND = f"has time tags over {LATEST_S:g} s behind the other stations"


@dataclass(frozen=True, slots=True)
class Release:
    epoch: Epoch
    arrived_s: float  # its first observations
    restarts: bool = False  # the network's time has gone back


@dataclass(slots=True)
class _Sender:
    time: GpsTime
    heard_s: float
    gaps_s: tuple[float, ...] = ()
    timing: Timing = Timing.IN_STEP
    behind_since_s: float | None = None

    @property
    def interval_s(self) -> float:
        """Zero until it is known."""
        return min(self.gaps_s, default=0.0)

    def is_due(self, time: GpsTime, now_s: float) -> bool:
        gap_s, interval_s = time - self.time, self.interval_s
        if self.timing is not Timing.IN_STEP or gap_s <= 0 or now_s - self.heard_s > _HEARD_S + interval_s:
            return False
        return not interval_s or (gap_s % interval_s == 0 and gap_s <= max(_SPREAD_S, interval_s))


@dataclass(slots=True)
class _Pending:
    arrived_s: float
    due_s: float = math.inf  # until a station that is in step has reached it
    observations: dict[str, Observations] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)  # among them are those that it was last found to wait for


class EpochAssembler:
    """An epoch goes out when the stations that are due are in, or `wait_s` after the first came.

    Only whole seconds are taken. Late observations follow under the network's present time. It has no clock: each call
    gives a time that never falls, and the result does not depend on when `advance` is called in between.
    """

    def __init__(self, wait_s: float) -> None:
        self.wait_s = wait_s
        self.time: GpsTime | None = None  # of the last epoch
        self.due_s = math.inf  # when `advance` will next have something; infinite if nothing waits
        self._senders: dict[str, _Sender] = {}
        self._pending: dict[GpsTime, _Pending] = {}
        self._late: _Pending | None = None
        self._restarts = False
        self._arrived_s = -math.inf  # of the last epoch
        self._is_settled = True  # nothing has been heard since `advance`

    def timing(self, name: str) -> Timing:
        return self._senders[name].timing if name in self._senders else Timing.IN_STEP

    def add(self, name: str, observations: Observations, now_s: float) -> list[Release]:
        released, time = self.advance(now_s), observations.time.rounded(EPOCH_GRID_S)
        if time.ns % SECOND_NS:
            return released
        is_new = name not in self._senders or self._senders[name].heard_s == -math.inf
        sender, self._is_settled = self._hear(name, time, now_s), False
        if sender.timing is Timing.BEHIND:
            if not self._most_are_behind(now_s):
                return released
            released += self._restart()
        if self.time is None or time > self.time:
            self._hold(name, observations, sender, now_s)
        elif not is_new:  # Nobody could have waited for a newcomer.
            released += self._hold_late(name, observations, now_s)
        return released + self.advance(now_s)

    def leave(self, name: str, now_s: float) -> list[Release]:
        """The station is not waited for until it sends again."""
        released = self.advance(now_s)
        if name in self._senders:
            self._senders[name].heard_s, self._is_settled = -math.inf, False
        return released + self.advance(now_s)

    def advance(self, now_s: float) -> list[Release]:
        released: list[Release] = []
        while not self._is_settled or now_s >= self.due_s:
            timed = {time: pending.due_s for time, pending in self._pending.items() if pending.due_s < math.inf}
            time, self.due_s = (
                min(timed, default=None),
                min([*timed.values(), self._late.due_s if self._late else math.inf]),
            )
            is_complete = time is not None and self._is_complete(time)
            self._is_settled = not is_complete and (self.due_s > now_s or self.due_s == math.inf)
            if self._is_settled:
                break
            only_late = not is_complete and self._late is not None and self._late.due_s == self.due_s
            released += self._release_late()
            if time is not None and not only_late:
                released.append(self._release(time))
        return released

    def _hear(self, name: str, time: GpsTime, now_s: float) -> _Sender:
        before = self._senders.get(name) or _Sender(time, now_s, timing=Timing.AHEAD)
        gap_s = time - before.time
        gaps_s = (*before.gaps_s, gap_s)[-_REMEMBERED_GAPS:] if gap_s > 0 else before.gaps_s
        sender = self._senders[name] = _Sender(time, now_s, gaps_s)
        runs_on = before.timing is Timing.IN_STEP and 0 <= gap_s <= max(_SPREAD_S, before.interval_s)
        if self.time is not None and self.time - time > LATEST_S:
            # Data that were only held up soon catch up. Those of a stream that has gone back never do.
            since_s = now_s if before.behind_since_s is None else before.behind_since_s
            sender.timing, sender.behind_since_s = Timing.BEHIND, -math.inf if gap_s < 0 else since_s
        elif not runs_on and (self.time is None or time > self.time) and self._leads(name, now_s):
            sender.timing = Timing.AHEAD
        return sender

    def _heard(self, now_s: float) -> list[_Sender]:
        return [sender for sender in self._senders.values() if now_s - sender.heard_s <= _HEARD_S]

    def _leads(self, name: str, now_s: float) -> bool:
        """Whether a station is well ahead of where at least half of them can be by now."""
        own = self._senders[name]
        leads_s = sorted(
            0.0 if sender is own else own.time - sender.time - max(sender.interval_s, now_s - sender.heard_s)
            for sender in self._heard(now_s)
            if sender.timing is not Timing.BEHIND
        )
        return leads_s[len(leads_s) // 2] > _SPREAD_S

    def _most_are_behind(self, now_s: float) -> bool:
        heard = self._heard(now_s)
        return 2 * sum(s.behind_since_s is not None and now_s - s.behind_since_s > _HEARD_S for s in heard) > len(heard)

    def _restart(self) -> list[Release]:
        released = self.advance(math.inf)
        self._pending.clear()
        self._senders = {name: sender for name, sender in self._senders.items() if sender.timing is Timing.BEHIND}
        for sender in self._senders.values():
            sender.timing, sender.behind_since_s = Timing.IN_STEP, None
        self.time, self._restarts, self._arrived_s, self._is_settled = None, True, -math.inf, False
        return released

    def _hold(self, name: str, observations: Observations, sender: _Sender, now_s: float) -> None:
        """What is ahead is kept for a while, since the others may follow."""
        if sender.timing is Timing.AHEAD:
            self._pending = {
                time: p for time, p in self._pending.items() if p.due_s < math.inf or now_s - p.arrived_s <= _HEARD_S
            }
            if len(self._pending) >= _MOST_PENDING:
                return
        pending = self._pending.get(sender.time) or self._pending.setdefault(sender.time, _Pending(now_s))
        pending.observations.setdefault(name, observations)
        if sender.timing is Timing.IN_STEP and pending.due_s == math.inf:
            pending.arrived_s, pending.due_s = now_s, now_s + self.wait_s

    def _hold_late(self, name: str, observations: Observations, now_s: float) -> list[Release]:
        released = self._release_late() if self._late and name in self._late.observations else []
        self._late = self._late or _Pending(now_s, now_s + _LATE_WAIT_S)
        self._late.observations[name] = observations
        return released

    def _is_complete(self, time: GpsTime) -> bool:
        """The first epoch, also after an outage, waits in full, since it is not known who sends."""
        pending = self._pending[time]
        if pending.arrived_s - self._arrived_s > _HEARD_S:
            return False

        def is_awaited(name: str) -> bool:
            sender = None if name in pending.observations else self._senders.get(name)
            return sender is not None and sender.is_due(time, pending.arrived_s)

        # One that is awaited settles it, so all are gone through only at the first arrival and at the last.
        while pending.absent and not is_awaited(pending.absent[-1]):
            pending.absent.pop()
        pending.absent = pending.absent or list(filter(is_awaited, self._senders))
        return not pending.absent

    def _release(self, time: GpsTime) -> Release:
        pending, restarts = self._pending[time], self._restarts
        self._pending = {later: waiting for later, waiting in self._pending.items() if later > time}
        self.time, self._restarts, self._arrived_s = time, False, pending.arrived_s
        return Release(Epoch(time, pending.observations), pending.arrived_s, restarts)

    def _release_late(self) -> list[Release]:
        late, self._late = self._late, None
        return [Release(Epoch(self.time, late.observations), late.arrived_s)] if late and self.time else []
