"""The live service: a configuration, kept in force."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from caster.events import Event
from netrtk.errors import InputError
from netrtk.gnss.station import Station
from netrtk.service.archive_writer import ArchiveWriter
from netrtk.service.binding import warn_of_few_files
from netrtk.service.ingest import Ingest
from netrtk.service.keeping import KeptService, keeping
from netrtk.service.links import Links
from netrtk.service.offers import with_leap_seconds
from netrtk.service.reference_files import ReferenceFiles
from netrtk.service.relay import Relay
from netrtk.service.setup import Setup, open_ports, prepare
from netrtk.service.solver import Outlet, Solver
from netrtk.service.station_watch import StationWatch
from netrtk.service.stopping import Stop
from netrtk.service.store import retention_of
from netrtk.service.supervision import Console, Past, Supervisor
from netrtk.sources.configuration import read_content
from netrtk.sources.settings import ClusterSettings

log = logging.getLogger(__name__)

# The file is taken when it reads the same twice in a row, so that one which is half written is not.
_POLL_S = 0.5
_FILES_INTERVAL_S = 10.0
_HEALTH_INTERVAL_S = 60.0
# Ephemerides taken between turns of the event loop.
_BATCH = 200

# From the file, its [cluster] table and the names of its stations.
Join = Callable[[Path, ClusterSettings, Sequence[str]], Outlet]


async def serve_live(
    path: Path, exclude: Sequence[str], host: str | None, port: int | None, console: Console | None, join: Join
) -> None:
    """Runs until SIGINT or SIGTERM. `host` and `port` override the configuration."""
    stop, reload, content = Stop(), asyncio.Event(), read_content(path)
    with suppress(NotImplementedError, AttributeError):  # on Windows
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload.set)
    setup = prepare(path, content, exclude, is_first=True)
    settings = setup.settings
    solver = Solver(join(path, settings.cluster, list(settings.stations)) if settings.cluster else None)
    hosts = settings.caster.host if host is None else [host]
    retention = retention_of(settings.keep_days)
    store = keeping(settings.state, solver.new_engine(), [], hosts, setup.database_url, retention)
    async with AsyncExitStack() as stack:
        kept = await stack.enter_async_context(store)
        archive = ArchiveWriter(settings.archive, settings.keep_days.archive) if settings.keep_days.archive else None
        if archive:
            stack.callback(archive.close)
        stack.push_async_callback(kept.service.close)
        live = _Live(path, exclude, setup, kept, Ingest(settings, archive, solver.put), solver)
        stack.callback(live.close)
        await live.read_files()
        live.apply(setup)
        past = Past(settings.archive, follows_clock=settings.date is None) if archive else None
        supervisor = Supervisor(kept.service, kept.store, past, setup.webhooks)
        supervisor.configured, supervisor.disk_trouble = (
            live.station_names,
            lambda: archive.trouble if archive else None,
        )
        await stack.enter_async_context(supervisor.running(console))
        await open_ports(kept.caster, setup, hosts, settings.caster.port if port is None else port)
        solving = solver.run(kept.service, kept.history, live.ingest.now_s)
        await stop.run(solving, kept.tend(), live.follow_file(content, reload), live.report())


class _Live:
    def __init__(
        self, path: Path, exclude: Sequence[str], setup: Setup, kept: KeptService, ingest: Ingest, solver: Solver
    ) -> None:
        self._path, self._exclude, self._kept, self.ingest, self._solver = path, exclude, kept, ingest, solver
        self._first = self._setup = setup
        self._watch, self._files = StationWatch(ingest, kept.history), ReferenceFiles()
        self._links = Links(kept.service.caster.uploads, self._take)
        self._failing: set[str] = set()
        self._offered: tuple[Station, ...] = ()

    def station_names(self) -> list[str]:
        return list(self._setup.settings.stations)

    def apply(self, setup: Setup) -> None:
        self._setup, settings = setup, setup.settings
        self.ingest.set_wait(settings.wait_s)
        self._kept.set_limits(settings.caster)
        self._kept.access.set_public(settings.public)
        self._kept.service.set_offers(with_leap_seconds(setup.offers, self._first.settings.leap_seconds))
        self._kept.service.set_public(self._kept.access.is_public)
        self._kept.service.set_frame(settings.frame)
        self._links.set(setup.links)
        self._watch.set_stations(settings.stations, settings.frame or "")
        self._set_relays()
        self._offer_stations()
        if not settings.stations:
            log.warning("%s has no stations. Add a [stations.NAME] for each; no restart is needed.", self._path)

    async def read_files(self, setup: Setup | None = None) -> None:
        settings = (setup or self._setup).settings
        if (calibrations := await asyncio.to_thread(self._files.new_calibrations, settings.antex)) is not None:
            self._watch.set_calibrations(calibrations)
        for count, ephemeris in enumerate(await asyncio.to_thread(self._files.new_ephemerides, settings.navigation)):
            self.ingest.take(ephemeris)
            if count % _BATCH == 0:
                await asyncio.sleep(0)

    async def follow_file(self, content: bytes | None, reload: asyncio.Event) -> None:
        """Never ends."""
        seen, files_read_s = content, time.monotonic()
        while True:
            await asyncio.sleep(_POLL_S)
            before, seen = seen, await asyncio.to_thread(self._content)
            if seen == before and (seen != content or reload.is_set()):
                content = seen
                reload.clear()
                await self._reload(content)
            elif time.monotonic() - files_read_s >= _FILES_INTERVAL_S:
                files_read_s = time.monotonic()
                await self.read_files()

    async def report(self) -> None:
        """Never ends."""
        while True:
            await asyncio.sleep(_HEALTH_INTERVAL_S)
            self._record_health()

    def close(self) -> None:
        self._links.close()
        self.ingest.close()
        self._record_health()

    def _content(self) -> bytes | None:
        try:
            return read_content(self._path)
        except InputError:
            return None

    async def _reload(self, content: bytes | None) -> None:
        history = self._kept.history
        try:
            content = read_content(self._path) if content is None else content
            setup = await asyncio.to_thread(prepare, self._path, content, self._exclude, is_first=False)
            await self.read_files(setup)
            self._renew_certificate(setup)
        except (InputError, OSError) as error:
            history.event("configuration refused", "", f"{error} The earlier configuration stays.", logging.ERROR)
            return
        self.apply(setup)
        warn_of_few_files(self._kept.service.caster)
        if fixed := [key for key, value in setup.fixed().items() if value != self._first.fixed()[key]]:
            log.warning("%s: the change of %s takes effect at the next start.", self._path, ", ".join(fixed))
        history.event("configuration reloaded", "", f"{self._path} is reloaded")

    def _renew_certificate(self, setup: Setup) -> None:
        caster = setup.settings.caster
        if self._first.tls and caster.certificate:
            self._first.tls.load_cert_chain(caster.certificate, caster.key, password="")

    def _take(self, name: str, event: Event) -> None:
        """What one stream sends must not end the others."""
        try:
            self._watch.take(name, event)
            self._offer_stations()
            if isinstance(event, bytes):
                self._relay(name)
        except Exception:
            if name not in self._failing:
                self._failing.add(name)
                log.exception("Data of %s are lost to an internal error", name)

    def _set_relays(self) -> None:
        service, stations = self._kept.service, self._setup.settings.stations
        service.relays = {name: service.relays.get(name) or Relay() for name in stations}
        for name, relay in service.relays.items():
            relay.describe(self.ingest.intake.stations.get(name), stations[name])

    def _relay(self, name: str) -> None:
        """Passes on what the stream's latest bytes have completed."""
        if relay := self._kept.service.relays.get(name):
            messages = self.ingest.intake.streams[name].decoder.messages
            relay.take(messages, lambda time: self._solver.is_fresh(time, self.ingest.now_s()))

    def _offer_stations(self) -> None:
        if (stations := self.ingest.intake.in_force) is not self._offered:
            self._offered = stations
            self._set_relays()
            self._kept.service.set_stations(stations)

    def _record_health(self) -> None:
        state = self._kept.service.state
        self._watch.record_health(state.checks if state else {})
