import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from netrtk.formats.rtcm.announcements import LeapSeconds, StationDescription, decode_date
from netrtk.formats.rtcm.decoder import StreamDecoder
from netrtk.formats.rtcm.fields import encode_message
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.station import Station
from netrtk.gnss.time import GpsTime
from tests.captures import comparable, decode, epochs_of, only
from tests.rtcm import LIGHT_MS_M
from tests.rtcm_bits import framed, legacy, msm, packed
from tests.sky import START, names_of, signals_of, sky

BASE = Station("BASE", (4201577.0, 189859.0, 4779064.0), "TRM57971.00     NONE", receiver="LEICA GR25")
SYSTEMS = ["G05 1C", "E11 5Q", "C30 2I", "J02 1C", "R07 1C", "S23 1C", "I03 5A"]


def given(*frames):
    """For each frame, the seconds after START of the epochs that it completes."""
    decoder = StreamDecoder(START)
    return [[epoch.time - START for epoch in decoder.feed(frame)] for frame in frames]


def encoded(epochs, kind=7):
    encoder = StreamEncoder(kind)
    return b"".join(encoder.encode(BASE, 9, epoch, virtual=False) for epoch in epochs)


@pytest.mark.parametrize(("kind", "code_m", "phase_cycles"), [(4, 0.009, 0.002), (7, 0.0003, 0.0004)])
def test_an_epoch_that_is_split_over_many_messages_comes_back_whole(kind, code_m, phase_cycles):
    sent = sky(signals_of("C", range(1, 31), "2I 6I 7I 1P 5P") + signals_of("G", range(1, 13), "1C 2W"))
    results, counters = decode(encoded([sent], kind), START)
    (got,) = only(type(sent), results)
    assert counters.frames[1120 + kind] == 3 and names_of(got) == names_of(sent)
    assert got.code_m == pytest.approx(sent.code_m, abs=code_m, rel=0)
    assert got.phase_cycles == pytest.approx(sent.phase_cycles, abs=phase_cycles, rel=0)
    assert only(StationDescription, results)[-1].station("BASE") == BASE


@pytest.mark.parametrize("number", [1074, 1075, 1076, 1077])
def test_each_msm_has_its_own_resolution(number):
    (got,) = epochs_of(msm(0, number), START)
    code_step, phase_step, strength_dbhz = (2**-24, 2**-29, 40) if number < 1076 else (2**-29, 2**-31, 2.5)
    assert got.code_m[0] == pytest.approx((70.5 + 100 * code_step) * LIGHT_MS_M, abs=1e-6)
    assert got.phase_cycles[0] == pytest.approx((70.5 + 200 * phase_step) * 1_575_420, abs=1e-6)
    assert got.strength_dbhz[0] == strength_dbhz
    assert got.doppler_hz[0] == pytest.approx(-525.5035 if number % 2 else np.nan, abs=1e-3, nan_ok=True)


def test_spare_bits_may_end_a_message():
    assert comparable(epochs_of(framed(msm(0)[3:-3] + b"\xff" * 3), START)) == comparable(epochs_of(msm(0), START))


@pytest.mark.parametrize(
    ("frame", "missing"),
    [
        (msm(0, 1075, code=-(2**14)), "code_m"),
        (msm(0, 1075, phase=-(2**21)), "phase_cycles"),
        (msm(0, 1077, code=-(2**19)), "code_m"),
        (msm(0, 1077, phase=-(2**23)), "phase_cycles"),
        (msm(0, 1077, rate=-(2**13)), "doppler_hz"),
        (msm(0, 1077, fine_rate=-(2**14)), "doppler_hz"),
        (msm(0, 1077, strength=0), "strength_dbhz"),
    ],
    ids=range(7),
)
def test_the_most_negative_value_is_invalid(frame, missing):
    (got,) = epochs_of(frame, START)
    columns = ("code_m", "phase_cycles", "doppler_hz", "strength_dbhz")
    assert [name for name in columns if np.isnan(getattr(got, name)[0])] == [missing]


