import numpy as np
import pytest

from netrtk.gnss.frames import local_axes, to_geodetic
from netrtk.gnss.satellites import satellite_number
from netrtk.simulation.levels import PRESETS, Levels
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation


def test_luos_constellation_gives_table_5_3():
    calgary = (51 + 4 / 60, -(114 + 7 / 60), 1000)
    scenario = Scenario(2, 0.01, calgary, duration_s=86_400, interval_s=120, constellation="luo")
    counts, dops = [], []
    for step in Simulation(scenario).steps():
        measurement = step.measurements["S001"]
        _, rows = np.unique(measurement.observations.satellites, return_index=True)
        design = np.c_[measurement.direction[rows] @ local_axes(measurement.position_m).T, np.ones(len(rows))]
        east, north, up, _ = np.diag(np.linalg.inv(design.T @ design))
        counts.append(len(rows))
        dops.append(np.sqrt([east + north, up, east + north + up]))
    assert min(counts) == 5
    assert np.mean(counts) == pytest.approx(6.9, abs=0.06)
    assert np.mean(dops, axis=0) == pytest.approx([1.2, 1.8, 2.2], abs=0.05)


def test_a_geostationary_satellite_keeps_its_place():
    simulation = Simulation(Scenario(systems="C"))
    index = list(simulation.orbits.satellites).index(satellite_number("C59"))
    positions_m, _ = simulation.orbits.at(simulation.start, np.linspace(0, 3e7, 200)[:, None])
    latitude_deg, longitude_deg = np.degrees(to_geodetic(positions_m[:, index])[:2])
    assert np.abs(latitude_deg).max() < 1.1
    assert longitude_deg == pytest.approx(140, abs=0.2)


def broadcast_errors_m(levels):
    """Shape (time, satellite, 3), over a week's end."""
    simulation = Simulation(Scenario(start=Scenario().start + 5 * 86_400, duration_s=86_400, levels=levels))
    times = [simulation.start + elapsed_s for elapsed_s in range(0, 86_400, 2500)]
    true_m = np.array([simulation.orbits.at(time)[0] for time in times])
    return true_m, np.array([simulation.ephemerides.at(time).orbits.at(time)[0] for time in times]) - true_m


def test_without_orbit_errors_every_issue_describes_the_true_orbit():
    _, errors_m = broadcast_errors_m(Levels(orbit_m=0))
    assert np.abs(errors_m).max() < 1e-4


def test_the_luo_preset_has_luos_orbit_errors():
    true_m, errors_m = broadcast_errors_m(PRESETS["luo"])
    radial_m = (errors_m * true_m).sum(axis=-1) / np.linalg.norm(true_m, axis=-1)
    assert radial_m.std() == pytest.approx(0.73, rel=0.06)
    assert np.sqrt((errors_m**2).sum(axis=-1).mean()) == pytest.approx(np.linalg.norm([3.97, 2.50, 0.73]), rel=0.06)
