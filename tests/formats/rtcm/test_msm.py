import numpy as np
import pytest

from netrtk.formats.rtcm.arcs import SentArcs
from netrtk.formats.rtcm.msm import encode_observations
from netrtk.gnss.time import GpsTime
from tests.rtcm import cells, code_m, convbin, identities, messages, phase_m
from tests.sky import LIGHT_M_S, START, names_of, signals_of, sky

both_kinds = pytest.mark.parametrize("msm", [4, 7])
# Half a step of each field.
CODE_M, PHASE_M, STRENGTH_DBHZ = {4: 0.009, 7: 0.0003}, {4: 0.0003, 7: 0.00007}, {4: 0.5, 7: 0.032}
EVERY_SIGNAL = [
    *signals_of("G", [1, 7, 15, 23, 32], "1C 1P 1W 1S 1L 1X 2C 2P 2W 2S 2L 2X 5I 5Q 5X"),
    *signals_of("R", [7, 13, 14, 24], "1C 1P 2C 2P"),
    *signals_of("E", [1, 5, 11, 36], "1C 1A 1B 1X 1Z 6C 6A 6B 6X 6Z 7I 7Q 7X 8I 8Q 8X 5I 5Q 5X"),
    *signals_of("S", [20, 36, 58], "1C 5I 5Q 5X"),
    *signals_of("J", [1, 7], "1C 1S 1L 1X 2S 2L 2X 5I 5Q 5X 6S 6L 6X"),
    *signals_of("C", [1, 19, 46, 63], "2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 7D 5D 5P 5X 1D 1P 1X"),
    *signals_of("I", [2, 9], "5A"),
]
FULL_SKY = [
    *signals_of("G", range(1, 25), "1C 2W 2L 5Q"),
    *signals_of("E", range(1, 10), "1C 5Q 7Q"),
    *signals_of("C", [3, 19, 40], "2I 6I 7I"),
    *signals_of("J", [2], "1C 2L"),
    *signals_of("S", [23], "1C"),
    *signals_of("I", [3], "5A"),
]


def encode(observations, msm=4):
    return encode_observations(msm, 1234, observations, SentArcs())


@both_kinds
@pytest.mark.parametrize("step", [1, 3, 7])
def test_pyrtcm_decodes_every_signal_to_the_values_put_in(msm, step):
    given = sky(EVERY_SIGNAL[::step])
    given.half_cycle[::4] = True
    found = cells(encode(given, msm))
    assert set(found) == set(EVERY_SIGNAL[::step])
    for row, name in enumerate(names_of(given)):
        cell, wavelength_m = found[name], LIGHT_M_S / given.frequency_hz[row]
        assert code_m(cell) == pytest.approx(given.code_m[row], abs=CODE_M[msm])
        assert phase_m(cell) == pytest.approx(given.phase_cycles[row] * wavelength_m, abs=PHASE_M[msm])
        assert (cell[403] or cell[408]) == pytest.approx(given.strength_dbhz[row], abs=STRENGTH_DBHZ[msm])
        assert cell[420] == given.half_cycle[row]
        if msm == 7:
            assert cell[399] + cell[404] == pytest.approx(-given.doppler_hz[row] * wavelength_m, abs=0.00005)
            assert cell[419] == (int(name[1:3]) % 14 if name[0] == "R" else None)


@both_kinds
@pytest.mark.parametrize("time", [START, GpsTime.from_calendar(2024, 3, 10, 0, 0, 5.2)], ids=["noon", "week's turn"])
def test_convbin_decodes_one_epoch_with_the_values_put_in(rtklib, tmp_path, msm, time):
    # Only MSM7 carries the channel that turns GLONASS's phase into cycles.
    given = sky(FULL_SKY + signals_of("R", [1, 13, 14], "1C 2P"), time)
    _, [(found_time, found)] = convbin(encode(given, msm), tmp_path, time.calendar)
    assert found_time == time.calendar
    for row, name in enumerate(names_of(given)):
        value = {kind: found.get(f"{name[:4]}{kind}{name[4:]}", [None])[0] for kind in "CLDS"}
        assert value["C"] == pytest.approx(given.code_m[row], abs=CODE_M[msm] + 0.0005)
        assert value["S"] == pytest.approx(given.strength_dbhz[row], abs=STRENGTH_DBHZ[msm] + 0.001)
        if msm == 7 or name[0] != "R":
            assert value["L"] == pytest.approx(given.phase_cycles[row], abs=PHASE_M[msm] / 0.18 + 0.0005)
        if msm == 7:
            assert value["D"] == pytest.approx(given.doppler_hz[row], abs=0.001)