def test_invalid_legacy_values_and_rough_ranges_are_not_taken_for_measurements():
    (got,) = epochs_of(legacy(0, 1004, excess=-(2**19), difference=-(2**13)), START)
    assert (np.isnan(got.phase_cycles).tolist(), np.isnan(got.code_m).tolist()) == ([True, False], [False, True])
    assert not epochs_of(msm(0, whole_ms=255), START)


@pytest.mark.parametrize("border", [(2024, 3, 10), (2024, 3, 10, 0, 0, 14), (2024, 3, 9, 21, 0, 18)])
def test_all_time_scales_agree_across_the_end_of_each_ones_week(border):
    times = [GpsTime.from_calendar(*border) + second for second in range(-2, 3)]
    got = epochs_of(encoded(sky(SYSTEMS, time) for time in times), times[0] + 2 * 86_400)
    assert [(epoch.time, sorted(names_of(epoch))) for epoch in got] == [(time, sorted(SYSTEMS)) for time in times]


@pytest.mark.parametrize("name", ["G05 1C", "R07 1C"])
def test_the_decoder_follows_the_data_for_weeks(name):
    times = [START + 6 * 3600 * step for step in range(70)]
    assert [epoch.time for epoch in epochs_of(encoded(sky([name], time) for time in times), START)] == times


def test_the_approximate_time_can_be_set_on_the_way():
    decoder = StreamDecoder(START)
    decoder.feed(msm(0))
    decoder.near = START + 5 * 604_800
    assert decoder.feed(msm(1))[0].time - START == 5 * 604_800 + 1


def test_leap_seconds_come_from_the_setting_then_1013_then_the_table():
    def shift_s(announced, **options):
        return epochs_of(encode_message(1013, {"DF054": announced}) + msm(0, 1084), START, **options)[0].time - START

    assert [shift_s(255), shift_s(19), shift_s(19, leap_seconds=20)] == [0, 1, 2]
    assert decode(encode_message(1013, {"DF054": 19}), START)[0] == [LeapSeconds(19)]


def test_without_its_channel_a_glonass_signal_keeps_only_its_code():
    (got,), counters = decode(msm(0, 1084), START)
    assert np.isfinite(got.code_m[0]) and np.isnan([got.frequency_hz, got.phase_cycles]).all()
    assert counters.phases_without_channel == 1


@pytest.mark.parametrize("teller", [msm(0, 1085, channel=-4), legacy(0, 1010, channel=-4)], ids=["MSM5", "1010"])
def test_a_channel_is_remembered_and_can_be_shared(teller):
    channels = {}
    assert epochs_of(teller + msm(1, 1084), START, channels=channels)[1].frequency_hz[0] == 1599.75e6
    assert epochs_of(msm(1, 1084), START, channels=channels)[0].frequency_hz[0] == 1599.75e6


def test_a_streams_own_channel_outranks_a_shared_one():
    decoder = StreamDecoder(START, channels=(channels := {}))
    decoder.feed(msm(0, 1087, channel=-4))
    channels[satellite_number("R05")] = 0
    assert decoder.feed(msm(1, 1084))[0].frequency_hz[0] == 1599.75e6


def test_an_epoch_ends_with_the_bit_of_any_system_or_when_a_later_one_begins():
    frames = msm(0, more=1), msm(0, 1094), msm(1, more=1), msm(2, more=1), msm(2, 1093)
    assert given(*frames) == [[], [0], [], [1], [2]]


@pytest.mark.parametrize("legacy_first", [True, False])
@pytest.mark.parametrize("more", [0, 1])
def test_msm_wins_over_legacy_and_the_epoch_is_not_delayed(legacy_first, more):
    first, second = (legacy, msm) if legacy_first else (msm, legacy)
    frames = [frame for t in range(6) for frame in (first(t, more=more), second(t))]
    assert comparable(epochs_of(b"".join(frames), START)) == comparable(epochs_of(b"".join(map(msm, range(6))), START))
    completed = given(*frames)
    assert [completed[2 * t] + completed[2 * t + 1] for t in range(6)] == [[t] for t in range(6)]


