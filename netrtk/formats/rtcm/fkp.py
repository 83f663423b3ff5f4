"""The area correction parameters (FKP): 1034 for GPS and 1035 for GLONASS.

Send `encode_gradients` after the master's own messages of an epoch. `netrtk.corrections.fkp` gives what it takes.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from netrtk.formats.rtcm.network_terms import encode_tag
from netrtk.formats.rtcm.satellite_records import encode_records, most_records, record_fits
from netrtk.gnss.satellites import PER_SYSTEM, System
from netrtk.gnss.time import GpsTime

GRADIENT_MESSAGES = {1034: System.GPS, 1035: System.GLONASS}

# The fields of the time, the satellite and the issue of data.
_NAMES = {System.GPS: ("DF240", "DF009", "DF071"), System.GLONASS: ("DF241", "DF038", "DF392")}
_SLOPE_FIELDS = ("DF242", "DF243", "DF244", "DF245")
_STEP_PPM = 0.01
_TAG_STEP_MS = 1000


class Gradient(NamedTuple):
    """How the errors of one satellite's phase grow with the distance from the master."""

    satellite: int
    issue: int  # of the ephemeris behind the geometric part
    geometric_north_ppm: float
    geometric_east_ppm: float
    ionospheric_north_ppm: float  # on the first carrier, mapped to the zenith
    ionospheric_east_ppm: float


def encode_gradients(
    station_id: int, time: GpsTime, gradients: Sequence[Gradient], numbers: Iterable[int] = GRADIENT_MESSAGES
) -> bytes:
    """Tagged with the nearest second. A satellite whose gradients do not fit is left out."""
    frames = []
    for number in numbers:
        system, size = GRADIENT_MESSAGES[number], most_records(number)
        records = [_record(system, each) for each in gradients if each.satellite // PER_SYSTEM == system]
        records = [record for record in records if record_fits(number, record)]
        header = {"DF003": station_id, _NAMES[system][0]: encode_tag(system, time, _TAG_STEP_MS)}
        frames += [encode_records(number, header, records[at : at + size]) for at in range(0, len(records), size)]
    return b"".join(frames)


def _record(system: System, gradient: Gradient) -> dict[str, float]:
    _, satellite, issue = _NAMES[system]
    slopes = {name: round(ppm / _STEP_PPM, 0) for name, ppm in zip(_SLOPE_FIELDS, gradient[2:], strict=True)}
    return {satellite: gradient.satellite % PER_SYSTEM, issue: gradient.issue, **slopes}
