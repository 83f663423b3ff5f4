"""What a run of the live benchmark has measured."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from netrtk.formats.rtcm.announcements import StationDescription
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.gnss.observations import Observations, find
from netrtk.gnss.ranges import Sites, Sky

# Codes differ from the modelled range by the clock, and beyond that by the ionosphere and biases.
_CODE_SPREAD_M = 60.0
_FEWEST_SATELLITES = 5


@dataclass(frozen=True)
class Delivery:
    """Of some epochs at some rovers. A rover is due every epoch that was pushed after its login was accepted."""

    due: int
    corrected: int  # of those delivered: under the id of a virtual station, not of the nearest real one
    delays_s: np.ndarray  # of each that was delivered, from the stations' last byte to the rover's last byte

    @property
    def lost(self):
        return self.due - len(self.delays_s)

    @property
    def delivered_share(self):
        return len(self.delays_s) / max(self.due, 1)

    @property
    def corrected_share(self):
        return self.corrected / max(len(self.delays_s), 1)

    def delay_s(self, percent):
        return float(np.percentile(self.delays_s, percent, method="higher")) if len(self.delays_s) else np.inf

    def __str__(self):
        median_ms, most_ms, worst_ms = (1000 * self.delay_s(percent) for percent in (50, 99, 100))
        return (
            f"{100 * self.delivered_share:.3f} % of {self.due} delivered ({self.lost} lost), "
            f"{100 * self.corrected_share:.2f} % of those corrected; "
            f"delay: median {median_ms:.0f} ms, 99 % {most_ms:.0f} ms, worst {worst_ms:.0f} ms"
        )


class Arrivals:
    """Tables are (rover, epoch)."""

    def __init__(self, results, start, pushed_s):
        rovers, tags_ms, arrivals_s, are_corrected = map(np.asarray, results["epochs"])
        cells = rovers, np.rint(tags_ms / 1000 - start.seconds_of_week).astype(int)
        self.is_admitted = np.array([(answer or "").startswith("ICY 200") for answer in results["answers"]])
        self.answered_s = np.array(results["answered_s"], float)
        self._is_due = self.is_admitted[:, None] & (self.answered_s[:, None] < pushed_s)
        self._delays_s, self._is_corrected = np.full(self._is_due.shape, np.nan), np.zeros_like(self._is_due)
        self._delays_s[cells], self._is_corrected[cells] = arrivals_s - pushed_s[cells[1]], are_corrected
        assert np.isfinite(self._delays_s).sum() == len(rovers), "a rover got an epoch twice"
        self.counts = np.bincount(rovers, minlength=len(self.is_admitted))
        self._has_begun = np.isfinite(self._delays_s).cumsum(axis=1) > np.isfinite(self._delays_s)
        self.waits_s = np.nanmin(self._delays_s + pushed_s, axis=1, initial=np.inf) - self.answered_s

    def delivery(self, rovers, epochs, after_first=False):
        """A rover is due every epoch from its login on, or else those after the first that it got."""
        part = rovers, slice(epochs.start, epochs.stop)
        is_due = self._is_due[part] & (self._has_begun[part] | (not after_first))
        is_delivered = is_due & np.isfinite(self._delays_s[part])
        corrected = int((self._is_corrected[part] & is_delivered).sum())
        return Delivery(int(is_due.sum()), corrected, self._delays_s[part][is_delivered])


def satellites_by_epoch(stream, simulation, place_m):
    """Decodes a whole stream with its checksums, and holds each epoch's codes against the true orbits."""
    decoder, counts, base = StreamDecoder(simulation.start), [], None
    for result in decoder.feed(stream):
        if isinstance(result, StationDescription):
            base = result
        elif isinstance(result, Observations):
            assert not base.virtual or np.linalg.norm(base.reference_point_m - place_m) < 1, "the base is elsewhere"
            sky = Sky.of(simulation.ephemerides.at(result.time).orbits, result.time)
            ranges_m = Sites(np.array([base.reference_point_m])).sight(sky).range_m[0]
            assert np.ptp(result.code_m - ranges_m[find(result.satellites, sky.satellites)[0]]) < _CODE_SPREAD_M
            counts.append(len(set(result.satellites[np.isfinite(result.phase_cycles)].tolist())))
    assert not (decoder.counters.skipped_bytes or decoder.counters.malformed), "a stream has broken frames"
    assert min(counts, default=_FEWEST_SATELLITES) >= _FEWEST_SATELLITES
    return counts


@dataclass(frozen=True)
class Figures:
    """CPU time is in cores: seconds for each second."""

    stations: int
    rovers: int  # that were admitted, with those that came before the storm
    answers: Counter[str]  # to the storm's logins
    logins_s: float  # from the storm's first connection to its last answer
    dropped: int  # rovers that were admitted, and cut off before the end
    steady: Delivery  # after the storm, at all rovers
    residents_in_storm: Delivery
    newcomers_in_storm: Delivery  # each after its first epoch
    waits_s: np.ndarray  # of the newcomers, from the login to the first epoch
    stations_only_cores: float  # NaN without that phase
    service_cores: float
    generator_cores: float
    stolen_share: float  # of the time in which this machine wanted to work
    resident_mb: float
    peak_mb: float
    decoded_satellites: list[int]  # in each epoch of the streams that were kept whole

    @property
    def admitted(self):
        return self.answers["ICY 200 OK"]

    @property
    def cores_per_station(self):
        return self.stations_only_cores / self.stations

    @property
    def cores_per_rover(self):
        return (self.service_cores - self.stations_only_cores) / max(self.rovers, 1)

    def __str__(self):
        answers = "; ".join(f"{count} times {answer}" for answer, count in self.answers.most_common())
        return (
            f"{self.stations} stations, {self.rovers} rovers ({self.dropped} dropped)\n"
            f"  epochs             {self.steady}\n"
            f"  logins             {self.logins_s:.1f} s for all: {answers}\n"
            f"  meanwhile, old     {self.residents_in_storm}\n"
            f"  meanwhile, new     {self.newcomers_in_storm}\n"
            f"  first epoch        median {np.median(self.waits_s):.1f} s, worst {self.waits_s.max():.1f} s\n"
            f"  service's CPU      {100 * self.service_cores:.1f} % of a core, {100 * self.stations_only_cores:.1f} % "
            f"without rovers; each second {1000 * self.cores_per_station:.2f} ms a station, "
            f"{1000 * self.cores_per_rover:.3f} ms a rover\n"
            f"  generator's CPU    {100 * self.generator_cores:.1f} % of a core\n"
            f"  withheld by a host {100 * self.stolen_share:.1f} % of the working time\n"
            f"  resident memory    {self.resident_mb:.0f} MB, at most {self.peak_mb:.0f} MB\n"
            f"  decoded in full    {len(self.decoded_satellites)} epochs, "
            f"with {np.mean(self.decoded_satellites or [0]):.1f} satellites on average"
        )
