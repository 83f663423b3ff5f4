"""Decodes one station's RTCM 3 stream, live or recorded."""

from collections.abc import Iterable, MutableMapping
from typing import NamedTuple

import numpy as np

from netrtk.formats.rtcm.announcements import (
    BIAS_MESSAGE,
    DATE_MESSAGE,
    DESCRIPTION_MESSAGES,
    GlonassBiases,
    LeapSeconds,
    StationDescription,
    amended,
    decode_biases,
    decode_date,
)
from netrtk.formats.rtcm.assembly import Assembler, Gathering
from netrtk.formats.rtcm.cells import NO_CELLS, OBSERVATION_MESSAGES, Cells, Column, Header, decode_header
from netrtk.formats.rtcm.counters import Counters
from netrtk.formats.rtcm.ephemerides import KEPLERIAN_MESSAGES, decode_keplerian
from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.framing import Framer, message_number
from netrtk.formats.rtcm.glonass import GLONASS_MESSAGE, decode_glonass
from netrtk.formats.rtcm.legacy_decoder import DECODED_LEGACY, decode_legacy
from netrtk.formats.rtcm.locks import ReceivedArcs
from netrtk.formats.rtcm.msm_decoder import DECODED_MSM, MsmUnpacker, PackedMsm, read_msm
from netrtk.formats.rtcm.times import resolve
from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.observations import Observations
from netrtk.gnss.orbits import AnyEphemeris
from netrtk.gnss.satellites import System, is_glonass
from netrtk.gnss.signals import SIGNAL_COUNT, frequencies_hz
from netrtk.gnss.time import GpsTime

Decoded = Observations | AnyEphemeris | StationDescription | GlonassBiases | LeapSeconds

# A set is first sent up to this long before its reference time.
_EPHEMERIS_LEAD_S = 2 * 3600
# A set that would move the time on by more than this is more likely wrong than new.
_LONGEST_STEP_S = 6 * 3600


class Message(NamedTuple):
    """As it came, for passing on."""

    number: int
    payload: bytes
    time: GpsTime | None  # of an observation message

    @property
    def station_id(self) -> int:
        """Of an observation or station message."""
        return int.from_bytes(self.payload[1:3]) & 0xFFF


class _Signals(NamedTuple):
    """What follows from an epoch's tracks, which seldom change."""

    tracks: bytes
    channels: dict[int, float]  # that were assumed, by GLONASS satellite
    satellites: Ints
    signals: Ints
    frequency_hz: Floats
    wavelength_m: Floats


