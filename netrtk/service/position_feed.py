"""One rover's RTCM observations in, its position out as NMEA. It knows no socket and no clock."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from netrtk.formats.nmea import gga, gst, sentence
from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.gnss.antennas import Antennas, Calibration
from netrtk.gnss.ephemerides import Constellation, Ephemerides
from netrtk.gnss.observations import EPOCH_GRID_S, Observations
from netrtk.gnss.time import GpsTime
from netrtk.network.state import NetworkState
from netrtk.positioning.positioner import Positioner
from netrtk.positioning.rover import OLDEST_S, Equipment, Mode

# A rover's epoch may be this late, in data time. That outlasts a mobile handover.
_LATEST_S, _MOST_STATES = 5.0, 16
# An epoch waits this long for the network's of the same time, and then takes the one before.
PATIENCE_S = 1.5
_MOST_EPOCHS = 8
# Ephemerides arrive in bursts, and a slow station's data were reduced with the choice of a minute ago.
_MOST_CHOICES = 70
# Two whole frames of the largest size. Fewer bytes without a frame prove nothing.
_LONGEST_UNFRAMED_BYTES = 2058
_ROVER = "rover"


class Trouble(StrEnum):
    """Why a rover has no position. Each fits in one TXT sentence."""

    NO_OBSERVATIONS = "send RTCM 3 MSM4 to MSM7 or 1004"
    NOT_RTCM = "the data are not RTCM 3"
    NO_NETWORK = "the network has no data yet"
    LATE = "the observations are too old"
    EARLY = "the observations are ahead of the network"
    UNSOLVED = "too few usable satellites"
    TOO_MUCH = "too much data; send one epoch a second"


def text_sentence(text: str) -> bytes:
    """A warning. The text has at most 61 characters, and no comma."""
    return sentence(f"GNTXT,01,01,01,{text}")


@dataclass(frozen=True, slots=True)
class Recent:
    """The network's last seconds. It never changes, so it can be read while the engine runs."""

    states: tuple[NetworkState, ...] = ()
    choices: tuple[tuple[GpsTime, Constellation], ...] = ()  # each with the time from which it held

    def after(self, state: NetworkState, constellation: Constellation) -> "Recent":
        states, choices = (*self.states, state)[-_MOST_STATES:], self.choices
        while len(states) > 1 and state.time - states[1].time >= _LATEST_S:
            states = states[1:]
        if not choices or choices[-1][1] is not constellation:
            choices = (*choices, (state.time, constellation))[-_MOST_CHOICES:]
        return Recent(states, choices)


class _Chosen(Ephemerides):
    """The engine's own store may not be read from another thread."""

    recent = Recent()

    def at(self, time: GpsTime) -> Constellation:
        choices = self.recent.choices
        return next((chosen for since, chosen in reversed(choices) if since <= time), choices[0][1])


class PositionFeed:
    """It shares nothing that changes, so it may run in any one thread. Each `recent` holds at least one state."""

    def __init__(self, calibrations: Mapping[str, Calibration], leap_seconds: int | None = None) -> None:
        self.trouble: Trouble | None = Trouble.NO_OBSERVATIONS
        self.master: str | None = None
        self._calibrations, self._ephemerides, self._leap_seconds = calibrations, _Chosen(), leap_seconds
        self._positioner = Positioner(Mode.COUPLED, self._ephemerides, Antennas(calibrations.values()))
        self._channels: dict[int, int] = {}
        self._decoder = StreamDecoder(GpsTime(0), leap_seconds=leap_seconds, channels=self._channels)
        self._epochs: deque[tuple[Observations, float]] = deque(maxlen=_MOST_EPOCHS)  # with when each stops waiting
        self._second, self._unframed_bytes, self._antenna = 0, 0, ""

    def take(self, data: bytes, recent: Recent, now_s: float) -> bytes:
        """Decodes, and gives any sentence about the antenna."""
        orbits, said = recent.choices[-1][1].orbits, b""
        self._channels.update(zip(orbits.satellites.tolist(), orbits.channels.tolist(), strict=True))
        self._decoder.near = recent.states[-1].time
        for decoded in self._decoder.feed(data):
            if isinstance(decoded, Observations):
                self._queue(decoded, recent, now_s)
            elif isinstance(decoded, StationDescription) and decoded.antenna and not self._antenna:
                said = self._mount(decoded.antenna)
        self._unframed_bytes = 0 if self._decoder.messages else self._unframed_bytes + len(data)
        if self._unframed_bytes > _LONGEST_UNFRAMED_BYTES:
            self.trouble = Trouble.NOT_RTCM
        return said

    def is_due(self, recent: Recent, now_s: float) -> bool:
        """Whether there is an epoch to solve."""
        if not self._epochs:
            return False
        observations, due_s = self._epochs[0]
        return observations.time.rounded(EPOCH_GRID_S) <= recent.states[-1].time or now_s >= due_s

    def solve(self, recent: Recent) -> bytes:
        """GGA and GST of the oldest epoch, or nothing."""
        observations, self._ephemerides.recent = self._epochs.popleft()[0], recent
        time = observations.time.rounded(EPOCH_GRID_S)
        state = next((state for state in reversed(recent.states) if state.time <= time), None)
        solution = self._positioner.step(state, {_ROVER: observations}).get(_ROVER) if state else None
        if not (state and solution):
            self.trouble, self.master = Trouble.UNSOLVED if state else Trouble.LATE, None
            return b""
        data, self.trouble = self._positioner.rovers[_ROVER].data, None
        self.master = state.stations[data.master.station].name if data and data.time == time else None
        return gga(solution, self._leap_seconds) + gst(solution, self._leap_seconds)

    def _queue(self, observations: Observations, recent: Recent, now_s: float) -> None:
        """Only the first epoch of each second, near the network's time, which bounds the work."""
        time = observations.time.rounded(EPOCH_GRID_S)
        if time < recent.states[0].time or time.slot(1) < self._second:
            self.trouble = Trouble.LATE
        elif time - recent.states[-1].time > OLDEST_S:
            self.trouble = Trouble.EARLY
        elif time.slot(1) > self._second:
            self._second = time.slot(1)
            self._epochs.append((observations, now_s + PATIENCE_S))

    def _mount(self, antenna: str) -> bytes:
        self._antenna = antenna
        if "NULLANTENNA" in antenna:
            return b""
        if self._calibrations.keys().isdisjoint({antenna, f"{antenna[:-4]}NONE"}):
            return text_sentence("Antenna not calibrated here: heights can be off by 10 cm")
        self._positioner.join(_ROVER, Equipment(antenna))
        return b""
