"""How deep a place lies in each region."""

from collections.abc import Mapping

import numpy as np

from netrtk.corrections.vrs import OUTSIDE_M
from netrtk.gnss.arrays import Floats
from netrtk.gnss.frames import local_axes

# A region is the tightest polygon around its stations with sides in these directions. Unlike the convex hull, that
# exists also for one station or a line of them.
_AZIMUTHS_RAD = np.radians(np.arange(0, 360, 5))
_OUTWARDS = np.stack([np.sin(_AZIMUTHS_RAD), np.cos(_AZIMUTHS_RAD)], axis=1)


class Outlines:
    def __init__(self, markers_m: Mapping[str, Floats]) -> None:
        """By region, (station, 3). None is empty."""
        self._names, each = list(markers_m), list(markers_m.values())
        self._normals = np.array([_OUTWARDS @ local_axes(own.mean(axis=0))[:2] for own in each])
        self._sides_m = np.array([(n @ own.T).max(axis=1) for n, own in zip(self._normals, each, strict=True)])
        self._markers_m = np.vstack([np.zeros((0, 3)), *each])
        self._starts = np.cumsum([0, *map(len, each)])[:-1]

    def depths_m(self, place_m: Floats) -> dict[str, float]:
        """To each region's nearest side, negative outside. The deepest first."""
        if not self._names:
            return {}
        depths_m = (self._sides_m - self._normals @ place_m).min(axis=1)
        # A polygon alone would also hold the antipodes, and any wide bay between the stations.
        nearest_m = np.minimum.reduceat(np.linalg.norm(self._markers_m - place_m, axis=1), self._starts)
        depths_m = np.minimum(depths_m, OUTSIDE_M - nearest_m)
        return {self._names[i]: float(depths_m[i]) for i in np.argsort(-depths_m, kind="stable").tolist()}
