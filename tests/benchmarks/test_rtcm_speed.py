"""Encoding runs once per rover per epoch. Run with -s to see the figures."""

import time

import pytest

from netrtk.formats.rtcm.stream import StreamEncoder
from netrtk.gnss.station import Station
from tests.sky import START, signals_of, sky


@pytest.mark.parametrize("msm", [4, 7])
def test_an_epoch_of_90_signals_is_encoded_within_a_millisecond(msm):
    bands = {"G": "1C 2W 5Q", "E": "1C 5Q 7Q", "C": "2I 6I 7I"}
    names = [name for letter, codes in bands.items() for name in signals_of(letter, range(1, 11), codes)]
    epochs = [sky(names, START + second) for second in range(1000)]
    encoder, station = StreamEncoder(msm), Station("BASE", (4201577.0, 189859.0, 4779064.0))
    start_s = time.process_time()
    size = sum(len(encoder.encode(station, 1, observations, virtual=True)) for observations in epochs)
    each_s = (time.process_time() - start_s) / len(epochs)
    print(f"MSM{msm}: {1e6 * each_s:.0f} microseconds and {size / len(epochs):.0f} bytes an epoch")
    assert each_s < 0.001
