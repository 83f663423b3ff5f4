"""One receiver's observations, from RINEX or from RTCM 3, whichever the content shows."""

from collections.abc import Generator
from pathlib import Path

from netrtk.errors import InputError
from netrtk.formats.labels import AS_PLAIN_TEXT
from netrtk.formats.packing import first_line
from netrtk.formats.rinex.header_reader import rinex_type
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.formats.rtcm.counters import Counters
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.formats.rtcm.recording import Recording
from netrtk.gnss.observations import Observations
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime

# Lends its week and its leap seconds to a recording that does not say when it was made.
_ANY_WEDNESDAY = GpsTime.from_calendar(2025, 1, 1, 12)
_CASTER_REPLIES = (b"HTTP/", b"ICY ", b"SOURCETABLE ")

# With the station as it is described at that epoch, or None while it has no position.
_Described = tuple[Observations, Station | None]


class RinexReceiver:
    is_dated = True
    counters = None

    def __init__(self, path: Path) -> None:
        self.path, self._file = path, ObservationFile(path)
        self.format = f"RINEX {self._file.header.version:.2f}"

    @property
    def progress(self) -> float:
        return self._file.progress

    @property
    def equipment(self) -> tuple[str, str]:
        """Receiver and antenna."""
        return self._file.header.receiver, self._file.header.antenna

    def read(self) -> Generator[_Described, None, None]:
        """In time order. Damage raises InputError after the epochs that come before it."""
        header, station = None, None
        for observations in self._file.read():
            if self._file.header is not header:
                header, station = self._file.header, self._file.header.station()
            yield observations, station


class RtcmReceiver:
    format = "RTCM 3"

    def __init__(self, recording: Recording, near: GpsTime | None) -> None:
        near = near or recording.own_date()
        self.path, self.is_dated = recording.path, near is not None
        self._recording, self._near = recording, recording.start(near or _ANY_WEDNESDAY)
        self._decoder = StreamDecoder(self._near)

    @property
    def progress(self) -> float:
        return self._recording.progress

    @property
    def counters(self) -> Counters:
        return self._decoder.counters

    @property
    def equipment(self) -> tuple[str, str]:
        described = self._decoder.description
        return (described.receiver, described.antenna) if described else ("", "")

    def read(self) -> Generator[_Described, None, None]:
        """In time order. Epochs that step back are left out."""
        self._decoder, station, latest = StreamDecoder(self._near), None, None
        for decoded in self._recording.read(self._decoder):
            if isinstance(decoded, StationDescription):
                station = decoded.station(str(decoded.station_id))
            elif isinstance(decoded, Observations) and (latest is None or decoded.time > latest):
                latest = decoded.time
                yield decoded, station


ReceiverFile = RinexReceiver | RtcmReceiver


def open_receiver_file(path: Path, near: GpsTime | None = None) -> ReceiverFile:
    """`near` dates a recording of RTCM to within three days, in place of what the recording says."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the RINEX observation files or RTCM 3 recordings in it.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file. Save the data in one first.")
    if (kind := rinex_type(path)) is None:
        return RtcmReceiver(open_recording(path), near)
    if kind != "O":
        raise InputError(f"{path} is RINEX, but holds no observations. Name an observation file.")
    return RinexReceiver(path)


def open_recording(path: Path) -> Recording:
    """For a file that is not RINEX."""
    if (recording := Recording(path)).holds_frames():
        return recording
    if not (line := first_line(path)):
        raise InputError(f"{path} is empty. Check that its source was sending, and record or fetch it again.")
    if line.startswith(_CASTER_REPLIES):
        raise InputError(
            f"{path} holds a caster's reply, {line[:60].decode('latin-1').strip()!r}, and no RTCM 3. Check the "
            "mountpoint and the login, and record it again."
        )
    raise InputError(f"{path} is neither RTCM 3 nor RINEX. Unpack a packed recording. If RINEX: {AS_PLAIN_TEXT}")
