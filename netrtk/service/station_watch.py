"""Follows each live stream: what it says of its station, and how it is doing."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from caster.events import Down, Event, Up
from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.gnss.antennas import Calibration
from netrtk.gnss.station import Station, setup_of
from netrtk.network.self_check import StationCheck
from netrtk.service.history import History
from netrtk.service.ingest import Ingest
from netrtk.sources.assembly import Timing
from netrtk.sources.entries import Break, Data, InForce
from netrtk.sources.intake import Stream
from netrtk.sources.overrides import disagreements, is_settled, live_station
from netrtk.sources.settings import StationSettings

# Of data time. Station messages usually come every ten seconds, and one that came later would restart the station.
_DESCRIPTION_WAIT_S = 15.0
# Of data time. Some stations give their position only twice a minute.
_POSITION_WAIT_S = 60.0
# Several epochs of any stream.
_USELESS_BYTES = 20_000
# A station's tags may seem to be off for a moment, when all streams return after an outage.
_MISTIMED_S = 3.0


@dataclass(slots=True)
class _Watched:
    settings: StationSettings
    said: StationDescription = field(default_factory=lambda: StationDescription(0))
    heard: StationDescription | None = None  # the decoder's, as it last went into `said`
    told: set[str] = field(default_factory=set)  # the warnings that have been given
    counted: tuple[int, int, int] = (0, 0, 0)  # as of the last health record
    received_bytes: int = 0
    mistimed_s: float | None = None


class StationWatch:
    def __init__(self, ingest: Ingest, history: History) -> None:
        self._ingest, self._intake, self._history = ingest, ingest.intake, history
        self._watched: dict[str, _Watched] = {}
        self._calibrations: Mapping[str, Calibration] = {}
        self._frame = ""

    def set_stations(self, stations: Mapping[str, StationSettings], frame: str) -> None:
        self._frame = frame
        for name in [name for name in self._watched if name not in stations]:
            del self._watched[name]
            self._ingest.take(InForce(name, None))
            self._history.event("station removed", name, f"Station {name} is removed")
        for name, settings in stations.items():
            self._watched.setdefault(name, _Watched(settings)).settings = settings
            self._describe(name)
            self._record(name)

    def set_calibrations(self, calibrations: Mapping[str, Calibration]) -> None:
        self._calibrations = calibrations
        for station in list(self._intake.stations.values()):
            self._calibrate(station)

    def take(self, name: str, event: Event) -> None:
        label = f"Station {name}" if name in self._watched else f"Ephemeris stream {name}"
        match event:
            case Up():
                self._history.event("stream up", name, f"{label} is up, from {event.peer}")
            case Down():
                self._ingest.take(Break(name))
                self._history.event("stream down", name, f"{label} is down: {event.cause}", logging.WARNING)
            case _:
                self._ingest.take(Data(name, event))
                if watched := self._watched.get(name):
                    watched.received_bytes += len(event)
                    self._follow(name, watched, self._intake.streams[name])

    def record_health(self, checks: Mapping[str, StationCheck]) -> None:
        for name, watched in self._watched.items():
            figures = _stream_figures(watched, self._intake.streams.get(name), self._ingest.now_s())
            if check := checks.get(name):
                figures |= {key: getattr(check, key) for key in ("network_error_m", "nearest_error_m", "error_ratio")}
            self._history.health(name, **figures)

    def _follow(self, name: str, watched: _Watched, stream: Stream) -> None:
        said, heard = watched.said, stream.decoder.description
        if heard is not watched.heard:
            watched.said, watched.heard = _amended(said, heard), heard
        if (said is not watched.said and said != watched.said) or name not in self._intake.stations:
            self._describe(name)
        if stream.latest is None and watched.received_bytes > _USELESS_BYTES:
            self._warn(name, "no observations", "sends no observations in RTCM 3. Set it to send MSM4 or MSM7.")
        timing = self._intake.assembler.timing(name)
        if timing is Timing.IN_STEP:
            watched.mistimed_s = None
            watched.told.discard("mistimed")
        elif watched.mistimed_s is None:
            watched.mistimed_s = self._ingest.now_s()
        elif self._ingest.now_s() - watched.mistimed_s > _MISTIMED_S:
            self._warn(name, "mistimed", f"{timing}, and is left out. Check its clock and its link.")

    def _describe(self, name: str) -> None:
        watched, stream, known = self._watched[name], self._intake.streams.get(name), self._intake.stations.get(name)
        heard_s = stream.latest.time - stream.first if stream and stream.latest and stream.first else 0.0
        if not (known or is_settled(watched.settings, watched.said) or heard_s >= _DESCRIPTION_WAIT_S):
            return
        station = live_station(name, watched.settings, watched.said)
        if station != known:
            self._put_in_force(name, station, known)
        if station:
            for text in disagreements(station, watched.said):
                self._warn(name, "disagreement", text, key=text)
        elif heard_s >= _POSITION_WAIT_S:
            self._warn(name, "no position", f"sends no position, and is left out. Give stations.{name}.position.")

    def _put_in_force(self, name: str, station: Station | None, known: Station | None) -> None:
        if station:
            self._calibrate(station)
        self._ingest.take(InForce(name, station))
        self._record(name)
        if station and (not known or setup_of(known) != setup_of(station)):
            place = ", ".join(f"{value_m:.4f}" for value_m in station.marker_m)
            setup = f"marker at {place}; antenna {station.antenna!r} at {station.antenna_offset_m[2]:.4f} m"
            kind = "changed" if known else "joined"
            self._history.event(f"station {kind}", name, f"Station {name} has {kind}: {setup}")

    def _record(self, name: str) -> None:
        if station := self._intake.stations.get(name):
            source = "configuration" if self._watched[name].settings.position else "stream"
            self._history.station(station, source, self._frame)

    def _calibrate(self, station: Station) -> None:
        found = self._calibrations.get(station.antenna) or self._calibrations.get(f"{station.antenna[:-4]}NONE")
        if found and self._ingest.calibrations.get(found.name) is not found:
            self._ingest.take(found)

    def _warn(self, name: str, kind: str, text: str, key: str = "") -> None:
        if (key or kind) not in self._watched[name].told:
            self._watched[name].told.add(key or kind)
            self._history.event(kind, name, f"Station {name} {text}", logging.WARNING)


def _amended(before: StationDescription, now: StationDescription | None) -> StationDescription:
    """After a change of station id, what was said before holds until it is said anew."""
    if now is None:
        return before
    placed = now if now.reference_point_m else replace(before, glonass_biases_m=now.glonass_biases_m)
    return replace(placed, antenna=now.antenna or before.antenna, receiver=now.receiver or before.receiver)


def _stream_figures(watched: _Watched, stream: Stream | None, now_s: float) -> dict[str, float]:
    if stream is None:
        watched.counted = (0, 0, 0)
        return {}
    counters = stream.decoder.counters
    skipped_frames = counters.broken_frames + counters.malformed.total() + counters.unsupported.total()
    before, watched.counted = watched.counted, (counters.epochs, counters.skipped_bytes, skipped_frames)
    counts = (max(now - was, 0) for now, was in zip(watched.counted, before, strict=True))
    figures: dict[str, float] = dict(zip(("epochs", "skipped_bytes", "skipped_frames"), counts, strict=True))
    if stream.latest and stream.latest_s is not None:
        figures["data_age_s"] = now_s - stream.latest_s
        figures["satellites"] = len(set(stream.latest.satellites.tolist())) if figures["epochs"] else 0
    return figures
