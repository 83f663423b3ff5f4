"""From the succession of layouts to what each epoch's cells rest on."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from netrtk.gnss.station import Station
from netrtk.network.bases import Bases, Basis
from netrtk.network.layout import Layout


class Witness(Protocol):
    """Hears all that an engine gives its `Layouts`, in order. That is enough to serve rovers as the engine would."""

    def renew(self, stations: Sequence[Station], changed: Collection[int]) -> None: ...

    def follow(self, layout: Layout) -> None: ...

    def serve(self, layout: Layout) -> None: ...


class Layouts:
    """It needs no filter, and the same calls give the same cells."""

    def __init__(self, witness: Witness | None = None) -> None:
        self.served: Layout | None = None  # that of the latest state
        self._bases, self._witness = Bases(), witness

    @property
    def bases(self) -> Mapping[int, Basis]:
        """By master."""
        return self._bases.by_master

    def renew(self, stations: Sequence[Station], changed: Collection[int]) -> None:
        """The stations by index, with those that have left. The changed ones start afresh."""
        if self._witness:
            self._witness.renew(stations, changed)
        self._bases.renew(len(stations), changed)

    def follow(self, layout: Layout) -> None:
        """Takes in what the filters have made of an epoch."""
        if self._witness:
            self._witness.follow(layout)
        self._bases.follow(layout)

    def serve(self, layout: Layout) -> Layout:
        """For an epoch that goes out. Gives the layout for its state: an earlier one, if that still holds."""
        if self._witness:
            self._witness.serve(layout)
        self._bases.serve(layout)
        if self.served is None or not self.served.holds(layout.screened, layout.levels, layout.usable):
            self.served = layout
        return self.served
