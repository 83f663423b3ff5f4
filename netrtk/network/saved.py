"""A region's covariance coefficients as a JSON document, from which estimation resumes."""

import logging
from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

from covariance.estimator import Coefficient
from netrtk.gnss.satellites import satellite_name, satellite_number

VERSION = 1
# A logarithmic factor beyond this is damage, not weather.
_LARGEST_VALUE = 30.0

Document = dict[str, Any]

log = logging.getLogger(__name__)


def to_document(coefficients: Sequence[Coefficient], members: Sequence[int], names: Mapping[int, str]) -> Document:
    """`names` are those of the stations in use, by index. `members` are the region's."""
    entries: list[Document] = []
    for coefficient in coefficients:
        entry: Document = {"name": coefficient.name, "log_factor": coefficient.value, "variance": coefficient.variance}
        if coefficient.satellite is not None:
            entry["satellite"] = satellite_name(coefficient.satellite)
        if coefficient.station is not None:
            if coefficient.station not in names:
                continue
            entry["station"] = names[coefficient.station]
        entries.append(entry)
    return {"version": VERSION, "stations": [names[member] for member in members], "coefficients": entries}


def is_sound(region: str, document: Document) -> bool:
    """Warns of a document that cannot be used. Nothing is lost by that but a few minutes of learning."""
    try:
        if document["version"] != VERSION:
            raise ValueError(f"it has format version {document['version']!r}, and this release reads {VERSION}")
        set(document["stations"])
        for coefficient in from_document(document, {}):
            if not (
                abs(coefficient.value) < _LARGEST_VALUE and isfinite(coefficient.variance) and coefficient.variance > 0
            ):
                raise ValueError(f"coefficient {coefficient.name!r} is out of range")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        log.warning("The saved covariance of region %r cannot be used (%s). It will be learnt afresh.", region, error)
        return False
    return True


def from_document(document: Document, indices: Mapping[str, int]) -> list[Coefficient]:
    """Those of stations that are not in use are left out."""
    coefficients = []
    for entry in document["coefficients"]:
        satellite = satellite_number(entry["satellite"]) if "satellite" in entry else None
        station = indices.get(entry.get("station"))
        coefficient = Coefficient(
            str(entry["name"]), float(entry["log_factor"]), float(entry["variance"]), satellite, station
        )
        if station is not None or "station" not in entry:
            coefficients.append(coefficient)
    return coefficients
