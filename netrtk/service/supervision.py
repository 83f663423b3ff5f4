"""Drives the monitor beside a service, and acts on what it finds."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from db.errors import DatabaseError
from netrtk.monitor.alarms import Change
from netrtk.monitor.liveness import Facts
from netrtk.monitor.monitor import Monitor
from netrtk.network.state import NetworkState
from netrtk.service.server import Service
from netrtk.service.webhooks import Webhooks

if TYPE_CHECKING:
    from netrtk.service.store import Store

log = logging.getLogger(__name__)

_REVIEW_INTERVAL_S, _POLL_S = 1.0, 0.25
_AVAILABILITY_INTERVAL_S = 60.0


@dataclass(frozen=True, slots=True)
class Past:
    """Where the stations' earlier data are, as a NETWORK."""

    path: Path
    exclude: Sequence[str] = ()
    follows_clock: bool = False  # an archive whose folders are named for the hours of their data


class Supervisor:
    """Use it in the event loop. Without a store it remembers nothing."""

    def __init__(
        self,
        service: Service,
        store: "Store | None" = None,
        past: Past | None = None,
        webhooks: Sequence[str] = (),
        monitor: Monitor | None = None,
    ) -> None:
        self.service, self.store, self.past, self.monitor = service, store, past, monitor or Monitor()
        self.configured: Callable[[], Collection[str]] = lambda: [station.name for station in service.stations]
        self.disk_trouble: Callable[[], str | None] = lambda: None
        self._webhooks = Webhooks(webhooks)
        self._switches: dict[str, bool] = {}  # by station: whether it is disabled
        self._has_recalled = self._has_failed = False
        self._reviewed_s = self._counted_s = time.monotonic()
        self._earlier_after_step, service.after_step = service.after_step, self._after_step

    @asynccontextmanager
    async def running(self, console: "Console | None" = None) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            stack.push_async_callback(asyncio.to_thread, self._webhooks.close)
            stack.callback(self.save_availability)
            await self._recall_switches()
            self.review()
            if console:
                await stack.enter_async_context(console(self))
            stack.callback(asyncio.create_task(self._tend()).cancel)
            yield

    def review(self) -> None:
        """Not while the engine works."""
        self._reviewed_s, store = time.monotonic(), self.store
        facts = Facts(
            datetime.now(UTC),
            tuple(self.configured()),
            disabled=self.service.disabled,
            disk_trouble=self.disk_trouble(),
            database_trouble=store.trouble if store else None,
        )
        for change in self.monitor.review(facts):
            self._announce(change)

    def acknowledge(self, alarm_id: str, user: str) -> bool:
        """False if there is no such alarm, or if it is acknowledged already."""
        if change := self.monitor.acknowledge(alarm_id, user, datetime.now(UTC)):
            self._announce(change)
        return change is not None

    def switch(self, station: str, user: str, *, disabled: bool) -> None:
        """From the next epoch, the engine gets nothing of a disabled station."""
        self._switches[station] = disabled
        self._apply_switches()
        if self.store:
            self.store.history.switch(station, user, disabled=disabled)
        if not self.service.is_stepping:
            self.review()

    def save_availability(self) -> None:
        self._counted_s, uptimes = time.monotonic(), self.monitor.take_availability()
        if self.store:
            self.store.history.availability(uptimes)

    async def _tend(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            await self._recall_switches()
            if not self.service.is_stepping:
                self._guarded(self._do_what_is_due)

    def _after_step(self, state: NetworkState) -> None:
        self._earlier_after_step(state)
        self._guarded(lambda: self.monitor.observe(state))
        self.service.engine.bench(self.monitor.benched | self.service.disabled)
        self._guarded(self._do_what_is_due)

    def _do_what_is_due(self) -> None:
        if time.monotonic() - self._reviewed_s >= _REVIEW_INTERVAL_S:
            self.review()
        if time.monotonic() - self._counted_s >= _AVAILABILITY_INTERVAL_S:
            self.save_availability()

    def _guarded(self, work: Callable[[], None]) -> None:
        """A fault in the monitor must not stop the corrections."""
        try:
            work()
        except Exception:
            if not self._has_failed:
                log.exception("Monitoring is incomplete after an internal error")
            self._has_failed = True

    async def _recall_switches(self) -> None:
        """Once, as soon as the database answers."""
        if self.store and not self._has_recalled and self.store.accounts.wait_ready(0) and not self.store.trouble:
            with suppress(DatabaseError):
                saved = await asyncio.to_thread(self.store.database.disabled_stations)
                self._switches, self._has_recalled = dict.fromkeys(saved, True) | self._switches, True
                self._apply_switches()

    def _apply_switches(self) -> None:
        self.service.disabled = frozenset(name for name, disabled in self._switches.items() if disabled)

    def _announce(self, change: Change) -> None:
        alarm = change.alarm
        if change.event == "raised":
            log.warning("Alarm raised, %s: %s", alarm.kind, alarm.message)
        else:
            log.info("Alarm %s: %s", change.event, f"{alarm.kind} {alarm.subject}".strip())
        if self.store:
            self.store.history.alarm(change)
        self._webhooks.post(change.document())


# Serves the console for as long as it is entered.
Console = Callable[[Supervisor], AbstractAsyncContextManager[object]]
