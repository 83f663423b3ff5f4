"""How an epoch's signals are laid out in Multiple Signal Messages (MSM)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from pyrtcm.rtcmtables import PRNSIGMAP

from netrtk.gnss.arrays import Ints
from netrtk.gnss.satellites import PER_SYSTEM, SATELLITE_COUNT, System, systems_of
from netrtk.gnss.signals import SIGNAL_COUNT, signal_number

Bits = NDArray[np.uint8]

# A system's MSM4 has this number plus 4, and so on.
MESSAGE_BASE = {
    System.GPS: 1070,
    System.GLONASS: 1080,
    System.GALILEO: 1090,
    System.SBAS: 1100,
    System.QZSS: 1110,
    System.BEIDOU: 1120,
    System.NAVIC: 1130,
}
# The limit is on satellites times signals, whether or not each cell is in use.
MAX_CELLS = 64
SATELLITE_MASK_BITS = 64
SIGNAL_MASK_BITS = 32
# SBAS satellite 1 is PRN 120, which RINEX calls S20.
_SBAS_SHIFT = 19


def _id_tables() -> tuple[Ints, Ints]:
    satellite_ids = np.zeros(SATELLITE_COUNT, np.int64)
    signal_ids = np.zeros((len(System), SIGNAL_COUNT), np.int64)
    for system, base in MESSAGE_BASE.items():
        satellites, signals = PRNSIGMAP[str(base // 10)]
        shift = system * PER_SYSTEM + (_SBAS_SHIFT if system is System.SBAS else 0)
        satellite_ids[[shift + number for number in satellites]] = list(satellites)
        signal_ids[system, [signal_number(code) for _, code in signals.values()]] = list(signals)
    return satellite_ids, signal_ids


# Places in the masks, counted from 1; zero for what MSM cannot name.
_SATELLITE_IDS, _SIGNAL_IDS = _id_tables()


def tracks_named(system: System, satellite_ids: Ints, signal_ids: Ints) -> Ints:
    """The track that each pair of places in the masks stands for; -1 where it has no name."""
    signals = np.full(SIGNAL_MASK_BITS + 1, -1)
    known = np.flatnonzero(_SIGNAL_IDS[system])
    signals[_SIGNAL_IDS[system, known]] = known
    prns = satellite_ids + (_SBAS_SHIFT if system is System.SBAS else 0)
    named = (prns < PER_SYSTEM) & (signals[signal_ids] >= 0)
    return np.where(named, (system * PER_SYSTEM + prns) * SIGNAL_COUNT + signals[signal_ids], -1)


@dataclass(frozen=True, slots=True)
class Message:
    """One message's share of a layout."""

    system: System
    satellites: slice
    cells: slice
    masks: Bits  # the satellite, signal and cell masks, a bit per element


@dataclass(frozen=True, slots=True)
class Layout:
    """The order in which an epoch's signals are sent."""

    rows: Ints  # (cell,), the place of each cell among the given tracks
    owners: Ints  # (cell,), index of the cell's satellite
    starts: Ints  # (satellite,), index of the satellite's first cell
    messages: tuple[Message, ...]


def lay_out(tracks: Ints) -> Layout:
    """Tracks that MSM cannot name are left out. The set of tracks seldom changes, so layouts are remembered."""
    return _lay_out(tracks.astype(np.int64, copy=False).tobytes())


@lru_cache(maxsize=1024)
def _lay_out(tracks: bytes) -> Layout:
    satellites, signals = np.divmod(np.frombuffer(tracks, np.int64), SIGNAL_COUNT)
    ids = _SIGNAL_IDS[systems_of(satellites), signals]
    rows = np.lexsort((ids, satellites))
    rows = rows[(ids[rows] > 0) & (_SATELLITE_IDS[satellites[rows]] > 0)]
    sent, starts, owners = np.unique(satellites[rows], return_index=True, return_inverse=True)
    used = np.zeros((len(sent), SIGNAL_MASK_BITS), np.uint8)
    used[owners, ids[rows] - 1] = 1
    borders = [*starts.tolist(), len(rows)]
    messages = (
        Message(system, span, slice(borders[span.start], borders[span.stop]), _masks(sent[span], used[span]))
        for system, span in _split(sent, used)
    )
    return Layout(rows, owners, starts, tuple(messages))


def _split(satellites: Ints, used: Bits) -> Iterator[tuple[System, slice]]:
    """Runs of satellites of one system, each as long as the cell limit allows."""
    start = 0
    for system, members in groupby(systems_of(satellites).tolist()):
        end = start + len(list(members))
        while start < end:
            signals = np.maximum.accumulate(used[start:end]).sum(axis=1)
            count = int(np.count_nonzero(signals * np.arange(1, end - start + 1) <= MAX_CELLS))
            yield System(system), slice(start, start + count)
            start += count


def _masks(satellites: Ints, used: Bits) -> Bits:
    satellite_mask = np.zeros(SATELLITE_MASK_BITS, np.uint8)
    satellite_mask[_SATELLITE_IDS[satellites] - 1] = 1
    signal_mask = used.max(axis=0)
    return np.concatenate([satellite_mask, signal_mask, used[:, signal_mask > 0].ravel()])
