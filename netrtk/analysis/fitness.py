"""Whether stations form one network, found out before the long work starts."""

import logging
from collections.abc import Sequence
from contextlib import closing

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from netrtk.errors import InputError
from netrtk.gnss.arrays import Bools
from netrtk.gnss.station import Station
from netrtk.sources.network import Network

# Across a wider gap no ambiguities are fixed in real time, so the two sides know nothing of each other.
_WIDEST_GAP_KM = 300.0

log = logging.getLogger(__name__)


def check_network(network: Network, fewest: int, widest_gap_km: float = _WIDEST_GAP_KM) -> tuple[Station, ...]:
    """The stations that have data. Raises InputError for too few, for no common time, and for disconnected parts.

    It reads only until every station has been linked to the rest, which for a sound network is one epoch.
    """
    check_layout(network.stations, fewest, widest_gap_km)
    together = _observing_together(network)
    present = together.diagonal()
    stations = tuple(station for station, has_data in zip(network.stations, present, strict=True) if has_data)
    if absent := [station.name for station in network.stations if station not in stations]:
        log.warning("There are no observations of %s in the span.", ", ".join(absent))
        check_layout(stations, fewest, widest_gap_km)
    parts = _parts(stations, together[np.ix_(present, present)])
    if len(parts) == len(stations) > 1:
        raise InputError(
            f"The stations {_listed(parts, ', ')} have no common time: no two observe at the same epoch. See their "
            "spans with `netrtk check`, and give files that overlap."
        )
    if len(parts) > 1:
        raise InputError(
            f"The network falls into {len(parts)} disconnected parts that have no common time: {_listed(parts)}. "
            "Give files that overlap, or take one part at a time with --exclude or --start and --end."
        )
    return stations


def check_layout(stations: Sequence[Station], fewest: int, widest_gap_km: float = _WIDEST_GAP_KM) -> None:
    """The checks that need no observations."""
    if len(stations) < fewest:
        names = ", ".join(station.name for station in stations) or "none"
        raise InputError(f"There are too few stations ({names}): this needs at least {fewest}. Add more stations.")
    markers_m = np.array([station.marker_m for station in stations])
    if len(parts := _parts(stations, cdist(markers_m, markers_m) <= 1000 * widest_gap_km)) > 1:
        raise InputError(
            f"The network falls into {len(parts)} disconnected parts, more than {widest_gap_km:.0f} km apart: "
            f"{_listed(parts)}. Check the coordinates, or take one part at a time with --exclude."
        )


def _observing_together(network: Network) -> Bools:
    """(station, station)."""
    index = {station.name: place for place, station in enumerate(network.stations)}
    together = np.zeros((len(index), len(index)), bool)
    with closing(network.epochs()) as epochs:
        for epoch in epochs:
            present = [index[name] for name in epoch.observations]
            if not together[pairs := np.ix_(present, present)].all():
                together[pairs] = True
                if connected_components(together, directed=False)[0] == 1:
                    break
    return together


def _parts(stations: Sequence[Station], linked: Bools) -> list[list[str]]:
    count, labels = connected_components(linked, directed=False)
    return [[stations[place].name for place in np.flatnonzero(labels == part).tolist()] for part in range(count)]


def _listed(parts: list[list[str]], between: str = "; ") -> str:
    return between.join(", ".join(part) for part in parts)
