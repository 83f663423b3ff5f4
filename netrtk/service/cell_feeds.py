"""The streams of a master with messages on its cell: MAC and FKP."""

from abc import abstractmethod

from netrtk.corrections.cells import CellAround, CellChoice, NamedCell
from netrtk.corrections.fkp import AreaCorrections, FkpEpoch
from netrtk.corrections.mac import MacEpoch, MasterAuxiliary
from netrtk.corrections.vrs import Fallback
from netrtk.formats.rtcm.fkp import GRADIENT_MESSAGES, encode_gradients
from netrtk.formats.rtcm.mac import COMBINED_MESSAGES, DIFFERENCE_MESSAGES, SPLIT_MESSAGES
from netrtk.gnss.station import Station
from netrtk.network.state import NetworkState
from netrtk.service.feed import SeparateFeed, Served
from netrtk.sources.mountpoint_settings import MountpointSettings


def cell_messages(profile: MountpointSettings) -> list[int]:
    """The numbers of its correction differences or gradients."""
    if profile.kind == "fkp":
        return [number for number, system in GRADIENT_MESSAGES.items() if system.letter in profile.letters]
    numbers = SPLIT_MESSAGES if profile.split else COMBINED_MESSAGES
    return [number for number in numbers if DIFFERENCE_MESSAGES[number].letter in profile.letters]


class _CellFeed(SeparateFeed):
    """The cell is the operator's, or else follows the rover as rarely as a virtual station does."""

    _cell: CellChoice | None = None

    @abstractmethod
    def _observe(self, state: NetworkState, cell: CellChoice) -> MacEpoch | FkpEpoch | None: ...

    def _serve(self, state: NetworkState) -> Served | None:
        cell = self._follow()
        if cell is None or (epoch := self._observe(state, cell)) is None:
            return None
        fallback = Fallback.OUTSIDE if self._is_outside(epoch.master) else None
        return Served(self._real(epoch.master), epoch.observations, fallback)

    def _master(self, state: NetworkState) -> Station | None:
        if not self._profile.master:
            return super()._master(state)
        members = NamedCell(self._profile.master).members(state)
        is_sending = members and state.time - members.master.arrived <= members.master.hold_s
        return state.stations[members.master.station] if members and is_sending else None

    def _follow(self) -> CellChoice | None:
        if self._cell is None and self._profile.master:
            self._cell = NamedCell(self._profile.master, self._profile.auxiliaries)
        elif self._cell is None and self.place_m is not None:
            self._cell = CellAround(self.place_m)
        elif isinstance(self._cell, CellAround) and self.place_m is not None and self._has_moved(self._cell.place_m):
            self._cell.move(self.place_m)
        return self._cell


class MacFeed(_CellFeed):
    _maker: MasterAuxiliary | None = None
    _epoch: MacEpoch | None = None

    def greeting(self, state: NetworkState | None) -> bytes:
        offsets = self._epoch.encode_offsets(self._roster.ids.real) if self._epoch else b""
        return super().greeting(state) + offsets

    def _forget(self) -> None:
        self._cell = self._maker = self._epoch = None

    def _observe(self, state: NetworkState, cell: CellChoice) -> MacEpoch | None:
        self._maker = self._maker or MasterAuxiliary(cell, self._roster.ephemerides)
        epoch = self._maker.observe(state)
        self._epoch = epoch or self._epoch
        return epoch

    def _network_frames(self, served: Served) -> bytes:
        epoch, id_of, is_due, frames = self._epoch, self._roster.ids.real, self.broadcast.schedule.is_due, b""
        if epoch is None or served.fallback:
            return frames
        if is_due("offsets", epoch.time, self._profile.station_interval_s, epoch.cell):
            frames += epoch.encode_offsets(id_of)
        if is_due("differences", epoch.time, self._profile.network_interval_s, epoch.cell):
            frames += epoch.encode_differences(id_of, cell_messages(self._profile))
        return frames


class FkpFeed(_CellFeed):
    _maker: AreaCorrections | None = None
    _epoch: FkpEpoch | None = None

    def _forget(self) -> None:
        self._cell = self._maker = self._epoch = None

    def _observe(self, state: NetworkState, cell: CellChoice) -> FkpEpoch | None:
        self._maker = self._maker or AreaCorrections(cell, self._roster.ephemerides)
        self._epoch = self._maker.observe(state)
        return self._epoch

    def _network_frames(self, served: Served) -> bytes:
        epoch, interval_s = self._epoch, self._profile.network_interval_s
        if (
            not epoch
            or served.fallback
            or not self.broadcast.schedule.is_due("gradients", epoch.time, interval_s, served.base)
        ):
            return b""
        return encode_gradients(served.base.station_id, epoch.time, epoch.gradients, cell_messages(self._profile))
