"""The messages that describe a station: 1006, 1008, 1033 and 1230, and 1032 for the one behind a virtual station."""

from functools import lru_cache

from netrtk.formats.rtcm.fields import Values, decode_message, encode_message
from netrtk.gnss.station import CodePhaseBiases, Station

STATION_MESSAGES = (1006, 1008, 1033)
POSITION_MESSAGES, ANTENNA_MESSAGES = (1005, 1006), (1007, 1008, 1033)
PHYSICAL_MESSAGE = 1032
STATION_ID_COUNT = 4096

# Decoders keep a descriptor in 32 bytes, its terminator included.
_MAX_CHARACTERS = 31
_WIDEST_BIAS_M = (2**15 - 1) * 0.02


@lru_cache(maxsize=4096)
def encode_station(
    station: Station, station_id: int, *, virtual: bool, numbers: tuple[int, ...] = STATION_MESSAGES
) -> bytes:
    """Rovers disagree on applying an antenna height, so it is zero and the position is the reference point's."""
    x_m, y_m, z_m = station.reference_point_m.tolist()
    values: Values = {
        "DF003": station_id,
        # GPS, GLONASS and Galileo may follow: this goes out before any observation says which do.
        "DF022": 1,
        "DF023": 1,
        "DF024": 1,
        "DF141": virtual,
        "DF142": 1,  # all signals are measured at one instant
        "DF025": x_m,
        "DF026": y_m,
        "DF027": z_m,
    }
    equipment = station.antenna, station.receiver, station.glonass_biases_m
    return b"".join(
        encode_message(number, values)
        if number in POSITION_MESSAGES
        else _encode_equipment(number, station_id, *equipment)
        for number in numbers
    )


@lru_cache(maxsize=8192)
def _encode_equipment(number: int, station_id: int, antenna: str, receiver: str, biases_m: CodePhaseBiases) -> bytes:
    """Virtual stations differ in these messages by their ids alone."""
    texts = {"DF030": _descriptor(antenna), "DF228": _descriptor(receiver)}
    return encode_message(number, {"DF003": station_id, **texts, **_biases(biases_m)})


@lru_cache(maxsize=4096)
def encode_physical_station(station_id: int, physical: Station, physical_id: int) -> bytes:
    x_m, y_m, z_m = physical.reference_point_m.tolist()
    values = {"DF003": station_id, "DF226": physical_id, "DF025": x_m, "DF026": y_m, "DF027": z_m}
    return encode_message(PHYSICAL_MESSAGE, values)


def _biases(biases_m: CodePhaseBiases) -> dict[str, float]:
    """1230's fields. The observations go out as they are, so they are never marked as aligned."""
    known = [(n, m) for n, m in enumerate(biases_m) if m is not None and abs(m) <= _WIDEST_BIAS_M]
    return {f"DF422_{n + 1}": 1.0 for n, _ in known} | {f"DF{423 + n}": bias_m for n, bias_m in known}


def with_position(number: int, payload: bytes, station: Station) -> bytes:
    """The frame of a 1005 or 1006, with this station's reference point and a height of zero."""
    x_m, y_m, z_m = station.reference_point_m.tolist()
    return _changed(number, payload, {"DF025": x_m, "DF026": y_m, "DF027": z_m, "DF028": 0})


def with_antenna(number: int, payload: bytes, station: Station) -> bytes:
    """The frame of a 1007, 1008 or 1033, with this station's antenna."""
    return _changed(number, payload, {"DF030": _descriptor(station.antenna)})


def _changed(number: int, payload: bytes, changes: Values) -> bytes:
    numbers, texts = decode_message(number, payload)
    return encode_message(
        number, {**numbers, **{name: text.encode("latin1") for name, text in texts.items()}, **changes}
    )


def _descriptor(text: str) -> bytes:
    return text.rstrip().encode("latin1", "replace")[:_MAX_CHARACTERS]
