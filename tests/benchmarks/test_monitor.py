"""The figures of docs/accuracy.md and docs/speed.md. Run with `pytest -s`."""

import numpy as np
import pytest

from netrtk import open_network
from netrtk.gnss.observations import find
from netrtk.gnss.ranges import Sites, Sky
from netrtk.monitor.alarms import Kind
from netrtk.simulation.faults import MovedAntenna
from tests.monitored import shifted, simulated, watch


def tell(title, result):
    history = result.monitor.snapshot.history
    i95_ppm = history.network().values["i95_ppm"]
    print(f"\n{title}: I95 {np.nanmin(i95_ppm):.1f} to {np.nanmax(i95_ppm):.1f} ppm", *result.story, sep="\n")
    print(f"engine {result.engine_s:.1f} s, monitor {100 * result.monitor_s / result.engine_s:.1f} % of that")
    for name in result.monitor.snapshot.statuses:
        values = history.station(name).values
        axes = [1000 * values[axis] for axis in ("north_m", "east_m", "up_m")]
        print(name, *(f"{np.nanmean(mm):.0f} +- {np.nanstd(mm):.0f}" for mm in axes), "mm north, east, up", sep=", ")


def test_a_clean_day_raises_no_alarm():
    result = watch(simulated(duration_s=86_400, interval_s=30, seed=11))
    tell("A clean day", result)
    assert not result.story


@pytest.mark.parametrize(("seed", "station"), list(enumerate(["S005", "S001", "S002", "S009", "S004", "S007"], 20)))
def test_a_move_of_three_centimetres_is_found_and_blamed_on_its_station(seed, station):
    move = MovedAntenna(station, 1500, east_m=0.03 * np.sin(seed), north_m=0.03 * np.cos(seed))
    result = watch(simulated(stations=9, spacing_km=50, duration_s=3300, seed=seed, faults=(move,)))
    print(f"\n{station}, moved at 25 min:", *result.story, sep="\n")
    assert result.raised - {(Kind.STATION_TAKEN_OUT, station)} == {(Kind.ANTENNA_MOVED, station)}


@pytest.mark.parametrize(("name", "minutes"), [("paris-2018-021", 60), ("nl-2021-001", 360)])
def test_real_networks_raise_no_alarm(shared, name, minutes):
    result = watch(open_network(shared / "networks" / name), until=minutes)
    tell(name, result)
    assert not result.story


def test_a_move_put_into_real_data_is_found(shared):
    network = open_network(shared / "networks" / "nl-2021-001")
    sites = Sites(np.array([station.reference_point_m for station in network.stations if station.name == "DELF"]))

    def move_east(name, minute, observations):
        if name != "DELF" or minute < 90:
            return observations
        time = network.start + 60 * minute
        sky = Sky.of(network.ephemerides.at(time).orbits, time)
        columns, _ = find(observations.satellites, sky.satellites)
        return shifted(observations, -0.03 * sites.sight(sky).local_direction[0, columns, 0])

    result = watch(network, move_east, until=120)
    print("\nDELF, moved at 90 min:", *result.story, sep="\n")
    assert result.raised - {(Kind.STATION_TAKEN_OUT, "DELF")} == {(Kind.ANTENNA_MOVED, "DELF")}


@pytest.mark.parametrize("stations", [9, 49])
def test_cost_at_one_hertz(stations):
    result = watch(simulated(stations=stations, systems="GEC", duration_s=180, interval_s=1))
    print(f"\n{stations} stations: engine {result.engine_s:.2f} s, monitor {result.monitor_s:.3f} s")
    assert result.monitor.snapshot.flowing
