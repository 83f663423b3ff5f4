"""Solutions as RTKLIB's .pos, CSV, NMEA and GeoJSON. Each writer gives the pieces of a file."""

import json
import math
from collections.abc import Iterable, Iterator

import numpy as np

from netrtk.formats.nmea import gga, gst
from netrtk.formats.printable import printable
from netrtk.formats.solution import Solution
from netrtk.formats.spreadsheet import csv_lines
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes

# RTKLIB tells the layout from this line.
_POS_HEADING = (
    "%  GPST              x-ecef(m)      y-ecef(m)      z-ecef(m)   Q  ns   sdx(m)   sdy(m)   sdz(m)  sdxy(m)  sdyz(m)"
    "  sdzx(m) age(s)  ratio\n"
)
_POS_LEGEND = "% (x/y/z-ecef=WGS84,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)\n"
_DEVIATIONS = "sd_east_m", "sd_north_m", "sd_up_m"


def pos_file(name: str, solutions: Iterable[Solution]) -> Iterator[bytes]:
    """The ECEF layout, with GPS week and second. A covariance is written as its root, with its sign."""
    yield f"% program   : netrtk\n% rover     : {printable(name)}\n%\n{_POS_LEGEND}{_POS_HEADING}".encode()
    for each in solutions:
        covariances = each.covariance_m2[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
        place = " ".join(f"{value:14.4f}" for value in each.position_m)
        roots = " ".join(f"{math.copysign(abs(value) ** 0.5, value):8.4f}" for value in covariances)
        yield (
            f"{each.time.week:4d} {each.time.seconds_of_week:10.3f} {place} {each.quality:3d} {each.satellites:3d} "
            f"{roots} {each.age_s:6.2f} {each.ratio:6.1f}\n"
        ).encode()


def csv_file(name: str, solutions: Iterable[Solution]) -> Iterator[bytes]:
    headings = "rover", "gps_time", "x_m", "y_m", "z_m", "latitude_deg", "longitude_deg", "height_m", *_DEVIATIONS
    rows = (
        [name, s.time, *_metres(s.position_m), *_geodetic(s), *_deviations_m(s.local_covariance_m2), *_state(s)]
        for s in solutions
    )
    return csv_lines([*headings, "quality", "satellites"], rows)


def relative_file(vectors: Iterable[tuple[Floats, Solution]]) -> Iterator[bytes]:
    """CSV of one rover less another, each with the ECEF position at which east, north and up are taken."""

    def row(origin_m: Floats, s: Solution) -> list[object]:
        axes = local_axes(origin_m)
        deviations_m = _deviations_m(axes @ s.covariance_m2 @ axes.T)
        return [s.time, *_metres(s.position_m), *_metres(axes @ s.position_m), *deviations_m, *_state(s)]

    headings = "gps_time", "dx_m", "dy_m", "dz_m", "east_m", "north_m", "up_m", *_DEVIATIONS, "quality", "satellites"
    return csv_lines(headings, (row(*each) for each in vectors))


def nmea_file(name: str, solutions: Iterable[Solution]) -> Iterator[bytes]:
    return (gga(each) + gst(each) for each in solutions)


def geojson_file(name: str, solutions: Iterable[Solution]) -> Iterator[bytes]:
    """A point for each epoch (RFC 7946): longitude, latitude, ellipsoidal height."""
    yield b'{"type": "FeatureCollection", "features": ['
    for index, each in enumerate(solutions):
        (latitude, longitude, height), (quality, satellites) = _geodetic(each), _state(each)
        properties = {"rover": name, "gps_time": str(each.time), "quality": quality, "satellites": satellites}
        properties |= dict(zip(_DEVIATIONS, _deviations_m(each.local_covariance_m2), strict=True))
        geometry = {"type": "Point", "coordinates": [longitude, latitude, height]}
        feature = json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})
        yield f"{',' if index else ''}\n{feature}".encode()
    yield b"\n]}\n"


def _metres(values_m: Floats) -> list[float]:
    return [round(float(value), 4) for value in values_m]


def _deviations_m(covariance_m2: Floats) -> list[float]:
    return _metres(np.sqrt(np.abs(covariance_m2.diagonal())))


def _geodetic(solution: Solution) -> tuple[float, float, float]:
    latitude_deg, longitude_deg, height_m = solution.geodetic
    return round(latitude_deg, 9), round(longitude_deg, 9), round(height_m, 4)


def _state(solution: Solution) -> tuple[str, int]:
    return solution.quality.name.lower(), solution.satellites
