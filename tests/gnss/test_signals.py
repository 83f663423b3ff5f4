import numpy as np
import pytest

from netrtk.gnss.observations import find
from netrtk.gnss.satellites import satellite_name, satellite_number
from netrtk.gnss.signals import frequencies_hz, signal_code, signal_number


@pytest.mark.parametrize(
    ("satellite", "code", "multiple"),
    [
        ("G32", "1C", 154), ("G01", "2W", 120), ("J07", "5Q", 115), ("E36", "6C", 125), ("E01", "7Q", 118),
        ("E01", "8Q", 116.5), ("C63", "2I", 152.6), ("C01", "6I", 124), ("C19", "1P", 154), ("I01", "9A", 243.6),
    ],
)  # fmt: skip
def test_carriers_are_their_known_multiples_of_10_23_mhz(satellite, code, multiple):
    number, signal = satellite_number(satellite), signal_number(code)
    assert (satellite_name(number), signal_code(signal)) == (satellite, code)
    assert frequencies_hz(np.array([number]), np.array([signal]))[0] == round(multiple * 10.23e6)


@pytest.mark.parametrize("name", ["", "G00", "G64", "X01", "G"])
def test_other_text_is_no_satellite(name):
    with pytest.raises(ValueError):
        satellite_number(name)


def test_keys_are_found_only_where_they_are():
    places, present = find(np.array([1, 5, 7, 9]), np.array([5, 6, 7]))
    assert (places[present].tolist(), present.tolist()) == ([0, 2], [False, True, True, False])
    assert not find(np.array([1]), np.array([], np.int64))[1].any()
