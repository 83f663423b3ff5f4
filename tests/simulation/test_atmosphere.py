import numpy as np
import pytest
from scipy.special import erfc

from netrtk.gnss.constants import SPEED_OF_LIGHT_M_S
from netrtk.gnss.frames import to_geodetic
from netrtk.gnss.ranges import Sites, Sky
from netrtk.gnss.signals import signal_number
from netrtk.gnss.troposphere import Troposphere
from netrtk.simulation.levels import IONOSPHERE_PPM, PRESETS, TROPOSPHERE_PPM, Levels
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation

# Along the rows and the columns of a grid of nine.
PAIRS = [(0, 1), (1, 2), (3, 4), (4, 5), (6, 7), (7, 8), (0, 3), (1, 4), (2, 5), (3, 6), (4, 7), (5, 8)]


def realised_ppm(quantity, **settings):
    """The RMS of a quantity's double differences between neighbours, against the highest satellite."""
    scenario = {"spacing_km": 10, "relief_m": 0, "duration_s": 4 * 3600, "interval_s": 240, "systems": "G"} | settings
    simulation, ppm = Simulation(Scenario(**scenario)), []
    for step in simulation.steps():
        found = [(m, *quantity(simulation, m)) for m in step.measurements.values()]
        for (a, a_rows, a_m), (b, b_rows, b_m) in ((found[i], found[j]) for i, j in PAIRS):
            satellites = a.observations.satellites[a_rows], b.observations.satellites[b_rows]
            _, i, j = np.intersect1d(*satellites, return_indices=True)
            single_m, pivot = a_m[i] - b_m[j], a.sin_elevation[a_rows][i].argmax()
            ppm += list(
                1e6 * np.delete(single_m - single_m[pivot], pivot) / np.linalg.norm(a.position_m - b.position_m)
            )
    return np.sqrt(np.mean(np.square(ppm)))


def phases_m(measurement, code):
    o = measurement.noise_free
    rows = o.signals == signal_number(code)
    return rows, ((o.phase_cycles - measurement.ambiguities) * SPEED_OF_LIGHT_M_S / o.frequency_hz)[rows]


def observed_ionosphere(_, measurement):
    (rows, first_m), (_, second_m) = phases_m(measurement, "1C"), phases_m(measurement, "2W")
    return rows, (first_m - second_m) / ((77 / 60) ** 2 - 1)


def unmodelled_range(simulation, measurement):
    (rows, first_m), (_, second_m) = phases_m(measurement, "1C"), phases_m(measurement, "2W")
    time = measurement.observations.time
    sky = Sky.of(simulation.ephemerides.at(time).orbits, time + -measurement.clock_s)
    places = np.searchsorted(sky.satellites, measurement.observations.satellites[rows])
    modelled_m = Sites(measurement.position_m[None]).sight(sky).range_m[0, places]
    return rows, (77**2 * first_m - 60**2 * second_m) / (77**2 - 60**2) - modelled_m


@pytest.mark.parametrize(
    ("name", "lowest", "highest", "place"),
    [("quiet", 1.5, 2.5, (48, 8, 400)), ("active", 3.5, 5.5, (-20, -50, 400)), ("storm", 8.0, 10.0, (68, 20, 100))],
)
def test_the_ionosphere_in_the_phases_is_at_luos_level(name, lowest, highest, place):
    ppm = realised_ppm(observed_ionosphere, levels=Levels(ionosphere_ppm=IONOSPHERE_PPM[name]), place=place)
    assert lowest < ppm < highest
    assert ppm == pytest.approx(IONOSPHERE_PPM[name], rel=0.1)


@pytest.mark.parametrize(("name", "ppm"), [("mild", 0.8), ("typical", 2.3), ("strong", 4.8)])
def test_the_troposphere_in_the_phases_is_at_the_requested_level(name, ppm):
    levels = Levels(troposphere_ppm=TROPOSPHERE_PPM[name], orbit_m=0)
    assert realised_ppm(unmodelled_range, levels=levels, seed=1) == pytest.approx(ppm, rel=0.12)


def test_orbit_errors_follow_the_rule_of_1_ppm_for_20_m():
    levels = Levels(troposphere_ppm=0, orbit_m=PRESETS["luo"].orbit_m)
    assert realised_ppm(unmodelled_range, levels=levels, spacing_km=50) == pytest.approx(4.75 / 20, rel=0.3)


def test_the_ionosphere_peaks_in_the_local_afternoon():
    scenario = Scenario(stations=2, place=(30, -90, 0), duration_s=86_400, interval_s=1800)
    delay_by_hour = {
        (step.epoch.time.seconds_of_week / 3600 - 6) % 24: step.measurements["S001"].ionosphere_m.min()
        for step in Simulation(scenario).steps()
    }
    assert 12 <= max(delay_by_hour, key=delay_by_hour.get) <= 16
    assert delay_by_hour[14] > 2.5 * delay_by_hour[2]


def test_the_troposphere_thins_with_height_as_the_standard_model_does():
    simulation = Simulation(Scenario(stations=16, place=(46, 8, 1800), relief_m=800, duration_s=1))
    heights_m = []
    for measurement in next(simulation.steps()).measurements.values():
        latitude_rad, _, height_m = to_geodetic(measurement.position_m[None])
        standard_m = Troposphere(latitude_rad, height_m).delay_m(simulation.start, measurement.sin_elevation[None])
        assert measurement.troposphere_m == pytest.approx(standard_m[0], rel=0.04)
        heights_m.append(height_m[0])
    assert np.ptp(heights_m) > 1000


def test_scintillation_loses_satellites_as_often_as_luos_equation_says():
    """For 0.188 TECU Luo gives 6.26 Hz/s at the zenith, against a tracking limit of 14 Hz/s."""

    def sines(level_tecu):
        scenario = Scenario(duration_s=7200, interval_s=60, levels=Levels(scintillation_tecu=level_tecu))
        return np.concatenate([m.sin_elevation for s in Simulation(scenario).steps() for m in s.measurements.values()])

    in_view = sines(0)
    slant_hz_s = 6.26 / np.sqrt(1 - (6371 / 6821) ** 2 * (1 - in_view**2))
    assert 1 - len(sines(0.188)) / len(in_view) == pytest.approx(erfc(14 / slant_hz_s / 2**0.5).mean(), abs=0.01)
