import numpy as np
import pytest

from netrtk.gnss.frames import local_axes
from netrtk.gnss.satellites import satellite_name, satellite_number
from netrtk.gnss.signals import signal_code, signal_number
from netrtk.simulation.fault_text import fault_text, parse_fault
from netrtk.simulation.faults import (
    BadEphemeris,
    ClockJump,
    LateData,
    MissingEphemeris,
    MovedAntenna,
    OffsetTags,
    OtherSignals,
    Outage,
    Slip,
    WrongCoordinate,
)
from netrtk.simulation.scenario import Rover, Scenario
from netrtk.simulation.simulation import Simulation

HIGH = "G13"
ONE_OF_EACH = (
    Slip("S001", HIGH, 2, (9, -7), flagged=True),
    Outage("S001", 3, 2),
    LateData("S001"),
    ClockJump("S001", 4, "code"),
    OffsetTags("S001"),
    MovedAntenna("S001", 1, up_m=0.2),
    WrongCoordinate("S001", east_m=1),
    BadEphemeris(HIGH),
    MissingEphemeris("E11"),
    OtherSignals("S001"),
)


def simulated(*faults, **settings):
    return Simulation(Scenario(**{"stations": 3, "duration_s": 10, "faults": faults} | settings))


def at_s001(*faults, **settings):
    return [step.measurements.get("S001") for step in simulated(*faults, **settings).steps()]


@pytest.fixture(scope="module")
def sound():
    return at_s001()


def gained_cycles(faulty, sound):
    return faulty.observations.phase_cycles - sound.observations.phase_cycles


def relocked(faulty, sound):
    return faulty.observations.locked_since_ns != sound.observations.locked_since_ns


@pytest.mark.parametrize("flagged", [False, True])
def test_a_slip_adds_its_cycles_from_then_on(sound, flagged):
    faulty = at_s001(Slip("S001", HIGH, 4, (9, 7), flagged))
    expected = np.zeros(len(sound[0].ambiguities))
    expected[np.flatnonzero(sound[0].observations.satellites == satellite_number(HIGH))[:2]] = 9, 7
    assert not gained_cycles(faulty[3], sound[3]).any()
    for second in (4, 9):
        assert gained_cycles(faulty[second], sound[second]) == pytest.approx(expected, abs=1e-6)
        assert np.array_equal(faulty[second].ambiguities - sound[second].ambiguities, expected)
        assert np.array_equal(relocked(faulty[second], sound[second]), (expected != 0) & flagged)


@pytest.mark.parametrize("keeps_lock", [False, True])
def test_an_outage_is_a_gap_after_which_lock_restarts_unless_it_was_kept(sound, keeps_lock):
    faulty = at_s001(Outage("S001", 3, 4, keeps_lock))
    assert [second for second, measurement in enumerate(faulty) if measurement is None] == [3, 4, 5, 6]
    gained = faulty[7].ambiguities - sound[7].ambiguities
    assert gained_cycles(faulty[9], sound[9]) == pytest.approx(gained, abs=1e-6)
    assert set(gained != 0) == set(relocked(faulty[7], sound[7])) == {not keeps_lock}


def test_late_data_come_in_later_epochs_under_their_own_tags():
    simulation = simulated(LateData("S001", 2, at_s=2, duration_s=5))
    arrived = [epoch.observations.get("S001") for epoch in simulation.epochs()]
    assert [o and o.time - simulation.start for o in arrived] == [0, 1, None, None, 2, 3, 4, 7, 8, 9]


@pytest.mark.parametrize(("shows_in", "code_ms", "phase_ms"), [("code", 1, 0), ("phase", 0, 1), ("both", 1, 1)])
def test_a_clock_jump_is_a_millisecond_where_it_shows(sound, shows_in, code_ms, phase_ms):
    faulty = at_s001(ClockJump("S001", 5, shows_in))
    now, was = faulty[5].observations, sound[5].observations
    # A receiver whose clock gains a millisecond measures that much earlier.
    earlier_cycles = code_ms * 1e-3 * was.doppler_hz
    wavelength_m = 299_792_458 / was.frequency_hz
    assert now.code_m - was.code_m == pytest.approx(code_ms * 299_792.458 + earlier_cycles * wavelength_m, abs=0.003)
    assert gained_cycles(faulty[5], sound[5]) == pytest.approx(
        phase_ms * 1e-3 * was.frequency_hz + earlier_cycles, abs=0.015
    )
    assert np.array_equal(faulty[5].ambiguities - sound[5].ambiguities, (phase_ms - code_ms) * was.frequency_hz / 1000)
    assert not relocked(faulty[5], sound[5]).any() and not gained_cycles(faulty[4], sound[4]).any()


