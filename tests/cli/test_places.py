import pytest
from pyproj import Transformer

from netrtk.cli.places import parse_geodetic, parse_place
from netrtk.errors import InputError

X, Y, Z = PLACE_M = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform(48.85, -2.25, 100.5)


@pytest.mark.parametrize(
    "text",
    [
        "48.85,-2.25,100.5",
        " (48.85, -2.25, 100.5) ",
        "48.85,-2.25 100.5",
        "48,85 -2,25 100,5",
        "48,85; \N{MINUS SIGN}2,25; 100,5",
        "48,85, -2,25, 100,5",
        "48.85 N 2.25 W 100.5 m",
        "48°51'N, 2° 15' 00\" W, 100.5m",
        f"{X}\t{Y}\t{Z}",
    ],
)
def test_a_place_reads_alike_however_it_is_typed(text):
    assert parse_place("--at", text) == pytest.approx(PLACE_M, abs=1e-3)


@pytest.mark.parametrize(
    "text", ["48,85 2,25", "48,85,2,25,100", "2.25W,48.85N,100", "-48.85S,2,100", "48°61',2,100", "48.85,,2.25", ""]
)
def test_a_place_that_is_in_doubt_is_refused(text):
    with pytest.raises(InputError, match=r"--at .* is not three numbers"):
        parse_place("--at", text)


@pytest.mark.parametrize("text", ["48.5,-8.25", "48,5 -8,25", "48°30'N 8°15'W", "48.5;-8.25;400"])
def test_a_height_may_be_left_out_where_there_is_a_default(text):
    assert parse_geodetic("--place", text, 400) == (48.5, -8.25, 400)
