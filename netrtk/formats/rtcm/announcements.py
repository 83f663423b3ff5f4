"""What a station says about itself: its place and equipment, its GLONASS biases, and its date."""

from dataclasses import dataclass, replace

import numpy as np

from netrtk.formats.rtcm.fields import MalformedMessageError, decode_message, encode_message
from netrtk.formats.rtcm.times import GPS_ORIGIN_MJD, utc_day_and_second
from netrtk.gnss.antennas import antenna_name
from netrtk.gnss.frames import is_near_surface, local_axes
from netrtk.gnss.station import GLONASS_BIAS_SIGNALS, NO_BIASES, CodePhaseBiases, Station, Vector
from netrtk.gnss.time import DAY_S, GpsTime, from_utc

DESCRIPTION_MESSAGES = (1005, 1006, 1007, 1008, 1032, 1033)
BIAS_MESSAGE, DATE_MESSAGE = 1230, 1013

_BIAS_FIELDS = {"DF423": "1C", "DF424": "1P", "DF425": "2C", "DF426": "2P"}
_INVALID_BIAS_M = -(2**15) * 0.02
# 255 is the mark for "not given". Zero has not been true since 1981.
_NO_LEAP_SECONDS = (0, 255)


@dataclass(frozen=True, slots=True)
class StationDescription:
    """All that a stream has said so far under one station id."""

    station_id: int
    reference_point_m: Vector | None = None  # ECEF, of the antenna; None unless it is near the Earth's surface
    antenna_height_m: float = 0.0  # of the reference point above the marker
    antenna: str = ""  # IGS spelling
    receiver: str = ""
    virtual: bool = False
    physical_station_id: int | None = None  # of the station behind a virtual one
    glonass_biases_m: CodePhaseBiases = NO_BIASES  # under whichever id they were sent

    def station(self, name: str) -> Station | None:
        """None until the position is known."""
        if self.reference_point_m is None:
            return None
        point_m = np.array(self.reference_point_m)
        x_m, y_m, z_m = (point_m - self.antenna_height_m * local_axes(point_m)[2]).tolist()
        offset_m = 0.0, 0.0, self.antenna_height_m
        return Station(name, (x_m, y_m, z_m), self.antenna, offset_m, self.receiver, self.glonass_biases_m)


@dataclass(frozen=True, slots=True)
class GlonassBiases:
    """A receiver's code-phase biases."""

    aligned: bool  # the observations are already corrected for them
    biases_m: tuple[tuple[str, float], ...]  # by signal code, such as "1C"; only those that were sent

    @property
    def remaining_m(self) -> CodePhaseBiases:
        """What is still to be added to the phases."""
        if self.aligned:
            return 0.0, 0.0, 0.0, 0.0
        sent_m = {code: round(bias_m, 2) for code, bias_m in self.biases_m}
        l1_civil, l1_precise, l2_civil, l2_precise = map(sent_m.get, GLONASS_BIAS_SIGNALS)
        return l1_civil, l1_precise, l2_civil, l2_precise


@dataclass(frozen=True, slots=True)
class LeapSeconds:
    """GPS minus UTC."""

    seconds: int


def amended(known: StationDescription | None, number: int, payload: bytes) -> StationDescription:
    """With one more message taken in. Another station id starts afresh; a blank text erases nothing."""
    numbers, texts = decode_message(number, payload)
    known = known or StationDescription(int(numbers["DF003"]))
    if number == BIAS_MESSAGE:
        return replace(known, glonass_biases_m=decode_biases(payload).remaining_m)
    if known.station_id != numbers["DF003"]:
        known = StationDescription(int(numbers["DF003"]), glonass_biases_m=known.glonass_biases_m)
    if "DF226" in numbers:
        return replace(known, physical_station_id=int(numbers["DF226"]))
    if "DF025" in numbers:
        point_m = numbers["DF025"], numbers["DF026"], numbers["DF027"]
        return replace(
            known,
            reference_point_m=point_m if any(point_m) and is_near_surface(np.array(point_m)) else None,
            antenna_height_m=numbers.get("DF028", known.antenna_height_m),
            virtual=bool(numbers["DF141"]),
        )
    antenna, receiver = (_printable(texts.get(name, "")) for name in ("DF030", "DF228"))
    return replace(known, antenna=antenna_name(antenna) or known.antenna, receiver=receiver or known.receiver)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text.partition("\0")[0]).strip()


def decode_biases(payload: bytes) -> GlonassBiases:
    numbers, _ = decode_message(BIAS_MESSAGE, payload)
    sent = ((code, numbers.get(name, _INVALID_BIAS_M)) for name, code in _BIAS_FIELDS.items())
    return GlonassBiases(bool(numbers["DF421"]), tuple(pair for pair in sent if pair[1] != _INVALID_BIAS_M))


def decode_date(payload: bytes) -> tuple[GpsTime | None, LeapSeconds | None]:
    """When a 1013 was sent, and its leap seconds. A receiver may know neither."""
    numbers, _ = decode_message(DATE_MESSAGE, payload)
    if numbers["DF052"] > DAY_S:
        raise MalformedMessageError("the time of day is out of range")
    leap = None if numbers["DF054"] in _NO_LEAP_SECONDS else LeapSeconds(int(numbers["DF054"]))
    if numbers["DF051"] <= GPS_ORIGIN_MJD:
        return None, leap
    utc = GpsTime.from_week(0, (numbers["DF051"] - GPS_ORIGIN_MJD) * DAY_S + numbers["DF052"])
    return utc + leap.seconds if leap else from_utc(utc), leap


def encode_date(station_id: int, time: GpsTime) -> bytes:
    """A 1013 that announces no messages. It lets a recording be read without being told its date."""
    day, of_day_s = utc_day_and_second(time)
    values = {"DF003": station_id, "DF051": day, "DF052": of_day_s, "DF054": time.leap_seconds}
    return encode_message(DATE_MESSAGE, values)
