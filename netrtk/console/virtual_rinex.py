"""Virtual RINEX, made by `netrtk vrs` in a process of its own at low priority, one file at a time."""

import asyncio
import os
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import mkdtemp
from typing import Annotated
from uuid import uuid4

from fastapi import HTTPException
from pydantic import BaseModel, Field, NaiveDatetime

from netrtk.errors import InputError
from netrtk.service.supervision import Past
from netrtk.sources.archive_files import hour_folders
from netrtk.sources.journal import HOUR_FORMAT

_MOST_PENDING, _MOST_KEPT = 3, 10
# Covers the time for which the network is solved beforehand, and the seconds between UTC and GPS time.
_BEFORE, _AFTER = timedelta(minutes=20), timedelta(minutes=1)
_LONGEST_S = 4 * 3600.0
# A tenth of the service's share of a busy core, so that a file still gets done.
_NICENESS = 10


class Wish(BaseModel):
    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    longitude_deg: Annotated[float, Field(ge=-180, le=360)]
    height_m: Annotated[float, Field(ge=-1000, le=12_000)]
    start: Annotated[NaiveDatetime, Field(ge=datetime(1980, 1, 7), lt=datetime(2199, 1, 1))]  # in GPS time
    minutes: Annotated[int, Field(ge=1, le=1440)]

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@dataclass(slots=True)
class Order:
    wish: Wish
    id: str = field(default_factory=lambda: uuid4().hex)
    state: str = "waiting"  # then running, and ready or failed
    message: str = ""
    file: Path | None = None


class Orders:
    """Change it only in the event loop. The files go when it closes."""

    def __init__(self, past: Past | None) -> None:
        self.all: tuple[Order, ...] = ()  # newest first
        self._past, self._turn = past, asyncio.Lock()
        self._folder: Path | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    def add(self, wish: Wish) -> None:
        if self._past is None:
            raise InputError("This service has no archive to make virtual RINEX from.")
        if len(self._tasks) >= _MOST_PENDING:
            raise HTTPException(429, f"{_MOST_PENDING} files are being made already. Wait for one of them.")
        self._folder = self._folder or Path(mkdtemp(prefix="netrtk-rinex-"))
        for old in self.all[_MOST_KEPT - 1 :]:
            shutil.rmtree(self._folder / old.id, ignore_errors=True)
        self.all = (order := Order(wish), *self.all[: _MOST_KEPT - 1])
        self._tasks.add(task := asyncio.create_task(self._fill(order, self._past, self._folder / order.id)))
        task.add_done_callback(self._tasks.discard)

    async def aclose(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    async def _fill(self, order: Order, past: Past, folder: Path) -> None:
        async with self._turn:
            order.state, file = "running", folder / "virtual.rnx"
            try:
                network = await asyncio.to_thread(_network, past, order.wish, folder)
                said = await _run(_arguments(network, past, order.wish, file))
                order.message = said.replace(str(network), "the archive").replace(str(file), "the file")
            except TimeoutError:
                order.message = "It took too long. Ask for a shorter span."
            except (InputError, OSError) as error:
                order.message = str(error)
            order.file, order.state = (file, "ready") if file.is_file() else (None, "failed")


def _network(past: Past, wish: Wish, folder: Path) -> Path:
    """Of an archive, only the hours that matter."""
    folder.mkdir()
    if not past.follows_clock:
        return past.path.absolute()
    first, last = (wish.start - _BEFORE).strftime(HOUR_FORMAT), (wish.end + _AFTER).strftime(HOUR_FORMAT)
    if not (hours := [hour for hour in hour_folders(past.path) if first <= hour.name <= last]):
        raise InputError("The archive holds nothing of that time.")
    (network := folder / "hours").mkdir()
    for hour in hours:
        (network / hour.name).symlink_to(hour.absolute(), target_is_directory=True)
    return network


def _arguments(network: Path, past: Past, wish: Wish, file: Path) -> list[str]:
    place = f"--at={wish.latitude_deg},{wish.longitude_deg},{wish.height_m}"
    span = f"--start={wish.start.isoformat()}", f"--end={wish.end.isoformat()}"
    return [str(network), place, *span, f"--output={file}", *(f"--exclude={name}" for name in past.exclude)]


async def _run(arguments: list[str]) -> str:
    """Gives its last messages."""
    command = sys.executable, "-P", "-m", "netrtk", "vrs", *arguments
    nothing, pipe = asyncio.subprocess.DEVNULL, asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*command, stdin=nothing, stdout=nothing, stderr=pipe)
    try:
        if sys.platform != "win32":
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        async with asyncio.timeout(_LONGEST_S):
            _, said = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    return " ".join(said.decode(errors="replace").splitlines()[-3:])
