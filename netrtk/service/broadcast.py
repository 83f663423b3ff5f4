"""A base's messages, in the format, at the rates and in the frame of a mountpoint."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from netrtk.corrections.estimates import Estimates
from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.corrections.remaining import remaining_errors_m
from netrtk.formats.rtcm.announcements import BIAS_MESSAGE, DATE_MESSAGE, encode_date
from netrtk.formats.rtcm.ephemerides import encode_ephemeris
from netrtk.formats.rtcm.residuals import RESIDUAL_MESSAGES, encode_residuals
from netrtk.formats.rtcm.stations import PHYSICAL_MESSAGE, STATION_MESSAGES, encode_physical_station, encode_station
from netrtk.formats.rtcm.stream import Msm, ObservationEncoder
from netrtk.gnss.arrays import Ints
from netrtk.gnss.datums import FrameChange
from netrtk.gnss.ephemerides import Constellation
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.orbits import AnyEphemeris
from netrtk.gnss.satellites import System
from netrtk.gnss.station import CodePhaseBiases, Station
from netrtk.gnss.time import SECOND_NS, GpsTime
from netrtk.network.screening import GOLDEN_SHARE
from netrtk.service.selection import Selection
from netrtk.sources.mountpoint_settings import MountpointSettings

MSM_OF_FORMAT: dict[str, Msm] = {"msm4": 4, "msm5": 5, "msm7": 7, "legacy": "legacy"}

_HALF_GRID_NS = round(EPOCH_GRID_S * SECOND_NS / 2)


@dataclass(frozen=True, slots=True)
class Base:
    """The station that a rover is told of, in the network's frame."""

    station: Station
    station_id: int
    virtual: bool = False
    physical: "Base | None" = None  # behind a virtual one, once that is known

    @classmethod
    def virtual_from(cls, station: Station, station_id: int, master: "Base", biases_m: CodePhaseBiases) -> "Base":
        return cls(replace(station, glonass_biases_m=biases_m), station_id, True, master)


class Schedule:
    """Repeats messages by the data's time."""

    def __init__(self) -> None:
        self._sent: dict[Hashable, tuple[int, object]] = {}

    def is_due(self, what: Hashable, time: GpsTime, interval_s: int, content: object = None, ahead_s: int = 0) -> bool:
        """True once in each interval, and whenever the content has changed."""
        now = ((time.ns + _HALF_GRID_NS) // SECOND_NS + ahead_s) // interval_s, content
        before, self._sent[what] = self._sent.get(what), now
        return now != before


class Broadcast:
    """Use one for each stream: it remembers what the rover has been told."""

    def __init__(
        self, profile: MountpointSettings, frame_change: FrameChange | None = None, *, keeps_ages: bool = True
    ) -> None:
        self._profile, self._frame_change, self._keeps_ages = profile, frame_change, keeps_ages
        self._station_messages = station_messages(profile)
        self.schedule = Schedule()
        self._base: Base | None = None
        self.description = b""  # of the latest epoch's base

    @cached_property
    def selection(self) -> Selection:
        return Selection(self._profile)

    @cached_property
    def _encoder(self) -> ObservationEncoder:
        return ObservationEncoder(MSM_OF_FORMAT[self._profile.format], keeps_ages=self._keeps_ages)

    def describe(self, base: Base) -> bytes:
        station, numbers = _in_frame(base.station, self._frame_change), self._station_messages
        if base.virtual and not base.physical:
            numbers = tuple(number for number in numbers if number != BIAS_MESSAGE)
        frames = encode_station(station, base.station_id, virtual=base.virtual, numbers=numbers)
        if base.physical and PHYSICAL_MESSAGE not in self._profile.omit:
            physical = _in_frame(base.physical.station, self._frame_change)
            frames += encode_physical_station(base.station_id, physical, base.physical.station_id)
        return frames

    def encode(self, base: Base, observations: Observations) -> bytes:
        """One epoch's frames, or none between intervals. A rover solves on the observations, so they come last."""
        if not self.is_due(time := observations.time):
            return b""
        frames = self.preamble(base, time)
        return frames + self._encoder.encode(base.station, base.station_id, self.selection.of(observations))

    def is_due(self, time: GpsTime) -> bool:
        """Whether this epoch goes out. Ask once."""
        interval_s = self._profile.interval_s
        return not interval_s or self.schedule.is_due("observations", time, interval_s)

    def preamble(self, base: Base, time: GpsTime) -> bytes:
        """The station messages and the date, when they are due."""
        profile, is_due = self._profile, self.schedule.is_due
        if base is not self._base:
            self._base, self.description = base, self.describe(base)
        frames = self.description * is_due("station", time, profile.station_interval_s, self.description)
        if profile.date_interval_s and is_due(DATE_MESSAGE, time, profile.date_interval_s, base.station_id):
            frames += encode_date(base.station_id, time)
        return frames

    def wants_errors(self, base: Base, time: GpsTime, trusted: bytes) -> bool:
        """Ask once an epoch. Each master's rovers have their turn at another time."""
        turn_s = (base.physical or base).station_id
        return self.schedule.is_due("errors", time, self._profile.network_interval_s, (base, trusted), turn_s)

    def ephemerides(self, constellation: Constellation, time: GpsTime, satellites: Ints) -> bytes:
        """Those of these satellites: at once when new, and then in turn, so that no epoch carries them all."""
        if not (interval_s := self._profile.ephemeris_interval_s):
            return b""
        in_view = set(satellites.tolist())
        return b"".join(
            ephemeris_frame(each)
            for each in constellation.ephemerides
            if each.satellite in in_view
            and self.schedule.is_due(
                each.satellite, time + each.satellite * GOLDEN_SHARE * interval_s, interval_s, each
            )
        )


def encode_errors(
    profile: MountpointSettings, station_ids: Ints, time: GpsTime, estimates: Estimates, places: Ints
) -> list[bytes]:
    """The remaining errors at these places."""
    outlook, errors_m = estimates.outlook, remaining_errors_m(estimates)[places]
    sent = outlook.sky.satellites, estimates.trusted[places], errors_m[:, NON_DISPERSIVE], errors_m[:, DISPERSIVE]
    return encode_residuals(error_systems(profile), station_ids, time, outlook.weights.cell.stations, *sent)


def station_messages(profile: MountpointSettings) -> tuple[int, ...]:
    numbers = (*STATION_MESSAGES, *[BIAS_MESSAGE] * (System.GLONASS.letter in profile.letters))
    return tuple(number for number in numbers if number not in profile.omit)


def error_systems(profile: MountpointSettings) -> list[System]:
    """Those for which a virtual station sends its remaining errors."""
    return [s for s, number in RESIDUAL_MESSAGES.items() if s.letter in profile.letters and number not in profile.omit]


@lru_cache(maxsize=8192)
def _in_frame(station: Station, change: FrameChange | None) -> Station:
    if change is None:
        return station
    x_m, y_m, z_m = change.apply(station.reference_point_m).tolist()
    return replace(station, marker_m=(x_m, y_m, z_m), antenna_offset_m=(0.0, 0.0, 0.0))


@lru_cache(maxsize=512)
def ephemeris_frame(ephemeris: AnyEphemeris) -> bytes:
    """Nothing for one whose values RTCM cannot hold."""
    try:
        return encode_ephemeris(ephemeris)
    except ValueError:
        return b""