def test_offset_tags_belong_to_measurements_made_that_much_later(sound):
    faulty = at_s001(OffsetTags("S001", 0.01))[5]
    assert faulty.observations.time - sound[5].observations.time == 0.01
    assert gained_cycles(faulty, sound[5]) == pytest.approx(-0.01 * sound[5].observations.doppler_hz, abs=0.15)


def test_a_moved_antenna_measures_what_a_receiver_at_the_new_place_does(sound):
    fault = MovedAntenna("S001", 5, east_m=0.3, up_m=-0.1)
    there_m = sound[0].position_m + np.array([0.3, 0, -0.1]) @ local_axes(sound[0].position_m)
    simulation = simulated(fault, rovers=(Rover("THER", tuple(there_m)),))
    steps = [step.measurements for step in simulation.steps()]
    assert simulation.stations == simulated().stations
    assert steps[5]["S001"].position_m == pytest.approx(there_m, abs=1e-6, rel=0)

    def spread_m(measurements):
        ranges_m = [
            (m.noise_free.code_m + m.rate_m_s * m.clock_s)[m.observations.signals == signal_number("2W")]
            for m in (measurements["S001"], measurements["THER"])
        ]
        return np.ptp(ranges_m[0] - ranges_m[1])

    assert spread_m(steps[4]) > 0.2
    assert spread_m(steps[5]) < 0.001


def test_a_wrong_coordinate_changes_the_belief_and_not_the_data(sound):
    fault = WrongCoordinate("S001", north_m=0.5)
    error_m = simulated(fault).stations[0].reference_point_m - sound[0].position_m
    assert local_axes(sound[0].position_m) @ error_m == pytest.approx([0, 0.5, 0], abs=1e-4)
    assert not gained_cycles(at_s001(fault)[0], sound[0]).any()


@pytest.mark.parametrize("satellite", [HIGH, "E11", "C05"])
def test_a_bad_ephemeris_is_off_along_the_track_while_it_lasts(satellite):
    simulation = simulated(BadEphemeris(satellite, 500, at_s=480, duration_s=480), duration_s=1200)
    for elapsed_s, expected_m in ((479, 0), (480, 500), (959, 500), (960, 0)):
        time = simulation.start + elapsed_s
        errors_m = simulation.ephemerides.at(time).orbits.at(time)[0] - simulation.orbits.at(time)[0]
        chosen = simulation.orbits.satellites == satellite_number(satellite)
        assert np.linalg.norm(errors_m, axis=1) == pytest.approx(expected_m * chosen, abs=12)


def test_satellites_that_are_unhealthy_or_lack_an_ephemeris_are_still_tracked():
    simulation = simulated(BadEphemeris(HIGH, flagged=True), MissingEphemeris("E11"))
    constellation = simulation.ephemerides.at(simulation.start)
    assert constellation.unhealthy == {satellite_number(HIGH)}
    assert satellite_number("E11") not in constellation.orbits.satellites
    assert {HIGH, "E11"} <= set(simulation.in_view("S001"))


def test_a_station_tracks_only_its_own_signals():
    o = at_s001(OtherSignals("S001", ("G1C", "G2L", "E7Q")))[0].observations
    tracked = {satellite_name(s)[0] + signal_code(k) for s, k in zip(o.satellites, o.signals, strict=True)}
    assert tracked == {"G1C", "G2L", "E7Q"}


def test_l2c_is_a_quarter_cycle_from_l2w():
    o = at_s001(OtherSignals("S001", ("G2L", "G2W")))[0].noise_free
    l2c = np.flatnonzero(o.signals == signal_number("2L"))
    assert 0 < len(l2c) < len(set(o.satellites))
    assert (o.phase_cycles[l2c + 1] - o.phase_cycles[l2c]) % 1 == pytest.approx(0.25, abs=1e-6)


def test_one_stations_faults_leave_the_others_data_exactly_as_they_were():
    for faulty, sound in zip(simulated(*ONE_OF_EACH).epochs(), simulated().epochs(), strict=True):
        for column in ("code_m", "phase_cycles", "doppler_hz", "locked_since_ns"):
            assert np.array_equal(*(getattr(epoch.observations["S002"], column) for epoch in (faulty, sound)))


@pytest.mark.parametrize("fault", ONE_OF_EACH, ids=fault_text)
def test_a_fault_is_read_back_from_its_text(fault):
    assert parse_fault(fault_text(fault)) == fault
