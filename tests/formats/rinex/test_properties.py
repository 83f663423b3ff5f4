"""Whatever is written is read back."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrtk.formats.rinex.navigation_reader import read_navigation
from netrtk.formats.rinex.navigation_writer import write_navigation
from netrtk.formats.rinex.observation_reader import ObservationFile
from netrtk.formats.rinex.observation_writer import ObservationWriter
from netrtk.gnss.orbits import Ephemeris
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from tests.seeded import seeded
from tests.sky import START, names_of, signals_of, sky

STATION = Station("ABCD", (4e6, 1e6, 4.8e6))
NAMES = [
    *signals_of("G", (1, 32), "1C 2W 2L 5Q"),
    *signals_of("R", (1, 24), "1C 2P"),
    *signals_of("E", (5, 36), "1C 7Q"),
    *signals_of("C", (6, 63), "2I 6I"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("rinex") / "file.rnx"


@seeded(40)
@given(
    st.lists(st.sets(st.sampled_from(NAMES), min_size=1), min_size=1, max_size=4),
    st.integers(0, 10**9),
    st.integers(0, 2**32),
)
def test_any_observations_come_back_to_the_third_decimal(path, names, first_ms, seed):
    chance, sent = np.random.default_rng(seed), []
    for count, some in enumerate(names):
        whole = sky(some, GpsTime(START.ns + 1_000_000 * (first_ms + 30_000 * count)))
        phase, doppler = (np.where(chance.random(len(some)) < 0.2, np.nan, 1) for _ in range(2))
        sent.append(replace(whole, phase_cycles=phase * whole.phase_cycles, doppler_hz=doppler * whole.doppler_hz))
    with path.open("wb") as file, ObservationWriter(file, STATION) as writer:
        for observations in sent:
            writer.write(observations)
    for read, written in zip(ObservationFile(path).read(), sent, strict=True):
        assert (read.time, names_of(read)) == (written.time, names_of(written))
        for name in ("frequency_hz", "code_m", "phase_cycles", "doppler_hz", "strength_dbhz"):
            np.testing.assert_allclose(getattr(read, name), getattr(written, name), rtol=0, atol=0.000501)


@seeded(40)
@given(
    st.sampled_from(["G05", "E11", "C30", "J02"]), st.integers(1900, 2800), st.integers(0, 167), st.integers(0, 2**32)
)
def test_any_ephemeris_comes_back_to_twelve_digits(path, name, week, hour, seed):
    toe, chance = GpsTime.from_week(week, 3600 * hour), np.random.default_rng(seed)
    clock = chance.uniform(-1, 1, 3) * [1e-3, 1e-10, 1e-18]
    orbit = chance.uniform(-1, 1, 13) * [3, 1e-8, 3, 3, 1e-8, 1, 1e-9, 1e-5, 1e-5, 400, 400, 1e-6, 1e-6]
    shape = chance.uniform(5100, 6500), chance.uniform(0, 0.08)
    numbers = [*clock.tolist(), *shape, *orbit.tolist()]
    written = Ephemeris(satellite_number(name), toe, toe, *numbers, seed % 32, bool(seed % 2), -7e-9, toe + -600)
    with path.open("wb") as file:
        write_navigation(file, [written])
    (read,) = read_navigation(path)
    assert astuple(read)[3:21] == pytest.approx(numbers, rel=1e-11, abs=0)
    assert (*astuple(read)[:3], *astuple(read)[21:]) == (*astuple(written)[:3], *astuple(written)[21:])
