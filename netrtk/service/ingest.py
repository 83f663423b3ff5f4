"""Puts the time on all that happens, and gives it to the archive and the intake alike."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from uuid import uuid4

from netrtk.gnss.antennas import Calibration
from netrtk.gnss.time import GpsTime
from netrtk.service.archive_writer import ArchiveWriter
from netrtk.service.clock import system_time
from netrtk.sources.entries import Entry, InForce, Opening
from netrtk.sources.intake import Intake, Step
from netrtk.sources.journal import HOUR_FORMAT
from netrtk.sources.settings import Settings

# The resolution of the journal's times. The service uses the same, so that the archive repeats its decisions.
_TICK_S = 0.001


class Ingest:
    """Use it in the event loop."""

    def __init__(self, settings: Settings, archive: ArchiveWriter | None, deliver: Callable[[Step], None]) -> None:
        self._archive, self._deliver, self._started_s = archive, deliver, time.monotonic()
        date = GpsTime.from_calendar(*settings.date.timetuple()[:3], 12) if settings.date else None
        self._opening = Opening(uuid4().hex, system_time(), settings.wait_s, settings.leap_seconds, date)
        self.intake = Intake(self._opening, 0.0)
        self.calibrations: dict[str, Calibration] = {}  # those that have been taken
        self._hour = ""  # the name of its folder; empty when an opening is due
        self._hour_number = 0
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due_s = math.inf

    def now_s(self) -> float:
        return round(time.monotonic() - self._started_s, 3)

    def set_wait(self, wait_s: float) -> None:
        if wait_s != self._opening.wait_s:
            self._opening, self._hour = replace(self._opening, wait_s=wait_s), ""

    def take(self, entry: Entry) -> None:
        now, now_s = datetime.now(UTC), self.now_s()
        if not self._hour or _hour_number(now) != self._hour_number or (self._archive and self._archive.wants_opening):
            self._open(now, now_s)
        if isinstance(entry, Calibration):
            self.calibrations[entry.name] = entry
        self._pass_on(entry, now_s)
        self._set_timer()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _open(self, now: datetime, now_s: float) -> None:
        """Each hour begins with all that is needed to read it alone. None of that is news to the intake."""
        self._hour, self._hour_number = now.strftime(HOUR_FORMAT), _hour_number(now)
        self._pass_on(replace(self._opening, clock=system_time(now)), now_s)
        stations = [InForce(name, station) for name, station in self.intake.stations.items()]
        known: list[Entry] = [*self.calibrations.values(), *stations, *self.intake.current_ephemerides(now_s)]
        for entry in known if self._archive else ():
            self._write(entry, now_s)

    def _pass_on(self, entry: Entry, now_s: float) -> None:
        self._write(entry, now_s)
        for step in self.intake.take(entry, now_s):
            self._deliver(step)

    def _write(self, entry: Entry, now_s: float) -> None:
        if self._archive:
            self._archive.write(self._hour, now_s, entry)

    def _set_timer(self) -> None:
        if (due_s := self.intake.assembler.due_s) == self._timer_due_s:
            return
        self.close()
        self._timer_due_s = due_s
        if due_s < math.inf:
            self._timer = asyncio.get_running_loop().call_later(due_s - self.now_s() + _TICK_S, self._on_timer)

    def _on_timer(self) -> None:
        self._timer_due_s = math.inf
        for step in self.intake.advance(self.now_s()):
            self._deliver(step)
        self._set_timer()


def _hour_number(now: datetime) -> int:
    return 24 * now.toordinal() + now.hour
