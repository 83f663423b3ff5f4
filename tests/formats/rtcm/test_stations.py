from dataclasses import replace

import pytest

from netrtk.formats.rtcm.stations import encode_station
from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.station import Station
from tests.rtcm import convbin, messages
from tests.sky import START, sky

SOUTH = Station("SANT", (1769693.2811, -5044574.1372, -3468321.1483), "TRM59800.00     SCIS", receiver="SEPT POLARX5")


def text(message, field):
    return "".join(value for name, value in vars(message).items() if name.startswith(f"{field}_"))


@pytest.mark.parametrize("virtual", [False, True])
def test_pyrtcm_reads_the_station_back(virtual):
    position, antenna, equipment = messages(encode_station(SOUTH, 4095, virtual=virtual))
    assert [(m.identity, m.DF003) for m in (position, antenna, equipment)] == [
        ("1006", 4095),
        ("1008", 4095),
        ("1033", 4095),
    ]
    assert pytest.approx(SOUTH.marker_m, abs=1e-6) == (position.DF025, position.DF026, position.DF027)
    assert virtual == position.DF141
    assert text(antenna, "DF030") == text(equipment, "DF030") == SOUTH.antenna
    assert text(equipment, "DF228") == SOUTH.receiver


def test_the_position_is_the_antenna_reference_point_and_the_height_is_zero():
    on_equator = Station("NULL", (6378137.0, 0.0, 0.0), antenna_offset_m=(0.1, 0.2, 1.5))
    position = messages(encode_station(on_equator, 1, virtual=False))[0]
    assert pytest.approx((6378138.5, 0.1, 0.2), abs=1e-6) == (position.DF025, position.DF026, position.DF027)
    assert position.DF028 == 0


def test_convbin_reads_the_station_back(rtklib, tmp_path):
    # convbin heeds station messages only once it has seen an observation.
    encoder = StreamEncoder()
    stream = b"".join(encoder.encode(SOUTH, 7, sky(["G05 1C"], START + at_s), virtual=False) for at_s in (0, 10))
    header, _ = convbin(stream, tmp_path, START.calendar)
    lines = {line[60:].strip(): line[:60] for line in header.splitlines()}
    assert tuple(map(float, lines["APPROX POSITION XYZ"].split())) == SOUTH.marker_m
    assert lines["ANT # / TYPE"][20:40] == SOUTH.antenna
    assert lines["REC # / TYPE / VERS"][20:40].strip() == SOUTH.receiver


def test_a_long_or_foreign_descriptor_is_cut_to_what_decoders_hold():
    equipment = messages(encode_station(replace(SOUTH, receiver="北" + "X" * 300), 1, virtual=False))[2]
    assert text(equipment, "DF228") == "?" + "X" * 30


@pytest.mark.parametrize("station_id", [-1, 4096])
def test_an_id_that_does_not_fit_is_refused(station_id):
    with pytest.raises(ValueError, match="Reference Station ID"):
        StreamEncoder().encode(SOUTH, station_id, sky(["G05 1C"]), virtual=False)
