"""Where one rover's virtual reference station stands, and what the rover is told of it."""

from collections.abc import Callable
from dataclasses import dataclass

from netrtk.corrections.remaining import matching_distance_m, set_off_m
from netrtk.corrections.vrs import OUTSIDE_M, Fallback, VirtualEpoch, VirtualEpochs, VirtualStation, virtual_station
from netrtk.gnss.arrays import Floats
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from netrtk.network.state import NetworkState
from netrtk.service.broadcast import Base
from netrtk.service.feed import Feed
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster

# A new offset costs the rover its fix, so the old one must be this old, and wrong by this factor and this length.
_OFFSET_LIFE_S, _OFFSET_FACTOR, _OFFSET_SLACK_M = 900.0, 2.0, 1000.0


@dataclass(frozen=True, slots=True)
class Placement:
    place_m: Floats  # for which the errors are predicted
    station: Station
    station_id: int
    offset: tuple[float, GpsTime] | None = None  # how far it is set off, and since when


class VrsFeed(Feed):
    """The station stays until the rover is far from it, and then moves under a new id."""

    def __init__(self, offer: Offer, roster: Roster, label: str, on_move: Callable[["VrsFeed"], object]) -> None:
        super().__init__(offer, roster, label)
        self._on_move = on_move
        self._wanted: Placement | None = None
        self._placement: Placement | None = None  # the one that is being computed
        self._base: tuple[tuple[Station, Fallback | None], Base] | None = None  # and what it was made for
        self._sent_ns = 0  # the latest epoch, which a station that moves would else repeat

    def locate(self, place_m: Floats) -> None:
        super().locate(place_m)
        if self._wanted is None or self._has_moved(self._wanted.place_m):
            self._place(place_m)

    def settle(self) -> Placement | None:
        """From now on it is served from where it has last been placed."""
        self._placement, self._base = self._wanted, None
        return self._placement

    def base_for(self, epochs: VirtualEpochs, member: int, master: Station) -> Base | None:
        """What its observations of this epoch go out as. None if they do not."""
        fallback, placement = epochs.fallbacks[member], self._placement
        if placement is None or (fallback is Fallback.OUTSIDE and self.obstacle()):
            return None
        if self._profile.offset_ppm and not fallback and self._sets_off(placement, epochs.member(member)):
            return None
        if self._base is None or self._base[0] != (master, fallback):
            self._base = (
                (master, fallback),
                self._real(master) if fallback else self._virtual(placement, master),
            )
        self._note(self._base[1], fallback)
        if (time := epochs.bundle.time).ns <= self._sent_ns or not self.broadcast.is_due(time):
            return None
        self._sent_ns = time.ns
        return self._base[1]

    def _forget(self) -> None:
        self._sent_ns = 0
        if self._wanted:
            self._place(self._wanted.place_m)

    def _first_base(self, state: NetworkState | None) -> Base | None:
        if self.place_m is None or self._wanted is None:
            return None
        if self._roster.nearest_distance_m(self.place_m) > OUTSIDE_M:
            return super()._first_base(state)
        if self._profile.offset_ppm:
            if not (state and (epoch := VirtualStation(self._wanted.place_m).observe(state)) and epoch.estimate):
                return None
            self._sets_off(self._wanted, epoch)
        master = self._master(state) if state else None
        return (
            self._virtual(self._wanted, master) if master else Base(self._wanted.station, self._wanted.station_id, True)
        )

    def _virtual(self, placement: Placement, master: Station) -> Base:
        return Base.virtual_from(placement.station, placement.station_id, self._real(master), master.glonass_biases_m)

    def _sets_off(self, placement: Placement, epoch: VirtualEpoch) -> bool:
        """Places it anew if its distance no longer matches the remaining error."""
        ppm, time, old = self._profile.offset_ppm, epoch.observations.time, placement.offset
        if not (ppm and epoch.estimate) or (old and time - old[1] < _OFFSET_LIFE_S):
            return False
        distance_m = min(matching_distance_m(epoch.estimate, ppm), self._distance_m(epoch.master) or 0.0)
        if old and max(old[0], distance_m) <= _OFFSET_FACTOR * min(old[0], distance_m) + _OFFSET_SLACK_M:
            return False
        if placement is self._wanted:
            shown_m = set_off_m(placement.place_m, epoch.master.reference_point_m, distance_m)
            self._place(placement.place_m, shown_m, (distance_m, time))
        return True

    def _place(
        self, place_m: Floats, shown_m: Floats | None = None, offset: tuple[float, GpsTime] | None = None
    ) -> None:
        station = virtual_station(place_m if shown_m is None else shown_m)
        self._wanted = Placement(place_m, station, self._roster.ids.new_virtual(self.status.station_id), offset)
        self._on_move(self)
