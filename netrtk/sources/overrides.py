"""A live station's description, from its stream and the operator's settings."""

import numpy as np

from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.gnss.frames import local_axes
from netrtk.gnss.station import Station
from netrtk.sources.settings import StationSettings

# Coordinates that differ by less are the same ones, rounded differently.
_SAME_POINT_M = 0.005


def is_settled(settings: StationSettings, said: StationDescription) -> bool:
    """Whether no message that is yet to come can change the antenna or its place."""
    is_placed = said.reference_point_m is not None or None not in (settings.position, settings.antenna_height)
    return is_placed and bool(settings.antenna or said.antenna)


def live_station(name: str, settings: StationSettings, said: StationDescription) -> Station | None:
    """None without a position. A stream gives the reference point, which the operator's height therefore leaves."""
    height_m = said.antenna_height_m if settings.antenna_height is None else settings.antenna_height
    if settings.position:
        x_m, y_m, z_m = settings.position
    elif said.reference_point_m:
        point_m = np.array(said.reference_point_m)
        x_m, y_m, z_m = (point_m - height_m * local_axes(point_m)[2]).tolist()
    else:
        return None
    antenna = settings.antenna or said.antenna
    return Station(name, (x_m, y_m, z_m), antenna, (0.0, 0.0, height_m), said.receiver, said.glonass_biases_m)


def disagreements(station: Station, said: StationDescription) -> list[str]:
    found = []
    if said.reference_point_m:
        apart_m = np.array(said.reference_point_m) - station.reference_point_m
        if np.linalg.norm(apart_m) > _SAME_POINT_M:
            east, north, up = np.round(local_axes(station.reference_point_m) @ apart_m, 3) + 0.0
            found.append(
                f"has a stream that puts the antenna reference point {east:.3f} m east, {north:.3f} m north and "
                f"{up:.3f} m up from where position and antenna_height put it. The configuration is used."
            )
    if said.antenna and said.antenna != station.antenna:
        found.append(
            f"has a stream that names the antenna {said.antenna!r}. The configured {station.antenna!r} is used."
        )
    return found
