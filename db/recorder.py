"""Writes records in the background, so that a slow or dead database delays nobody."""

import heapq
import itertools
import logging
import threading
import time
from collections import deque
from datetime import UTC, datetime
from uuid import uuid4

from db.database import Database
from db.errors import SetupError, UnavailableError
from db.records import Availability, Covariance, Health, Record, Retention

log = logging.getLogger(__name__)

_BATCH_RECORDS = 200
# A transaction costs as much as fifty records, so after each the next ones are given this long to gather.
_GATHER_S = 0.2
_PRUNE_INTERVAL_S = 3600.0
_WARNING_INTERVAL_S = 60.0

_Periodic = Health | Covariance | Availability
_Numbered = tuple[int, Record]


class Recorder:
    """Writes each record once, in order, and prunes every hour if given a retention.

    The default `max_pending` holds 16 hours of one record a minute from each of 100 stations. Beyond it the oldest
    health, covariance and availability records go first, since they matter least.
    """

    def __init__(
        self,
        database: Database,
        retention: Retention | None = None,
        *,
        max_pending: int = 100_000,
        retry_s: float = 1.0,
    ) -> None:
        self.dropped = 0  # records that will never be written
        self.trouble: str | None = None  # why nothing can be written at present
        self._database, self._retention, self._max_pending, self._retry_s = database, retention, max_pending, retry_s
        self._id, self._numbers = uuid4().hex, itertools.count()
        self._changed = threading.Condition()  # never held while the database is in use
        self._periodic: deque[_Numbered] = deque()
        self._others: deque[_Numbered] = deque()
        self._batch: list[_Numbered] = []
        self._closing = False
        self._flushing = 0  # callers who wait
        self._given_up = threading.Event()
        self._next_warning_s = self._next_prune_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def pending(self) -> int:
        with self._changed:
            return len(self._periodic) + len(self._others) + len(self._batch)

    def record(self, item: Record) -> None:
        """Never waits for the database and never raises. Any thread may call it."""
        with self._changed:
            if self._closing:
                self._count_dropped("the recorder is closed")
                return
            queue = self._periodic if isinstance(item, _Periodic) else self._others
            queue.append((next(self._numbers), item))
            if (pending := self.pending) > self._max_pending:
                (self._periodic or self._others).popleft()
                self._count_dropped(f"{self._max_pending} are waiting already")
            if pending == 1:
                self._changed.notify_all()

    def flush(self, timeout_s: float) -> bool:
        """Waits until nothing is pending, and says whether that came about."""
        with self._changed:
            self._flushing += 1
            self._changed.notify_all()
            is_flushed = self._changed.wait_for(lambda: not self.pending, timeout_s)
            self._flushing -= 1
            return is_flushed

    def close(self, timeout_s: float = 5.0) -> None:
        """Writes what it can in the time."""
        with self._changed:
            if self._closing:
                return
            self._closing = True
            self._changed.notify_all()
        self._thread.join(timeout_s)
        with self._changed:
            self._given_up.set()
            self.dropped += self.pending
        if self.dropped:
            log.warning("%d records were not written to the database %s", self.dropped, self._database.label)

    def _run(self) -> None:
        while self._take_batch():
            try:
                self._write_batch()
                self._prune_if_due()
                self._gather()
            except (UnavailableError, SetupError) as error:
                if not self.trouble:
                    log.warning("Records are kept in memory: %s", error)
                self.trouble = str(error)
                self._given_up.wait(self._retry_s)

    def _gather(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closing or self._flushing or self.pending >= _BATCH_RECORDS, _GATHER_S)

    def _take_batch(self) -> bool:
        """Waits for work. False when there will be no more."""
        with self._changed:
            until_prune_s = self._next_prune_s - time.monotonic() if self._retention else None
            self._changed.wait_for(lambda: self.pending or self._closing, until_prune_s)
            if not self._batch:
                self._batch = list(itertools.islice(heapq.merge(self._periodic, self._others), _BATCH_RECORDS))
                for _, item in self._batch:
                    (self._periodic if isinstance(item, _Periodic) else self._others).popleft()
            return not self._given_up.is_set() and (bool(self._batch) or not self._closing)

    def _write_batch(self) -> None:
        """A batch with a bad record in it is written one by one."""
        if not self._batch:
            return
        if self._attempt(self._batch) is None:
            self._settle(len(self._batch))
        while self._batch and not self._given_up.is_set():
            if error := self._attempt(self._batch[:1]):
                self._count_dropped(f"a {type(self._batch[0][1]).__name__} is unfit: {error}")
            self._settle(1)

    def _attempt(self, numbered: list[_Numbered]) -> Exception | None:
        """Returns the error if the records are at fault, and raises it if the database is."""
        try:
            self._database.write_once(self._id, numbered)
        except (UnavailableError, SetupError):
            raise
        except Exception as error:
            return error
        if self.trouble:
            log.info("The database %s takes records again", self._database.label)
            self.trouble = None
        return None

    def _settle(self, count: int) -> None:
        with self._changed:
            del self._batch[:count]
            self._changed.notify_all()

    def _prune_if_due(self) -> None:
        if self._retention and not self._closing and time.monotonic() >= self._next_prune_s:
            self._next_prune_s = time.monotonic() + _PRUNE_INTERVAL_S
            try:
                self._database.prune(self._retention, datetime.now(UTC))
            except Exception as error:
                log.warning("Old records are kept for another hour: %s", error)

    def _count_dropped(self, reason: str) -> None:
        with self._changed:
            self.dropped += 1
            if time.monotonic() >= self._next_warning_s:
                self._next_warning_s = time.monotonic() + _WARNING_INTERVAL_S
                log.warning("A record for the database is dropped (%d so far): %s", self.dropped, reason)