def test_the_limit_of_64_is_on_satellites_times_signals():
    assert [m.NSat for m in messages(encode(sky(signals_of("G", range(1, 17), "1C 2W 2L 5Q"))))] == [16]
    sparse = signals_of("G", [1], "1C 2W 2L 5Q") + signals_of("G", range(2, 18), "1C")
    assert [m.NSat for m in messages(encode(sky(sparse)))] == [16, 1]


def test_only_the_last_message_of_an_epoch_clears_the_multiple_message_bit():
    found = messages(encode(sky(FULL_SKY)))
    assert [m.DF393 for m in found] == [1, 1, 1, 1, 1, 1, 0]
    assert {m.DF003 for m in found} == {1234}


def test_the_fullest_msm4_fits_a_drone_link_and_the_fullest_msm7_fits_a_frame():
    fullest = sky(signals_of("C", range(1, 64), "2I"))
    assert len(encode(fullest, 4)) <= 720
    assert identities(encode(fullest, 7)) == [1127]


def test_each_system_is_tagged_on_its_own_time_scale():
    sunday = GpsTime.from_calendar(2024, 3, 10, 0, 0, 5)
    gps, beidou, glonass = messages(encode(sky(["G01 1C", "C01 2I", "R01 1C"], sunday)))
    assert (gps.DF004, beidou.DF427) == (5_000, 604_791_000)
    assert (glonass.DF416, glonass.DF034) == (0, (3 * 3600 + 5 - 18) * 1000)


def test_a_tag_between_milliseconds_is_moved_together_with_the_receiver_clock():
    given = sky(["G01 1C"], START + 0.0043)
    stream = encode(given, 7)
    assert messages(stream)[0].DF004 == 216_000_004  # Tuesday noon
    cell, light_m = cells(stream)["G01 1C"], 0.0003 * LIGHT_M_S
    assert code_m(cell) == pytest.approx(given.code_m[0] - light_m, abs=0.001)
    assert phase_m(cell) == pytest.approx(given.phase_cycles[0] * LIGHT_M_S / 1575.42e6 - light_m, abs=0.001)


@both_kinds
def test_missing_or_impossible_values_are_marked_invalid(rtklib, tmp_path, msm):
    given = sky(signals_of("G", [1, 2], "1C 2W 5Q"))
    given.code_m[0] = given.phase_cycles[1] = given.strength_dbhz[2] = np.nan
    given.doppler_hz[0], given.doppler_hz[3:] = np.inf, np.nan
    given.code_m[5] += 5000
    _, [(_, found)] = convbin(encode(given, msm), tmp_path, START.calendar)
    expected = "G01 L1C,G01 S1C,G01 C2W,G01 S2W,G01 C5Q,G01 L5Q,G02 C1C,G02 L1C,G02 S1C,G02 C2W,G02 L2W,G02 S2W"
    expected += ",G02 L5Q,G02 S5Q" + (",G01 D2W,G01 D5Q" if msm == 7 else "")
    assert set(found) == set(expected.split(","))
    assert found["G01 L1C"][0] == pytest.approx(given.phase_cycles[0], abs=0.003)


def test_what_msm_cannot_carry_is_left_out():
    given = sky(["G01 1C", "G01 2D", "G02 1C", "G03 1C", "R01 1C", "S05 1C"])
    given.code_m[2:4] = np.nan, 9e7
    given.frequency_hz[4] = np.nan
    stream = encode(given)
    assert list(cells(stream)) == ["G01 1C"]
    assert [m.DF393 for m in messages(stream)] == [0]


def test_an_epoch_without_signals_gives_no_message():
    assert encode(sky([])) == encode(sky(["G01 2D"])) == b""
