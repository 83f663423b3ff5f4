"""The real RTCM 3 captures, each with a day within three days of its start."""

from pyrtcm import calc_crc24q

from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.formats.rtcm.recording import Recording
from netrtk.gnss.observations import Observations
from netrtk.gnss.time import GpsTime

# For those that do not date themselves. Where no message gives even a GPS week, any week with 18 leap seconds serves.
DAYS = {"rtklib_GMSD7_20121014.rtcm3": (2012, 10, 13), "rtklib_testglo.rtcm3": (2009, 12, 18)}
ANY_DAY = (2022, 2, 9)


def start_of(path):
    recording = Recording(path)
    return recording.start(recording.own_date() or GpsTime.from_calendar(*DAYS.get(path.name, ANY_DAY), 12))


def decode(stream, near, **options):
    decoder = StreamDecoder(near, **options)
    return decoder.feed(stream) + decoder.flush(), decoder.counters


def only(kind, results):
    return [result for result in results if isinstance(result, kind)]


def epochs_of(stream, near, **options):
    return only(Observations, decode(stream, near, **options)[0])


def comparable(results):
    """Results in a form in which equal means equal bit for bit."""
    return [
        (r.time, *(getattr(r, name).tobytes() for name in r.__slots__[1:])) if isinstance(r, Observations) else r
        for r in results
    ]


def frames_of(stream):
    """Each good frame with its message number, found the slow and plain way with pyrtcm's checksum."""
    place = 0
    while (place := stream.find(b"\xd3", place)) >= 0:
        length = 6 + int.from_bytes(stream[place + 1 : place + 3])
        frame = stream[place : place + length]
        is_good = len(frame) == length < 1030 and calc_crc24q(frame) == 0
        if is_good:
            yield int.from_bytes(frame[3:5]) >> 4, frame
        place += length if is_good else 1


def captures(shared):
    return sorted((shared / "samples/rtcm").iterdir())
