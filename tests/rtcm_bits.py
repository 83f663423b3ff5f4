"""Observation messages put together bit by bit, with any values in their fields."""

from pyrtcm import calc_crc24q

from tests.sky import START

START_MS = round(START.seconds_of_week * 1000)


def framed(payload):
    checked = b"\xd3" + len(payload).to_bytes(2) + payload
    return checked + calc_crc24q(checked).to_bytes(3)


def packed(*fields):
    """A frame of (value, bits) pairs."""
    text = "".join(f"{int(value) % (1 << bits):0{bits}b}" for value, bits in fields)
    text += "0" * (-len(text) % 8)
    return framed(int(text, 2).to_bytes(len(text) // 8))


def _tag_ms(second, glonass):
    tag_ms = START_MS + round(1000 * second)
    return (tag_ms + 10_782_000) % 86_400_000 if glonass else tag_ms % 604_800_000


def msm(second, number=1074, *, more=0, prn=5, signal=2, whole_ms=70, code=100, phase=200, lock=15, **rest):
    """One signal, this many seconds after START. BeiDou's 14 s are left to the caller."""
    fine, rates = number % 10 >= 6, number % 2 == 1
    fields = [
        (number, 12),
        (rest.get("station", 0), 12),
        (_tag_ms(second, number // 10 == 108), 30),
        (more, 1),
        (0, 18),
    ]
    fields += [(1 << 64 - prn, 64), (1 << 32 - signal, 32), (1, 1), (whole_ms, 8)]
    fields += [(rest.get("channel", 0) + 7, 4), (512, 10), (rest.get("rate", 100), 14)] if rates else [(512, 10)]
    fields += [(code, 20 if fine else 15), (phase, 24 if fine else 22), (lock, 10 if fine else 4)]
    fields += [(rest.get("half", 0), 1), (rest.get("strength", 40), 10 if fine else 6)]
    return packed(*fields, *[(rest.get("fine_rate", 0), 15)] * rates)


def legacy(second, number=1002, *, more=0, prn=5, excess=0, lock=127, channel=0, difference=0, second_excess=0):
    """One satellite, at 70 light-milliseconds and 20 m."""
    glonass = number >= 1009
    fields = [(number, 12), (0, 12), (_tag_ms(second, glonass), 27 if glonass else 30), (more, 1), (1, 5), (0, 4)]
    fields += [(prn, 6), (0, 1), *([(channel + 7, 5), (1000, 25)] if glonass else [(1000, 24)])]
    fields += [(excess, 20), (lock, 7), (35, 7) if glonass else (70, 8), (160, 8)]
    if number in (1004, 1012):
        fields += [(0 if glonass else 3, 2), (difference, 14), (second_excess, 20), (lock, 7), (120, 8)]
    return packed(*fields)