class StreamDecoder:
    """Bytes in, results out. It has no clock, and no input makes it raise.

    `near` is the time of the data to within three days, or half a day for a stream that opens with GLONASS. It then
    follows the data, and may be set at any time. `leap_seconds` overrides message 1013 and the built-in table.
    Decoders that are given the same `channels`, by satellite, tell each other GLONASS's frequency channels.
    """

    def __init__(
        self, near: GpsTime, *, leap_seconds: int | None = None, channels: MutableMapping[int, int] | None = None
    ) -> None:
        self.near = near
        self.counters = Counters()
        self.description: StationDescription | None = None
        self.messages: list[Message] = []  # that the last `feed` completed, but for empty and malformed ones
        self._leap_seconds, self._leap_seconds_are_set = leap_seconds, leap_seconds is not None
        self._shared_channels = {} if channels is None else channels
        self._own_channels: dict[int, int] = {}
        self._framer, self._assembler, self._arcs = Framer(self.counters), Assembler(self.counters), ReceivedArcs()
        self._unpack, self._signals = MsmUnpacker(), self._signals_of(NO_CELLS.tracks)
        self._old_news: dict[int, bytes] = {}  # by number: a message that would leave the description as it is
        self._observer_id: int | None = None
        self._date_error_s: float | None = None

    def feed(self, data: bytes) -> list[Decoded]:
        """What these bytes complete, in the order of the stream. A description is given only when it changes."""
        results: list[Decoded] = []
        self.messages = []
        for payload in self._framer.feed(data):
            number = message_number(payload)
            self.counters.frames[number] += 1
            try:
                results += self._decode(number, payload)
            except MalformedMessageError:
                self.counters.malformed[number] += 1
                continue
            if number:
                self.messages.append(Message(number, payload, self.near if number in OBSERVATION_MESSAGES else None))
        return results

    def flush(self) -> list[Decoded]:
        """At the end of a recording or of a connection: gives the open epoch, and drops a cut frame.

        Feeding may go on afterwards, and phase arcs then continue if their lock times cover the gap.
        """
        self._framer.flush()
        return self._epochs(self._assembler.flush())

    def _decode(self, number: int, payload: bytes) -> list[Decoded]:
        if number in OBSERVATION_MESSAGES:
            header = decode_header(payload)
            cells = self._cells(number, header, payload)
            self.near = resolve(header.system, header.tag_ms, self.near, self._leap_seconds)
            complete = self._assembler.add(self.near, header, cells)
            return self._epochs(complete) if complete else []
        if number in KEPLERIAN_MESSAGES or number == GLONASS_MESSAGE:
            return [self._ephemeris(number, payload)]
        if number in DESCRIPTION_MESSAGES:
            return self._describe(number, payload)
        if number == BIAS_MESSAGE:
            return [decode_biases(payload), *self._describe(number, payload)]
        if number == DATE_MESSAGE:
            sent, leap = decode_date(payload)
            if sent and self._observer_id is None:
                self._follow_dates(sent)
            return self._leap(leap)
        if number:
            self.counters.unsupported[number] += 1
        return []

    def _describe(self, number: int, payload: bytes) -> list[Decoded]:
        if self._old_news.get(number) == payload:
            return []
        before, self.description = self.description, amended(self.description, number, payload)
        if self.description == before:
            self._old_news[number] = payload
            return []
        self._old_news.clear()
        return [self.description]

    def _cells(self, number: int, header: Header, payload: bytes) -> Cells | PackedMsm:
        cells: Cells | PackedMsm
        if header.msm in DECODED_MSM:
            cells = read_msm(header.system, header.msm, payload)
        elif number in DECODED_LEGACY:
            cells = decode_legacy(header.system, number, payload)
        else:
            # It lacks the whole milliseconds of its ranges, but may be the message that ends the epoch.
            self.counters.unsupported[number] += 1
            return NO_CELLS
        self.counters.unnamed_signals += cells.unnamed
        if header.system is System.GLONASS:
            self._note_channels(cells.channels)
        return cells

    def _ephemeris(self, number: int, payload: bytes) -> AnyEphemeris:
        ephemeris: AnyEphemeris
        if number == GLONASS_MESSAGE:
            ephemeris = decode_glonass(payload, self.near, self._leap_seconds)
            self._note_channels({ephemeris.satellite: ephemeris.channel})
        else:
            ephemeris = decode_keplerian(number, payload, self.near)
        # A stream without observations has nothing else to tell that time passes. A stale 1020 may seem to lie ahead.
        step_s = ephemeris.toe - self.near - _EPHEMERIS_LEAD_S
        if self._observer_id is None and number != GLONASS_MESSAGE and 0 < step_s < _LONGEST_STEP_S:
            self.near += step_s
        return ephemeris

    def _follow_dates(self, sent: GpsTime) -> None:
        """Message 1013 tells how much time has passed. The date itself is the caller's to give."""
        if self._date_error_s is None:
            self._date_error_s = sent - self.near
        self.near = sent + -self._date_error_s

    def _leap(self, announced: LeapSeconds | None) -> list[Decoded]:
        if announced and not self._leap_seconds_are_set:
            self._leap_seconds = announced.seconds
        return [announced] if announced else []

    def _note_channels(self, channels: dict[int, int]) -> None:
        self._own_channels.update(channels)
        self._shared_channels.update(channels)

    def _channels(self, satellites: Iterable[int]) -> dict[int, float]:
        """The stream's own word comes first, so that another station's mistake cannot spoil its phases."""
        own, shared = self._own_channels, self._shared_channels
        return {satellite: own.get(satellite, shared.get(satellite, np.nan)) for satellite in satellites}

    def _signals_of(self, tracks: Ints) -> _Signals:
        satellites, signals = np.divmod(tracks, SIGNAL_COUNT)
        channels = self._channels(satellites[is_glonass(satellites)].tolist())
        by_row = (
            np.array([channels.get(satellite, np.nan) for satellite in satellites.tolist()]) if channels else np.nan
        )
        frequency_hz = frequencies_hz(satellites, signals, by_row)
        return _Signals(
            tracks.tobytes(), channels, satellites, signals, frequency_hz, SPEED_OF_LIGHT_M_S / frequency_hz
        )

    def _epochs(self, gatherings: list[Gathering]) -> list[Decoded]:
        epochs: list[Decoded] = []
        for gathering in gatherings:
            if gathering.follows_reversal or gathering.station_id != self._observer_id:
                self._arcs.restart()
            self._observer_id = gathering.station_id
            if len((observations := self._observations(gathering.time, gathering.merged(self._unpack))).satellites):
                epochs.append(observations)
        self.counters.epochs += len(epochs)
        return epochs

    def _observations(self, time: GpsTime, cells: Cells) -> Observations:
        values, known = cells.values, self._signals
        if known.tracks != cells.tracks.tobytes() or known.channels != self._channels(known.channels):
            known = self._signals = self._signals_of(cells.tracks)
        since_ns, rolled_cycles = self._arcs.follow(time, cells, known.wavelength_m)
        phase_cycles = values[Column.PHASE_M] / known.wavelength_m + rolled_cycles
        has_phase = np.isfinite(phase_cycles)
        observations = Observations(
            time,
            known.satellites.copy(),
            known.signals.copy(),
            known.frequency_hz.copy(),
            values[Column.CODE_M].copy(),
            phase_cycles,
            -values[Column.RATE_M_S] / known.wavelength_m,
            values[Column.STRENGTH_DBHZ].copy(),
            since_ns,
            (values[Column.HALF_CYCLE] > 0) & has_phase,
        )
        if np.count_nonzero(has_phase) == len(has_phase):
            return observations
        self.counters.phases_without_channel += int(np.count_nonzero(np.isfinite(values[Column.PHASE_M]) & ~has_phase))
        return observations.select(has_phase | np.isfinite(values[Column.CODE_M]))
