"""A live service's archive, opened as a NETWORK."""

import logging
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from netrtk.errors import InputError
from netrtk.gnss.antennas import Antennas, Calibration
from netrtk.gnss.observations import EPOCH_GRID_S, Epoch
from netrtk.gnss.orbits import AnyEphemeris
from netrtk.gnss.station import Station, setup_of
from netrtk.gnss.time import GpsTime
from netrtk.sources.archive_files import Hour
from netrtk.sources.assembly import LATEST_S
from netrtk.sources.entries import InForce, Opening
from netrtk.sources.holdings import RollingEphemerides
from netrtk.sources.intake import Intake, Step
from netrtk.sources.names import no_such_station

# A station with more setups than this is on the move.
_MOST_SETUPS = 9

log = logging.getLogger(__name__)


class ArchiveNetwork:
    """`ephemerides` fills as `epochs` runs, each at the epoch at which the service had it.

    A station whose coordinates or antenna changed is a station for each setup. The last one bears the plain name, and
    the earlier ones NAME~1, NAME~2 and so on. Stations stand in the order in which they joined.
    """

    def __init__(self, path: Path, folders: Sequence[Path], exclude: Sequence[str]) -> None:
        self._path, self._hours = path, [Hour(folder) for folder in folders]
        entries = [entry for hour in self._hours for _, entry in hour.entries(data=False)]
        setups = [entry.station for entry in entries if isinstance(entry, InForce) and entry.station]
        self._named = _named(_without(exclude, setups, path))
        self.stations: tuple[Station, ...] = tuple(self._named.values())
        self.in_force = self.stations
        self.antennas = Antennas(entry for entry in entries if isinstance(entry, Calibration))
        self.ephemerides = RollingEphemerides()
        self.end: GpsTime | None = None
        with closing(self.epochs()) as epochs:
            if (first := next(epochs, None)) is None:
                raise InputError(f"{path} holds no observations yet. Let the service run, and check its log.")
        self.start: GpsTime = first.time
        self._rewind()

    @property
    def progress(self) -> float:
        return min(sum(h.consumed_bytes for h in self._hours) / sum(h.size_bytes for h in self._hours), 1.0)

    def epochs(self) -> Generator[Epoch, None, None]:
        """Each time once, in order. Observations that came late stand in their own epoch."""
        self._rewind()
        self.ephemerides.forget()
        with closing(self._steps()) as steps:
            for step in _in_time_order(self._forwards(map(self._renamed, steps))):
                for ephemeris in step.ephemerides:
                    self.ephemerides.add(ephemeris)
                if step.epoch.observations:
                    self.in_force = step.stations
                    yield step.epoch

    def _rewind(self) -> None:
        for hour in self._hours:
            hour.consumed_bytes = 0

    def _steps(self) -> Generator[Step, None, None]:
        intake: Intake | None = None
        for hour in self._hours:
            with closing(hour.entries()) as entries:
                for at_s, entry in entries:
                    if isinstance(entry, Opening) and (intake is None or entry.run != intake.opening.run):
                        yield from intake.advance(math.inf) if intake else ()
                        intake = Intake(entry, at_s)
                    yield from intake.take(entry, at_s) if intake else ()
        yield from intake.advance(math.inf) if intake else ()

    def _renamed(self, step: Step) -> Step:
        given = step.epoch.observations
        known = {s.name: named for s in step.stations if (named := self._named.get(setup_of(s)))}
        observations = {station.name: given[name] for name, station in known.items() if name in given}
        return replace(step, epoch=Epoch(step.epoch.time, observations), stations=tuple(known.values()))

    def _forwards(self, steps: Iterable[Step]) -> Iterator[Step]:
        """Steps that repeat an earlier time keep only their ephemerides."""
        latest, warned = GpsTime(0), False
        for step in steps:
            if step.epoch.time >= latest:
                latest = step.epoch.time
                yield step
                continue
            if not warned:
                log.warning("In %s time goes back from %s. Epochs before that are then left out.", self._path, latest)
            warned = True
            yield replace(step, epoch=Epoch(latest, {}))


def _in_time_order(steps: Iterable[Step]) -> Iterator[Step]:
    held: dict[GpsTime, Step] = {}
    carried: tuple[AnyEphemeris, ...] = ()
    for step in steps:
        now = step.epoch.time
        carried = (*carried, *step.ephemerides)
        if now not in held:
            held[now], carried = replace(step, epoch=Epoch(now, {}), ephemerides=carried), ()
        for name, observations in step.epoch.observations.items():
            time = observations.time.rounded(EPOCH_GRID_S)
            own = held.get(time) or replace(step, epoch=Epoch(time, {}), ephemerides=())
            held[time] = replace(own, epoch=Epoch(time, {name: observations, **own.epoch.observations}))
        yield from (held.pop(time) for time in sorted(held) if now - time > LATEST_S)
    yield from (held[time] for time in sorted(held))


def _without(exclude: Sequence[str], setups: list[Station], path: Path) -> list[Station]:
    names = {station.name.upper(): station.name for station in setups}
    if not names:
        raise InputError(f"{path} holds no station with a position yet. Let the service run, and check its log.")
    if unknown := [name for name in exclude if name.strip().upper() not in names]:
        raise no_such_station(unknown[0], names.values())
    excluded = {name.strip().upper() for name in exclude}
    if excluded == names.keys():
        raise InputError(f"Every station of {path} is excluded. Keep at least one.")
    return [station for station in setups if station.name.upper() not in excluded]


def _named(setups: list[Station]) -> dict[Station, Station]:
    """By setup, the station that stands for it."""
    by_name: dict[str, dict[Station, Station]] = {}
    for station in setups:
        known = by_name.setdefault(station.name, {})
        known.pop(setup_of(station), None)
        known[setup_of(station)] = station
    named = {}
    for name, known in by_name.items():
        *earlier, last = list(known.values())[-_MOST_SETUPS:]
        named[setup_of(last)] = last
        named |= {setup_of(station): replace(station, name=f"{name}~{n}") for n, station in enumerate(earlier, 1)}
        if earlier:
            log.warning(
                "Station %s changes its coordinates or antenna. Before, it is called %s~1 and so on.", name, name
            )
        if len(known) > _MOST_SETUPS:
            log.warning("Station %s has %d setups. All but the last %d are left out.", name, len(known), _MOST_SETUPS)
    return named
