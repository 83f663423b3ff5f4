"""MAC and FKP messages, read by pyrtcm and by ourselves."""

import numpy as np
import pytest

from netrtk.formats.rtcm.fields import MalformedMessageError
from netrtk.formats.rtcm.fkp import Gradient, encode_gradients
from netrtk.formats.rtcm.mac import (
    AmbiguityStatus,
    Difference,
    Subnetwork,
    decode_differences,
    decode_offset,
    encode_differences,
    encode_offsets,
)
from netrtk.gnss.satellites import satellite_number
from netrtk.gnss.time import GpsTime
from tests.network_rover import GEODETIC, records
from tests.rtcm import messages
from tests.rtcm_bits import packed

# A Friday. In Moscow it is 01:29:42.3 on Saturday.
TIME = GpsTime.from_calendar(2021, 1, 1, 22, 30, 0.3)
OF_WEEK_S, OF_GLONASS_DAY_S = 5 * 86_400 + 81_000.3, 5382.3
CELL = Subnetwork(master_id=4095, network_id=200, subnetwork_id=9)


def point_m(latitude, longitude, height_m):
    return np.array(GEODETIC.transform(latitude, longitude, height_m, direction="INVERSE"))


def difference(name, geometric_m=-32.7675, ionospheric_m=1.2345):
    return Difference(satellite_number(name), AmbiguityStatus.WIDE_LANE, 7, geometric_m, ionospheric_m, 95)


def test_1014_carries_geodetic_differences_also_across_the_date_line():
    master_m, auxiliary_m = point_m(-17, 179.8, 100), point_m(-17.5, -179.9, 58.766)
    (message,) = messages(encode_offsets(CELL, master_m, {7: auxiliary_m}))
    assert (message.DF059, message.DF072, message.DF058, message.DF060, message.DF061) == (200, 9, 1, 4095, 7)
    # pyrtcm multiplies the angles by 25e6, for 25e-6 degrees.
    assert (message.DF062 / 25e6, message.DF063 / 25e6, message.DF064) == (-20_000, 12_000, -41_234)
    offset = decode_offset(message.payload)
    assert (offset.subnetwork, offset.auxiliary_id, offset.auxiliary_count) == (CELL, 7, 1)
    assert offset.position_m(master_m) == pytest.approx(auxiliary_m, abs=1e-3)


def test_an_auxiliary_beyond_the_reach_of_1014_is_left_out():
    others_m = {1: point_m(63.2, 5, 0), 2: point_m(50, 5.5, 4200), 3: point_m(50, 31.3, 0), 4: point_m(51, 5, 4100)}
    assert [(m.DF061, m.DF058) for m in messages(encode_offsets(CELL, point_m(50, 5, 0), others_m))] == [(4, 1)]


@pytest.mark.parametrize(
    ("number", "values"),
    [
        (1015, {68: 32, 74: 2, 75: 7, 69: 1234.5}),
        (1016, {68: 32, 74: 2, 75: 7, 70: -32767.5, 71: 95}),
        (1017, {68: 32, 74: 2, 75: 7, 70: -32767.5, 71: 95, 69: 1234.5}),
        (1037, {38: 24, 235: 2, 236: 7, 237: 1234.5}),
        (1038, {38: 24, 235: 2, 236: 7, 238: -32767.5, 239: 95}),
        (1039, {38: 24, 235: 2, 236: 7, 238: -32767.5, 239: 95, 237: 1234.5}),
    ],
)
def test_differences_decode_to_what_was_put_in(number, values):
    gps, sent = number < 1030, [difference("G32"), difference("E01"), difference("R24")]
    (message,) = messages(encode_differences(CELL, TIME, {7: sent}, [number]))
    assert (number, 200, 9, 4095, 7) == (message.DF002, message.DF059, message.DF072, message.DF060, message.DF061)
    assert (message.DF065 if gps else message.DF233) == pytest.approx(OF_WEEK_S if gps else OF_GLONASS_DAY_S, abs=0.01)
    assert records(message, 67 if gps else 234, *values) == [list(values.values())]

    ours, expected = decode_differences(number, message.payload, TIME + -3600), sent[0 if gps else 2]
    assert (ours.subnetwork, ours.auxiliary_id, ours.time, ours.more_follow) == (CELL, 7, TIME, False)
    lacking = {1015: ("geometric_m", "issue"), 1016: ("ionospheric_m",)}.get(number if gps else number - 22, ())
    assert tuple(ours.differences[0]) == pytest.approx(tuple(expected._replace(**dict.fromkeys(lacking))))


def test_a_message_holds_15_satellites_and_only_the_last_of_its_number_clears_the_bit():
    many = [difference(f"G{prn:02d}") for prn in range(1, 18)]
    sent = messages(encode_differences(CELL, TIME, {1: many, 2: many[:3], 3: []}, [1015, 1016]))
    assert [(m.DF002, m.DF061, m.DF067, m.DF066) for m in sent] == [
        (number, *rest) for number in (1015, 1016) for rest in ((1, 15, 1), (1, 2, 1), (2, 3, 0))
    ]


@pytest.mark.parametrize("value_m", [32.768, -32.768, 70.0, np.nan, np.inf])
def test_a_difference_that_does_not_fit_is_left_out(value_m):
    sent = [difference("G01", value_m), difference("G02"), difference("G03", 0.0, value_m)]
    (message,) = messages(encode_differences(CELL, TIME, {1: sent}))
    assert records(message, 67, 68) == [[2]]


def test_gradients_decode_to_what_was_put_in_less_those_that_do_not_fit():
    slopes = 20.47, -0.01, -81.91, 3.5
    sent = [Gradient(satellite_number(name), 77, *slopes) for name in ("G05", "R21")]
    wild = [sent[0]._replace(geometric_north_ppm=20.48), sent[1]._replace(ionospheric_east_ppm=-82.0)]
    gps, glonass = messages(encode_gradients(12, TIME, wild + sent))
    assert (1034, 12, round(OF_WEEK_S)) == (gps.DF002, gps.DF003, gps.DF240)
    assert (1035, 12, round(OF_GLONASS_DAY_S)) == (glonass.DF002, glonass.DF003, glonass.DF241)
    assert records(gps, 6, 9, 71, 242, 243, 244, 245) == [pytest.approx([5, 77, *slopes])]
    assert records(glonass, 35, 38, 392, 242, 243, 244, 245) == [pytest.approx([21, 77, *slopes])]


def test_a_cut_message_or_an_impossible_time_is_malformed_and_an_invalid_value_is_dropped():
    def payload(tag, count, value):
        header = (1015, 12), (0, 12), (tag, 23), (0, 1), (1, 12), (2, 12), (count, 4)
        return packed(*header, (5, 6), (1, 2), (0, 3), (value, 17))[3:-3]

    assert len(decode_differences(1015, payload(0, 1, -65_535), TIME).differences) == 1
    assert not decode_differences(1015, payload(0, 1, -65_536), TIME).differences
    for bad in payload(0, 2, 0), payload(6_048_000, 1, 0):
        with pytest.raises(MalformedMessageError):
            decode_differences(1015, bad, TIME)
