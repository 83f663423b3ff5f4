"""Turns a recording into RINEX 3 files, saying what they leave out."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO

from netrtk.formats.rinex.observation_writer import ObservationWriter
from netrtk.formats.rtcm.announcements import GlonassBiases, LeapSeconds, StationDescription
from netrtk.formats.rtcm.counters import Counters
from netrtk.formats.rtcm.decoder import Decoded, StreamDecoder
from netrtk.formats.rtcm.recording import Recording
from netrtk.gnss.glonass import GlonassEphemeris
from netrtk.gnss.observations import Observations
from netrtk.gnss.orbits import AnyEphemeris, Ephemeris
from netrtk.gnss.station import NO_BIASES, Station
from netrtk.gnss.time import GpsTime

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Contents:
    """What a first pass through a recording finds: all that a RINEX header needs before the first epoch."""

    recording: Recording
    near: GpsTime
    first_epoch: GpsTime | None = None
    description: StationDescription | None = None  # of the first station
    station_changes: bool = False
    biases_change: bool = False
    channels: dict[int, int] = field(default_factory=dict)
    ephemerides: dict[object, AnyEphemeris] = field(default_factory=dict)  # each set once
    counters: Counters = field(default_factory=Counters)

    @classmethod
    def of(cls, recording: Recording, near: GpsTime, advance: Callable[[], object]) -> "Contents":
        contents = cls(recording, recording.start(near))
        decoder = StreamDecoder(contents.near, channels=contents.channels)
        for result in recording.read(decoder):
            contents._note(result)
            advance()
        contents.counters = decoder.counters
        return contents

    def _note(self, result: Decoded) -> None:
        match result:
            case Observations():
                self.first_epoch = self.first_epoch or result.time
            case Ephemeris():
                self.ephemerides.setdefault((result.satellite, result.toe, result.issue, result.healthy), result)
            case GlonassEphemeris():
                self.ephemerides.setdefault((result.satellite, result.toe, result.healthy), result)
            case StationDescription():
                self.station_changes |= self.description is not None and _contradicts(result, self.description)
                if not self.station_changes:
                    self._describe(result)
            case GlonassBiases() | LeapSeconds():
                pass

    def _describe(self, said: StationDescription) -> None:
        first_m = self.description.glonass_biases_m if self.description else NO_BIASES
        self.biases_change |= first_m not in (NO_BIASES, said.glonass_biases_m)
        self.description = said if first_m == NO_BIASES else replace(said, glonass_biases_m=first_m)


def _contradicts(new: StationDescription, old: StationDescription) -> bool:
    pairs = (old.reference_point_m, new.reference_point_m), (old.antenna, new.antenna), (old.receiver, new.receiver)
    is_another = new.station_id != old.station_id and any(was for was, _ in pairs)
    return is_another or any(was and was != now for was, now in pairs)


def write_observations(contents: Contents, file: BinaryIO, name: str, advance: Callable[[], object]) -> int:
    """Gives the number of epochs. GLONASS channels from anywhere in the recording serve from its start."""
    described = contents.description or StationDescription(0)
    unplaced = Station(name, (0.0, 0.0, 0.0), described.antenna, receiver=described.receiver)
    station = described.station(name) or replace(unplaced, glonass_biases_m=described.glonass_biases_m)
    decoder, latest, count = StreamDecoder(contents.near, channels=dict(contents.channels)), None, 0
    with ObservationWriter(file, station, virtual=described.virtual) as writer:
        for result in contents.recording.read(decoder):
            if isinstance(result, Observations) and (latest is None or result.time > latest):
                writer.write(result)
                latest, count = result.time, count + 1
                advance()
    contents.counters = decoder.counters
    for warning in _header_warnings(contents, described):
        log.warning("%s %s", contents.recording.path, warning)
    if count < decoder.counters.epochs:
        log.warning(
            "%s: time runs back, and %d epochs are left out.", contents.recording.path, decoder.counters.epochs - count
        )
    return count


def _header_warnings(contents: Contents, described: StationDescription) -> Iterator[str]:
    if described.reference_point_m is None:
        yield "gives no position (message 1005 or 1006), so the header has zeros. Enter the marker's position there."
    if contents.station_changes:
        yield "changes its station id, position or equipment. The header describes only the first: check it."
    if contents.biases_change:
        yield "changes its GLONASS code-phase biases (message 1230). The header gives only the first: check them."
