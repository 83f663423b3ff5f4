import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyrtcm import calc_crc24q

from netrtk.formats.rtcm.frames import crc24q, frame


def test_the_checksum_gives_the_catalogued_check_value():
    assert crc24q(b"123456789") == 0xCDE703


@given(st.binary(max_size=1023))
@example(b"\xff" * 1023)
@example(b"")
def test_pyrtcm_accepts_the_checksum_of_any_frame(payload):
    framed = frame(payload)
    assert calc_crc24q(framed) == 0
    assert (framed[0], int.from_bytes(framed[1:3]), framed[3:-3]) == (0xD3, len(payload), payload)


def test_a_payload_too_long_for_the_length_field_is_refused():
    with pytest.raises(ValueError, match="1024 bytes"):
        frame(bytes(1024))
