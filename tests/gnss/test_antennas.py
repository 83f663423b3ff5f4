import numpy as np
import pytest

from netrtk.gnss.antennas import NULL_ANTENNA, Antennas, Calibration, Pattern, antenna_name

L1_HZ, L2_HZ, L5_HZ = 1575.42e6, 1227.6e6, 1176.45e6


def towards(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.array([np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)])


def raised(up_m):
    return Pattern(np.array([0, 0, up_m]), np.zeros((2, 2)), np.pi / 2)


def at_zenith_m(antennas, name, *frequencies_hz):
    return antennas.range_m(name, np.array(frequencies_hz), np.tile(towards(0, 90), (len(frequencies_hz), 1))).tolist()


def added_by(pattern, direction):
    antennas = Antennas([Calibration(antenna_name("OWN"), {L1_HZ: pattern})])
    return antennas.range_m("OWN", np.array([L1_HZ]), towards(*direction)[None])[0]


@pytest.fixture
def antennas():
    return Antennas([Calibration("LEIAR25         NONE", {L1_HZ: raised(0.1), L2_HZ: raised(0.2)})])


@pytest.mark.parametrize(("direction", "added_m"), [((0, 90), -0.1), ((90, 0), -0.002), ((180, 0), 0.003)])
def test_a_phase_centre_nearer_the_satellite_shortens_the_range(direction, added_m):
    pattern = Pattern(np.array([0.002, 0.003, 0.1]), np.zeros((2, 2)), np.pi / 2)
    assert added_by(pattern, direction) == pytest.approx(added_m)


@pytest.mark.parametrize(
    ("direction", "added_m"),
    [
        ((0, 90), 0),
        ((90, 50), 2),
        ((45, 50), 1.5),
        ((315, 50), 2.5),
        ((180, 30), 16.5),
        ((45, 30), 8.25),
        ((270, 2), 40),
    ],
)
def test_variations_are_added_and_interpolated_clockwise_from_north(direction, added_m):
    table = np.outer([1, 2, 3, 4, 1], [0.0, 1, 10])  # zenith angles 0, 40 and 80 degrees
    assert added_by(Pattern(np.zeros(3), table, np.radians(40)), direction) == pytest.approx(added_m)


def test_antennas_with_different_grids_are_looked_up_together():
    coarse = Pattern(np.zeros(3), np.outer([1, 2, 3, 4, 1], [0.0, 1, 10]), np.radians(40))
    fine = Pattern(np.zeros(3), np.tile(np.arange(19.0), (2, 1)), np.radians(5))
    patterns = {"A": {L1_HZ: coarse, L2_HZ: raised(0.2)}, "B": {L1_HZ: fine, L2_HZ: coarse}}
    antennas = Antennas(Calibration(antenna_name(name), each) for name, each in patterns.items())
    assert at_zenith_m(antennas, "A", L2_HZ) == pytest.approx([-0.2])
    owner, frequency_hz = np.array([2, 0, 2, 1, 0, 0]), np.array([L1_HZ, L1_HZ, L2_HZ, L1_HZ, L2_HZ, np.nan])
    added_m = antennas.ranges_m(["A", NULL_ANTENNA, "B"], owner, frequency_hz, np.tile(towards(180, 30), (6, 1)))
    assert added_m == pytest.approx([12, 16.5, 16.5, 0, -0.1, 0])


def test_each_carrier_has_its_own_pattern(antennas, caplog):
    assert at_zenith_m(antennas, "leiar25", L2_HZ, L1_HZ, 1561.098e6) == [-0.2, -0.1, -0.1]
    assert at_zenith_m(antennas, NULL_ANTENNA, L1_HZ) == [0]
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "frequency_hz", "added_m", "message"),
    [
        ("LEIAR25         LEIT", L1_HZ, -0.1, "only without its radome"),
        ("LEIAR25         NONE", L5_HZ, -0.2, "nearest calibrated frequency"),
        ("LEIAR20         NONE", L1_HZ, 0, "has no calibration"),
        ("", L1_HZ, 0, "unknown type"),
    ],
)
def test_each_fallback_warns_once(antennas, caplog, name, frequency_hz, added_m, message):
    for step_hz in (0, 1e6):
        assert at_zenith_m(antennas, name, frequency_hz + step_hz) == [added_m]
    (warning,) = caplog.messages
    assert message in warning


@pytest.mark.parametrize(
    ("text", "name"),
    [("trm59800.00 scis", "TRM59800.00     SCIS"), ("AOAD/M_T", "AOAD/M_T        NONE"), ("  ", "")],
)
def test_names_get_the_igs_spelling(text, name):
    assert antenna_name(text) == name
