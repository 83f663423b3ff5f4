from itertools import pairwise

import numpy as np
import pytest

from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.station import Station
from tests.captures import epochs_of
from tests.rtcm_bits import legacy, msm
from tests.sky import START, sky

L1_M = 299_792_458 / 1575.42e6


def legacy_indicator(lock_s):
    """DF013, by the rows of its table."""
    rows = [(24, 1, 0), (72, 2, 24), (168, 4, 120), (360, 8, 408), (744, 16, 1176), (937, 32, 3096)]
    return next(((int(lock_s) + shift) // step for below, step, shift in rows if lock_s < below), 127)


def fine_indicator(lock_s):
    """DF407."""
    shift = max((lock_ms := round(1000 * lock_s)).bit_length() - 6, 0)
    return min((lock_ms >> shift) + 32 * shift, 704)


SCALES = {
    "legacy": lambda t, lock_s: legacy(t, lock=legacy_indicator(lock_s)),
    "MSM4": lambda t, lock_s: msm(t, lock=min((round(1000 * lock_s) // 32).bit_length(), 15)),
    "MSM7": lambda t, lock_s: msm(t, 1077, lock=fine_indicator(lock_s)),
}
scales = pytest.mark.parametrize("message", SCALES.values(), ids=SCALES)


def slips(*frames):
    epochs = epochs_of(b"".join(frames), START)
    assert len(epochs) == len(frames)
    return [b.time - START for a, b in pairwise(epochs) if a.locked_since_ns[0] != b.locked_since_ns[0]]


@scales
@pytest.mark.parametrize("step_s", [0.2, 1, 5, 30])
def test_an_arc_changes_exactly_when_lock_is_lost(message, step_s):
    frames = [message(n * step_s, round((n if n < 150 else n - 150) * step_s, 3)) for n in range(200)]
    assert slips(*frames) == [150 * step_s]


@scales
def test_a_slip_hidden_in_a_gap_is_found_though_the_lock_time_grew(message):
    assert slips(message(0, 9), message(1, 10), message(101, 70)) == [101]
    assert slips(message(0, 10), message(100, 40)) == [100]


@scales
def test_a_gap_that_the_lock_time_covers_is_no_slip(message):
    assert slips(message(0, 200), message(1, 201), message(101, 301)) == []


@scales
def test_a_lock_time_that_stays_at_zero_is_a_slip_each_second(message):
    assert slips(*(message(t, 0) for t in range(4))) == [1, 2, 3]


@scales
def test_the_first_epoch_dates_the_arc_by_its_lock_time(message):
    age_s = (START.ns - epochs_of(message(0, 200), START)[0].locked_since_ns[0]) / 1e9
    assert 100 < age_s <= 200


def test_a_gap_longer_than_the_scale_can_tell_ends_the_arc():
    assert slips(msm(0), msm(500), msm(1100)) == [1100]


def test_a_slip_while_the_phase_is_invalid_shows_when_it_returns():
    assert slips(msm(0, lock=6), msm(1, lock=6), msm(2, lock=0, phase=-(2**21)), msm(3, lock=6)) == [3]


def test_the_half_cycle_flag_is_no_slip():
    frames = msm(0), msm(1, half=1), msm(2)
    assert slips(*frames) == []
    assert [epoch.half_cycle[0] for epoch in epochs_of(b"".join(frames), START)] == [False, True, False]


def test_an_arc_outlives_a_change_of_msm_but_not_of_family_or_station():
    assert slips(msm(0, 1077, lock=600), msm(1), msm(2, station=1), msm(3), legacy(4), legacy(5)) == [2, 3, 4]


@pytest.mark.parametrize("sign", [1, -1])
def test_legacy_phase_is_carried_over_each_roll_over(sign):
    cycles = sign * np.arange(0, 5000, 100.0)
    frames = [legacy(t, excess=round(((c + 750) % 1500 - 750) * L1_M / 0.0005)) for t, c in enumerate(cycles)]
    got = [epoch.phase_cycles[0] - epoch.code_m[0] / L1_M for epoch in epochs_of(b"".join(frames), START)]
    assert got == pytest.approx(cycles, abs=0.002)
    assert slips(*frames) == []


@pytest.mark.parametrize("kind", [4, 7])
def test_a_phase_that_the_encoder_moves_by_whole_cycles_starts_a_new_arc(kind):
    encoder, station, frames = StreamEncoder(kind), Station("BASE", (4201577.0, 189859.0, 4779064.0)), []
    for t in range(8):
        (epoch := sky(["G05 1C"], START + t)).phase_cycles[:] += (
            900 * (t >= 3) + 600 * (t >= 5)
        ) / L1_M  # past 1,171 m
        frames.append(encoder.encode(station, 0, epoch, virtual=False))
    assert slips(*frames) == [5]
