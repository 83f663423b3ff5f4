"""What a virtual station has delivered, in words."""

from collections import Counter
from collections.abc import Iterator

from netrtk.corrections.vrs import Fallback, VirtualEpoch
from netrtk.gnss.time import GpsTime
from netrtk.network.reduction import Omission
from netrtk.network.state import NetworkState

_NO_MASTER = "no station had five usable satellites"
_SPANS_NAMED = 12
# The reasons that an operator can do something about.
_MENDABLE = Omission.NO_EPHEMERIS, Omission.UNHEALTHY, Omission.WILD_CODE
_SAMPLING_S = 300.0


class Tally:
    def __init__(self) -> None:
        self.epochs = 0
        self._corrected = 0
        self._masters: Counter[str] = Counter()
        self._spans: dict[Fallback | str, list[list[GpsTime]]] = {}
        self._reason: Fallback | str | None = None
        self._omitted: dict[Omission, set[str]] = {reason: set() for reason in _MENDABLE}
        self._sampled: int | None = None

    def count(self, state: NetworkState, served: VirtualEpoch | None) -> None:
        if served is None:
            receptions = state.screened.receptions
            if all(r is None or r.arrived == state.time or state.time - r.arrived >= r.interval_s for r in receptions):
                self._note(_NO_MASTER, state.time)
            return
        self.epochs += 1
        self._corrected += served.estimate is not None
        self._masters[served.master.name] += 1
        self._note(served.fallback, state.time)
        if self._sampled != state.time.slot(_SAMPLING_S):
            self._sampled = state.time.slot(_SAMPLING_S)
            for satellite, reason in served.omissions().items():
                self._omitted.get(reason, set()).add(satellite)

    def summary(self) -> str:
        masters = ", ".join(name for name, _ in self._masters.most_common())
        return f"{self.epochs} epochs from {masters}, {self._corrected} of them with network corrections."

    def warnings(self) -> Iterator[str]:
        for omission, satellites in self._omitted.items():
            if satellites:
                yield f"Left out at times ({omission}): {' '.join(sorted(satellites))}."
        for reason, spans in self._spans.items():
            named = [str(first) if first == last else f"{first} to {last}" for first, last in spans[:_SPANS_NAMED]]
            more = f", and {len(spans) - len(named)} more spans" if len(spans) > len(named) else ""
            what = "No observations" if reason == _NO_MASTER else "The nearest station's data without corrections"
            yield f"{what}, because {reason}: {', '.join(named)}{more} (GPS time)."

    def _note(self, reason: Fallback | str | None, time: GpsTime) -> None:
        if reason and reason == self._reason:
            self._spans[reason][-1][1] = time
        elif reason:
            self._spans.setdefault(reason, []).append([time, time])
        self._reason = reason
