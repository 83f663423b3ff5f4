"""A recorded MAC stream as a network: `open_mac_recording`.

A master is named by its station id, such as 0001, and its auxiliaries by both ids, such as 0001-0002. These have
bands 1 and 2 of GPS and GLONASS, and share the master's ambiguities, clock and code noise.
"""

from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

from netrtk.errors import InputError, WarnOnce
from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rtcm.announcements import LeapSeconds, StationDescription
from netrtk.formats.rtcm.decoder import Decoded, StreamDecoder
from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.frames import frame
from netrtk.formats.rtcm.mac import (
    DIFFERENCE_MESSAGES,
    OFFSET_MESSAGE,
    DifferenceMessage,
    Offset,
    decode_differences,
    decode_offset,
)
from netrtk.formats.rtcm.recording import Recording
from netrtk.gnss.antennas import Antennas
from netrtk.gnss.ephemerides import Ephemerides
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.observations import EPOCH_GRID_S, Epoch, Observations
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.station import Station
from netrtk.gnss.time import DAY_S, GpsTime
from netrtk.sources.auxiliaries import Auxiliaries, IssuedOrbits
from netrtk.sources.calibrations import read_calibrations
from netrtk.sources.network import Network

# Navigation files tell the week if they span no more than this, but for the few stale sets that receivers keep.
_DATING_SPAN_S = 3 * DAY_S


def open_mac_recording(
    path: Path | str, navigation: Sequence[Path] = (), antex: Sequence[Path] = (), near: GpsTime | None = None
) -> Network:
    """A file of RTCM 3 with a master's observations and MAC messages.

    Ephemerides come from the stream and from the navigation files, and the master's calibration from the ANTEX files.
    `near` is the time of the data to within three days, if neither the stream nor those files tell it.
    """
    recording = _MacFrames(Path(path))
    if not recording.path.is_file():
        raise InputError(f"{path} is not a file. Give a recording of a MAC stream.")
    if not recording.holds_frames():
        raise InputError(f"{path} holds no RTCM 3. Give a recording of a MAC stream.")
    ephemerides = Ephemerides(ephemeris for file in navigation for ephemeris in read_navigation(file))
    if not (near := near or recording.own_date() or _date_of(ephemerides)):
        raise InputError(
            f"{path} does not say in which week it was recorded. Give a navigation file of that day alone."
        )
    return _MacNetwork(recording, recording.start(near), ephemerides, Antennas(read_calibrations(antex).values()))


class _MacFrames(Recording):
    def items(self, decoder: StreamDecoder, warn: WarnOnce) -> Iterator[Decoded | Offset | DifferenceMessage]:
        """In the order of the stream."""
        leap_seconds = None
        for number, payload in self.messages():
            try:
                if number == OFFSET_MESSAGE:
                    yield decode_offset(payload)
                elif number in DIFFERENCE_MESSAGES:
                    yield decode_differences(number, payload, decoder.near, leap_seconds)
                else:
                    for item in decoder.feed(frame(payload)):
                        leap_seconds = item.seconds if isinstance(item, LeapSeconds) else leap_seconds
                        yield item
            except MalformedMessageError as error:
                warn(f"{self.path} has a message {number} that is left out: {error}.")
        yield from decoder.flush()


class _MacNetwork:
    """Reads the file once when it is opened, for its stations and ephemerides."""

    def __init__(self, recording: _MacFrames, near: GpsTime, ephemerides: Ephemerides, antennas: Antennas) -> None:
        self._recording, self._near, self.ephemerides, self.antennas = recording, near, ephemerides, antennas
        self._channels = {e.satellite: e.channel for e in ephemerides if isinstance(e, GlonassEphemeris)}
        self._warn, self._has_differences = WarnOnce(), False
        stations: dict[str, Station] = {}
        times, masters = [], set()
        for cell, observations in self._master_epochs(IssuedOrbits(Ephemerides())):
            times.append(observations.time.rounded(EPOCH_GRID_S))
            stations.update((station.name, station) for station in (cell.master, *cell.stations.values()))
            masters.add(cell.master.name)
        self._require_sound(times, len(stations) > len(masters))
        self.stations: tuple[Station, ...] = tuple(stations.values())
        self.in_force = self.stations
        self.start: GpsTime = times[0]
        self.end: GpsTime | None = times[-1]
        recording.progress = 0.0

    @property
    def progress(self) -> float:
        return self._recording.progress

    def epochs(self) -> Generator[Epoch, None, None]:
        """All epochs in time order, from the start at each call."""
        for cell, observations in self._master_epochs(IssuedOrbits(self.ephemerides)):
            self.in_force = cell.master, *cell.stations.values()
            everyone = {cell.master.name: observations, **cell.rebuild(observations)}
            yield Epoch(observations.time.rounded(EPOCH_GRID_S), everyone)

    def _master_epochs(self, orbits: IssuedOrbits) -> Iterator[tuple[Auxiliaries, Observations]]:
        """Each is held until the stream moves on, since its differences follow it. Those before a 1005 are dropped."""
        cell: Auxiliaries | None = None
        held: Observations | None = None
        master_id, latest = -1, GpsTime(0)
        for item in self._recording.items(StreamDecoder(self._near, channels=self._channels), self._warn):
            if cell and held and _ends(item, held):
                yield cell, held
                held = None
            match item:
                case Ephemeris() | GlonassEphemeris():
                    self.ephemerides.add(item)
                case StationDescription():
                    master_id, master = item.station_id, item.station(f"{item.station_id:04d}")
                    cell = Auxiliaries(master, orbits, self.antennas) if master else None
                case Observations() if cell and (time := item.time.rounded(EPOCH_GRID_S)) > latest:
                    held, latest = item, time
                case Observations() if cell:
                    self._warn(f"{self._recording.path} repeats epochs, or goes back in time. Those are left out.")
                case Offset() if cell and item.subnetwork.master_id == master_id:
                    cell.place(item)
                case DifferenceMessage() if cell and item.subnetwork.master_id == master_id:
                    cell.hear(item)
                    self._has_differences = True
        if cell and held:
            yield cell, held

    def _require_sound(self, times: Sequence[GpsTime], has_auxiliaries: bool) -> None:
        path = self._recording.path
        if not times:
            raise InputError(f"{path} has no observations after a position (1005 or 1006). Record for longer.")
        if not (has_auxiliaries and self._has_differences):
            raise InputError(
                f"{path} lacks its master's auxiliaries (1014) or their differences (1015 to 1017, 1037 to 1039). "
                "Record a MAC mountpoint, for a minute or more."
            )
        covered = Ephemerides(self.ephemerides)
        if not any(len(covered.at(time).orbits.satellites) for time in (times[0], times[len(times) // 2], times[-1])):
            raise InputError(
                f"There are no ephemerides for {path}, from {times[0]} to {times[-1]}. Add a RINEX navigation file "
                "for that time, or check the date."
            )


def _ends(item: object, held: Observations) -> bool:
    if isinstance(item, DifferenceMessage):
        return item.time > held.time.rounded(EPOCH_GRID_S)
    return isinstance(item, Observations | StationDescription)


def _date_of(ephemerides: Ephemerides) -> GpsTime | None:
    toes = sorted(ephemeris.toe for ephemeris in ephemerides)
    stale = len(toes) // 10
    return toes[len(toes) // 2] if toes and toes[-1 - stale] - toes[stale] <= _DATING_SPAN_S else None
