"""How mountpoints describe themselves in the source table."""

from collections.abc import Iterable

import numpy as np

from caster.sourcetable import Stream
from netrtk.formats.rtcm.masks import MESSAGE_BASE
from netrtk.formats.rtcm.stations import STATION_MESSAGES
from netrtk.formats.rtcm.stream import STATION_INTERVAL_S
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.satellites import System

_SYSTEM_NAMES = {
    System.GPS: "GPS",
    System.GLONASS: "GLO",
    System.GALILEO: "GAL",
    System.SBAS: "SBAS",
    System.QZSS: "QZS",
    System.BEIDOU: "BDS",
    System.NAVIC: "IRS",
}


def describe(
    mountpoint: str,
    name: str,
    position_m: Floats,
    msm: int,
    systems: Iterable[System],
    frame: str | None,
    *,
    wants_gga: bool = False,
    virtual: bool = False,
) -> Stream:
    ordered = sorted(systems, key=MESSAGE_BASE.__getitem__)
    messages = [f"{number}({STATION_INTERVAL_S})" for number in STATION_MESSAGES]
    latitude_rad, longitude_rad, _ = to_geodetic(position_m)
    return Stream(
        mountpoint=mountpoint,
        name=name,
        format="RTCM 3.3",
        messages=",".join([*messages, *(str(MESSAGE_BASE[system] + msm) for system in ordered)]),
        systems="+".join(_SYSTEM_NAMES[system] for system in ordered),
        latitude_deg=float(np.degrees(latitude_rad)),
        longitude_deg=float(np.degrees(longitude_rad)),
        wants_gga=wants_gga or virtual,
        network_solution=virtual,
        generator="netrtk",
        remark=frame or "In the frame and at the epoch of the station coordinates",
    )