def test_a_satellite_that_only_the_legacy_message_has_is_kept():
    assert names_of(epochs_of(legacy(0, prn=7, more=1) + msm(0), START)[0]) == ["G05 1C", "G07 1C"]


def test_a_stream_that_clears_the_bit_in_every_message_is_learnt():
    got = epochs_of(b"".join(msm(t) + msm(t, 1094) for t in range(4)), START)
    assert [len(epoch.satellites) for epoch in got] == [1, 2, 2, 2]


def test_a_switch_between_legacy_and_msm_delays_nothing():
    frames = [(legacy if t // 3 % 2 == 0 else msm)(t) for t in range(12)]
    assert given(*frames)[3:] == [[t] for t in range(3, 12)]


def test_when_the_msm_of_a_mixed_stream_stops_the_delay_ends_after_two_epochs():
    frames = [legacy(t) + msm(t) for t in range(4)] + [legacy(t) for t in range(4, 8)]
    assert given(*frames)[4:] == [[], [4], [5, 6], [7]]


def test_a_straggler_is_counted_and_a_wrong_tag_does_not_stop_the_stream():
    results, counters = decode(b"".join(map(msm, [0, 1, 0, 2, 90_000, 3, 4, 5, 6])), START)
    assert [epoch.time - START for epoch in results] == [0, 1, 2, 90_000, 5, 6]
    assert (counters.late_messages, counters.time_reversals) == (3, 1)


def test_a_false_preamble_holds_back_nothing():
    assert given(b"\xd3\x03\xff", msm(0), msm(1)[:20], msm(2)) == [[], [0], [], [2]]


def test_what_cannot_be_used_is_skipped_and_counted():
    text, wrong = b"$GPGGA,,,,,,0,,,,,,,,*66\r\n", msm(1)[:-1] + b"?"
    too_many_cells = packed((1074, 12), (0, 61), (2**13 - 1, 64), (31, 32), (0, 900))
    stream = text + wrong + packed((4001, 12)) + framed(msm(1)[3:-5]) + too_many_cells + framed(b"") + msm(2)
    results, counters = decode(stream + msm(3)[:9], START)
    assert [epoch.time - START for epoch in results] == [2]
    assert (counters.skipped_bytes, counters.broken_frames) == (len(text + wrong) + 9, 2)
    assert (counters.unsupported, counters.malformed) == ({4001: 1}, {1074: 2})


def test_a_signal_without_a_name_is_counted():
    results, counters = decode(msm(0, signal=1) + msm(1, prn=64), START)
    assert (results, counters.unnamed_signals) == ([], 2)


@pytest.mark.parametrize(
    "piece", [b"\xd3\x03" * 100, b"x" * 2000, msm(0, more=1) * 10], ids=["preambles", "text", "epoch"]
)
def test_memory_is_bounded(piece):
    decoder, held = StreamDecoder(START), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(100):
            decoder.feed(piece)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 50_000


def test_a_computed_station_names_the_physical_one_and_another_id_starts_afresh():
    place = dict(zip(("DF025", "DF026", "DF027"), (6378137, 0, 0), strict=True))
    stream = encode_message(1006, {"DF003": 7, "DF141": 1, "DF028": 1.5, **place})
    stream += encode_message(1032, {"DF003": 7, "DF226": 12}) + encode_message(1007, {"DF003": 8, "DF030": b"a\x1bb"})
    first, second, third = decode(stream, START)[0]
    assert first.virtual and second == replace(first, physical_station_id=12)
    assert first.station("V").marker_m == pytest.approx((6378135.5, 0, 0), abs=1e-6)
    assert third == StationDescription(8, antenna="A?B             NONE")


def test_a_position_of_zeros_is_no_position():
    assert decode(encode_message(1005, {}), START)[0][0].reference_point_m is None


def test_a_date_without_leap_seconds_counts_the_one_that_has_just_passed():
    new_year_2017_mjd, not_given = 57_754, 255
    message = encode_message(1013, {"DF051": new_year_2017_mjd, "DF052": 5, "DF054": not_given})
    assert decode_date(message[3:-3]) == (GpsTime.from_calendar(2017, 1, 1, 0, 0, 5 + 18), None)
