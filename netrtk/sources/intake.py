"""From what happens to a live network to what the engine is given. The service and the archive's reader share it."""

from dataclasses import dataclass

from netrtk.formats.rtcm.decoder import Decoded, StreamDecoder
from netrtk.gnss.antennas import Calibration
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.observations import Epoch, Observations
from netrtk.gnss.orbits import AnyEphemeris, Ephemeris
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.sources.assembly import EpochAssembler, Release
from netrtk.sources.entries import Break, Data, Entry, InForce, Opening
from netrtk.sources.holdings import RollingEphemerides

# Beyond the three hours for which an ephemeris is used, from anywhere within a day that is known only by its noon.
_EPHEMERIS_AGE_S = 4 * 3600
_HALF_DAY_S = 12 * 3600


@dataclass(frozen=True, slots=True)
class Step:
    """An epoch, with what has become known since the step before."""

    epoch: Epoch
    arrived_s: float
    restarts: bool
    stations: tuple[Station, ...]  # all that are in force
    ephemerides: tuple[AnyEphemeris, ...]
    calibrations: tuple[Calibration, ...]


@dataclass(slots=True)
class Stream:
    decoder: StreamDecoder
    first: GpsTime | None = None
    latest: Observations | None = None
    latest_s: float | None = None  # when those came


class Intake:
    """It has no clock: each call gives a time that never falls."""

    def __init__(self, opening: Opening, now_s: float) -> None:
        self.opening, self._opened_s = opening, now_s
        self.assembler = EpochAssembler(opening.wait_s)
        self.streams: dict[str, Stream] = {}
        self.stations: dict[str, Station] = {}
        self.in_force: tuple[Station, ...] = ()  # the same stations, and the same object until they change
        self._channels: dict[int, int] = {}  # GLONASS's, by satellite, from any stream or file
        self._channel_toes: dict[int, GpsTime] = {}
        self._ephemerides = RollingEphemerides()
        self._new_ephemerides = Ephemerides()
        self._new_calibrations: dict[str, Calibration] = {}

    def take(self, entry: Entry, now_s: float) -> list[Step]:
        steps = self.advance(now_s)
        match entry:
            case Opening():
                self.opening, self._opened_s, self.assembler.wait_s = entry, now_s, entry.wait_s
            case Data():
                steps += self._pass_on(entry.stream, self._decoder(entry.stream, now_s).feed(entry.data), now_s)
            case Break():
                steps += self._pass_on(entry.stream, self._decoder(entry.stream, now_s).flush(), now_s)
                steps += self._steps(self.assembler.leave(entry.stream, now_s))
            case InForce(station=Station() as station):
                self.stations[entry.stream] = station
                self.in_force = tuple(self.stations.values())
            case InForce():
                self.stations.pop(entry.stream, None)
                self.in_force = tuple(self.stations.values())
                self.streams.pop(entry.stream, None)
                steps += self._steps(self.assembler.leave(entry.stream, now_s))
            case Ephemeris() | GlonassEphemeris():
                self._learn(entry)
            case Calibration():
                self._new_calibrations[entry.name] = entry
        return steps

    def advance(self, now_s: float) -> list[Step]:
        return self._steps(self.assembler.advance(now_s))

    def current_ephemerides(self, now_s: float) -> list[AnyEphemeris]:
        """Those that can still be of use. The others are forgotten."""
        doubt_s = _HALF_DAY_S if self.opening.date and not self.assembler.time else 0
        self._ephemerides.forget(self._near(now_s) + -(_EPHEMERIS_AGE_S + doubt_s))
        return list(self._ephemerides)

    def _near(self, now_s: float) -> GpsTime:
        if self.opening.date:
            return self.assembler.time or self.opening.date
        return self.opening.clock + (now_s - self._opened_s)

    def _decoder(self, name: str, now_s: float) -> StreamDecoder:
        near = self._near(now_s)
        if name not in self.streams:
            decoder = StreamDecoder(near, leap_seconds=self.opening.leap_seconds, channels=self._channels)
            self.streams[name] = Stream(decoder)
        self.streams[name].decoder.near = near
        return self.streams[name].decoder

    def _pass_on(self, name: str, results: list[Decoded], now_s: float) -> list[Step]:
        steps, stream = [], self.streams[name]
        for result in results:
            if isinstance(result, AnyEphemeris):
                self._learn(result)
            elif isinstance(result, Observations):
                stream.first, stream.latest, stream.latest_s = stream.first or result.time, result, now_s
                if name in self.stations:
                    steps += self._steps(self.assembler.add(name, result, now_s))
        return steps

    def _learn(self, ephemeris: AnyEphemeris) -> None:
        if isinstance(ephemeris, GlonassEphemeris):
            self._learn_channel(ephemeris)
        self._ephemerides.add(ephemeris)
        self._new_ephemerides.add(ephemeris)

    def _learn_channel(self, ephemeris: GlonassEphemeris) -> None:
        """A slot's channel changes now and then, so an old navigation file must not undo a newer one."""
        if ephemeris.toe >= self._channel_toes.get(ephemeris.satellite, ephemeris.toe):
            self._channels[ephemeris.satellite] = ephemeris.channel
            self._channel_toes[ephemeris.satellite] = ephemeris.toe

    def _steps(self, releases: list[Release]) -> list[Step]:
        steps = []
        for release in releases:
            news = tuple(self._new_ephemerides), tuple(self._new_calibrations.values())
            self._new_ephemerides, self._new_calibrations = Ephemerides(), {}
            steps.append(Step(release.epoch, release.arrived_s, release.restarts, self.in_force, *news))
        return steps
