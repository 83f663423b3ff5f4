"""Networks for the live service to be tested on: Paris, and four simulated stations that push."""

from contextlib import ExitStack

import pytest
from pynmeagps import ecef2llh

from netrtk.formats.rtcm.stations import encode_station
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation
from tests.live import (
    Instance,
    Stations,
    configuration,
    ephemeris_frames,
    source,
)

PASSWORD = "r0ver-s3cret"
ANN = "ann", PASSWORD
MLVL = 48.841, 2.587, 160.0


@pytest.fixture(scope="module")
def paris(shared):
    return shared / "networks" / "paris-2018-021"


@pytest.fixture(scope="module")
def simulation():
    return Simulation(Scenario(stations=4, spacing_km=30, duration_s=150, systems="GE", seed=5))


@pytest.fixture(scope="module")
def epochs(simulation):
    return list(simulation.epochs())


@pytest.fixture(scope="module")
def place(simulation):
    """A few kilometres from S001, in numbers that a GGA holds exactly."""
    latitude, longitude, height = ecef2llh(*simulation.stations[0].marker_m)
    return round(latitude + 0.03, 2), round(longitude + 0.03, 2), round(height)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def written(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "netrtk.toml").write_text(text)
    return folder / "netrtk.toml"


def pushing(stack, server, stations):
    """They have logged in and described themselves."""
    outputs = {s.name: stack.enter_context(source(server.port, s.name)).sendall for s in stations}
    pushers = Stations(stations, outputs)
    for number, station in enumerate(stations, 1):
        pushers.write(station.name, encode_station(station, number, virtual=False))
        server.says(f"Station {station.name} has joined")
    return pushers


def start_simulated(stack, path, simulation):
    server = stack.enter_context(Instance(path))
    stations = pushing(stack, server, simulation.stations)
    stations.write("S002", ephemeris_frames(simulation.ephemerides))
    return server, stations


def simulated_configuration(folder, simulation):
    return written(
        folder, configuration(simulation.start, {station.name: "" for station in simulation.stations}, wait_s=0.5)
    )


def play(stations, epochs, rover, without=()):
    for epoch in epochs:
        stations.send(epoch, without)
        rover.gets(epoch)
