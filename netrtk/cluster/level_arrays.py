"""The ambiguity levels as named arrays, and back."""

import numpy as np

from netrtk.cluster.wire import Arrays, Reader
from netrtk.network.carriers import CARRIERS
from netrtk.network.channel_biases import GLONASS_GROUPS
from netrtk.network.gaussian import Gaussian
from netrtk.network.levelling import FloatLink, Levels
from netrtk.network.screening import Screened


def level_arrays(levels: Levels) -> Arrays:
    """They are those of the message's epoch, so their satellites and arcs need not be given."""
    links = levels.links
    return {
        "levels.cycles": levels.cycles,
        "levels.island": levels.island,
        "datums.mean": np.array([datum.mean for datum in levels.datums]),
        "datums.covariance": np.array([datum.covariance for datum in levels.datums]),
        "links.edges": np.array([link.edge for link in links], np.int64).reshape(-1, 2),
        "links.sizes": np.array([len(link.signals) for link in links], np.int64),
        "links.signals": np.concatenate([np.zeros(0, np.int64), *(link.signals for link in links)]),
        "links.cycles": np.concatenate([np.zeros(0), *(link.cycles for link in links)]),
        "links.covariance": np.concatenate([np.zeros(0), *(link.covariance.ravel() for link in links)]),
    }


def read_levels(reader: Reader, screened: Screened) -> Levels:
    stations, signals = shape = len(screened.arcs), CARRIERS * len(screened.satellites)
    means = reader.floats("datums.mean", len(GLONASS_GROUPS), stations)
    covariances = reader.floats("datums.covariance", len(GLONASS_GROUPS), stations, stations)
    return Levels(
        cycles=reader.floats("levels.cycles", *shape),
        island=reader.ints("levels.island", *shape),
        links=_read_links(reader, stations, signals),
        datums=tuple(map(Gaussian, means, covariances)),
        satellites=screened.satellites,
        arcs=screened.arcs.reshape(shape),
    )


def _read_links(reader: Reader, stations: int, all_signals: int) -> tuple[FloatLink, ...]:
    edges = reader.indices("links.edges", stations, None, 2)
    sizes = reader.indices("links.sizes", all_signals + 1, len(edges))
    signals = np.split(reader.indices("links.signals", all_signals, sizes.sum()), sizes.cumsum())
    cycles = np.split(reader.floats("links.cycles", sizes.sum()), sizes.cumsum())
    covariances = np.split(reader.floats("links.covariance", (sizes**2).sum()), (sizes**2).cumsum())
    return tuple(
        FloatLink((first, second), signals[i], cycles[i], covariances[i].reshape(sizes[i], sizes[i]))
        for i, (first, second) in enumerate(edges.tolist())
    )
