"""What holds for any values in the fields, with pyrtcm as the second opinion."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrtk.formats.rtcm.ephemerides import decode_keplerian, encode_ephemeris
from netrtk.formats.rtcm.fields import MalformedMessageError, decode_message
from netrtk.formats.rtcm.stream import ObservationEncoder
from netrtk.gnss.station import Station
from tests import rtcm
from tests.captures import comparable, decode, epochs_of
from tests.rtcm_bits import START_MS, framed, msm, packed
from tests.seeded import seeded
from tests.sky import LIGHT_M_S, START, names_of, signals_of, sky

STATION = Station("ABCD", (4e6, 1e6, 4.8e6))
NAMES = [
    *signals_of("G", range(1, 33), "1C 2W 2L 5Q"),
    *signals_of("E", range(1, 37, 5), "1C 5Q 7Q"),
    *signals_of("C", range(1, 64, 9), "2I 6I"),
]
SEEDS = st.integers(0, 2**32)


@seeded(40)
@given(st.sets(st.sampled_from(NAMES), min_size=1, max_size=40), st.sampled_from([4, 5, 7]), st.integers(0, 604_800))
def test_any_signals_come_back_from_msm_to_within_half_a_step(names, kind, second):
    sent = sky(names, START + second)
    (read,) = epochs_of(ObservationEncoder(kind).encode(STATION, 1, sent), START + second + -200_000)
    code_step_m, phase_step_m = (rtcm.LIGHT_MS_M * 2.0**n for n in ((-29, -31) if kind == 7 else (-24, -29)))
    assert (read.time, names_of(read)) == (sent.time, names_of(sent))
    assert np.abs(read.code_m - sent.code_m).max() < 0.501 * code_step_m
    assert np.abs((read.phase_cycles - sent.phase_cycles) * LIGHT_M_S / sent.frequency_hz).max() < 0.501 * phase_step_m


@seeded(40)
@given(st.sets(st.integers(1, 32), min_size=1, max_size=12), st.sampled_from([1074, 1075, 1076, 1077]), SEEDS)
def test_any_bits_in_an_msm_are_read_as_pyrtcm_reads_them(prns, number, seed):
    chance, size = np.random.default_rng(seed), 3 * len(prns)
    masks = (sum(1 << 64 - prn for prn in prns), 64), (sum(1 << 32 - signal for signal in (2, 10, 23)), 32)
    cell_mask, fields = int(chance.integers(1, 1 << size)), int.from_bytes(chance.bytes(450))
    stream = packed((number, 12), (0, 12), (START_MS, 30), (0, 19), *masks, (cell_mask, size), (fields, 3600))
    expected = {name: cell for name, cell in rtcm.cells(stream).items() if cell[397] != 255}
    assert sorted(name for read in epochs_of(stream, START) for name in names_of(read)) == sorted(expected)
    for read in epochs_of(stream, START):
        phases_m = read.phase_cycles * LIGHT_M_S / read.frequency_hz
        assert read.code_m == pytest.approx([rtcm.code_m(expected[name]) for name in names_of(read)], abs=1e-6)
        assert phases_m == pytest.approx([rtcm.phase_m(expected[name]) for name in names_of(read)], abs=1e-6)


@seeded(60)
@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 15)), min_size=2, max_size=8))
def test_an_arc_ends_when_its_lock_time_falls_and_goes_on_when_that_covers_the_gap(epochs):
    seconds, locks = np.cumsum([gap_s for gap_s, _ in epochs]).tolist(), [lock for _, lock in epochs]
    read = epochs_of(b"".join(msm(second, lock=lock) for second, lock in zip(seconds, locks, strict=True)), START)
    for n in range(1, len(epochs)):
        goes_on = read[n].locked_since_ns[0] == read[n - 1].locked_since_ns[0]
        if locks[n] < locks[n - 1]:
            assert not goes_on
        elif 2 ** (locks[n] + 4) >= 1000 * epochs[n][0]:  # RTCM 10403.3, DF402
            assert goes_on


@seeded(40)
@given(st.lists(st.binary(max_size=20) | st.just(b"\xd3\x00\x40"), min_size=4, max_size=4))
def test_noise_between_frames_changes_nothing(noises):
    frames = [msm(second, prn=second + 1) for second in range(4)]
    noisy = b"".join(noise + frame for noise, frame in zip(noises, frames, strict=True))
    assert comparable(decode(noisy, START)[0]) == comparable(decode(b"".join(frames), START)[0])


@seeded(40)
@given(st.sampled_from([1005, 1006, 1019, 1020, 1042, 1044, 1045, 1046]), SEEDS)
def test_any_bits_in_a_station_or_ephemeris_message_are_read_as_pyrtcm_reads_them(number, seed):
    stream = packed((number, 12), (int.from_bytes(np.random.default_rng(seed).bytes(64)), 508))
    (expected,), (numbers, _) = rtcm.messages(stream), decode_message(number, stream[3:-3])
    assert numbers == pytest.approx({name: float(getattr(expected, name)) for name in numbers}, rel=1e-12, abs=0)


@seeded(40)
@given(st.sampled_from([1019, 1042, 1044, 1046]), SEEDS)
def test_any_ephemeris_that_can_be_read_is_written_without_loss(number, seed):
    chance, read = np.random.default_rng(seed), None
    while read is None:
        with suppress(MalformedMessageError):
            read = decode_keplerian(number, (number << 508 | int.from_bytes(chance.bytes(64)) >> 4).to_bytes(65), None)
    written = encode_ephemeris(read)
    assert written == framed(written[3:-3])
    assert decode_keplerian(number, written[3:-3], read.toe) == read
