"""The ionosphere and troposphere, tuned to the requested double-difference levels (Luo 2001, section 5.3)."""

import numpy as np

from netrtk.gnss.arrays import Floats
from netrtk.gnss.observations import find
from netrtk.gnss.orbits import Orbits
from netrtk.gnss.time import GpsTime
from netrtk.simulation.ionosphere import Ionosphere
from netrtk.simulation.layout import displaced_m
from netrtk.simulation.randomness import generator
from netrtk.simulation.rays import Rays, trace
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.troposphere import Troposphere
from netrtk.simulation.waves import towards

# The levels are measured on trial baselines about the centre, so that the air is the same whatever the layout.
_BASELINE_M, _BASELINES, _SCATTER_M = 10e3, 12, 50e3
_MASK_DEG = 10.0
# They are measured over the run, but over no less than ten minutes and no more than the daily cycle.
_SPAN_S, _SAMPLES = (600.0, 86_400.0), 32


class Atmosphere:
    def __init__(self, scenario: Scenario, centre_m: Floats, orbits: Orbits) -> None:
        self._ionosphere = Ionosphere(scenario.seed, centre_m, scenario.start)
        self._troposphere = Troposphere(scenario.seed, centre_m, scenario.start)
        ionosphere_ppm, troposphere_ppm = self._unscaled_ppm(scenario, centre_m, orbits)
        self._ionosphere_scale = scenario.levels.ionosphere_ppm / ionosphere_ppm
        self._weather_scale = scenario.levels.troposphere_ppm / troposphere_ppm

    def delays_m(self, time: GpsTime, rays: Rays) -> tuple[Floats, Floats]:
        """Slant ionosphere at 1575.42 MHz, and slant troposphere."""
        mean_m, weather_m = self._troposphere.delays_m(time, rays)
        return self._ionosphere_scale * self._ionosphere.delay_m(time, rays), mean_m + self._weather_scale * weather_m

    def _unscaled_ppm(self, scenario: Scenario, centre_m: Floats, orbits: Orbits) -> list[float]:
        random = generator(scenario.seed, "trial baselines")
        span_s = np.clip(scenario.duration_s or np.inf, *_SPAN_S)
        differences_m = []
        for elapsed_s in (np.arange(_SAMPLES) + 0.5) * span_s / _SAMPLES:
            time, sites_m = scenario.start + elapsed_s, _trial_sites_m(random, centre_m)
            rays = trace(orbits, time, (sites_m, np.zeros_like(sites_m)), np.zeros(len(sites_m)), _MASK_DEG)
            delays_m = np.array([self._ionosphere.delay_m(time, rays), self._troposphere.delays_m(time, rays)[1]])
            differences_m += [_double_differences_m(rays, delays_m, first) for first in range(_BASELINES)]
        return list(1e6 * np.sqrt(np.mean(np.hstack(differences_m) ** 2, axis=1)) / _BASELINE_M)


def _trial_sites_m(random: np.random.Generator, centre_m: Floats) -> Floats:
    """The first ends of the baselines, and then their second ends."""
    firsts_m = random.uniform(-_SCATTER_M, _SCATTER_M, (_BASELINES, 2))
    seconds_m = firsts_m + _BASELINE_M * towards(np.arange(_BASELINES) * np.pi / _BASELINES).T
    return displaced_m(centre_m, np.vstack([firsts_m, seconds_m]))


def _double_differences_m(rays: Rays, delays_m: Floats, first_site: int) -> Floats:
    """Against the highest satellite."""
    first, second = np.flatnonzero(rays.site == first_site), np.flatnonzero(rays.site == first_site + _BASELINES)
    places, shared = find(rays.satellite[first], rays.satellite[second])
    single_m = delays_m[:, first[shared]] - delays_m[:, second[places[shared]]]
    pivot = rays.sin_elevation[first[shared]].argmax()
    return np.delete(single_m - single_m[:, [pivot]], pivot, axis=1)
