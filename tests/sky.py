"""Made-up observations of plausible size, for tests of what carries them."""

import numpy as np

from netrtk.gnss.observations import Observations
from netrtk.gnss.satellites import satellite_name, satellite_number
from netrtk.gnss.signals import frequencies_hz, signal_code, signal_number
from netrtk.gnss.time import GpsTime

START = GpsTime.from_calendar(2024, 3, 5, 12)
LIGHT_M_S = 299_792_458.0


def sky(names, time=START, locked_since=START):
    """Observations of signals named like "G05 1C". GLONASS slot n is on channel n % 14 - 7."""
    pairs = sorted((satellite_number(name[:3]), signal_number(name[4:])) for name in names)
    satellites, signals = np.array(pairs, np.int64).reshape(-1, 2).T
    frequency_hz = frequencies_hz(satellites, signals, satellites % 64 % 14 - 7.0)
    rate_m_s = 700 * np.sin(satellites * 1.7)
    range_m = 2.3e7 + 2.5e6 * np.cos(satellites * 0.9) + rate_m_s * ((time - START) % 3600)
    return Observations(
        time,
        satellites,
        signals,
        frequency_hz,
        code_m=range_m + 9 * np.sin(signals),
        phase_cycles=(range_m + 40 * np.cos(signals + satellites)) * frequency_hz / LIGHT_M_S,
        doppler_hz=-(rate_m_s + 0.05 * np.sin(signals)) * frequency_hz / LIGHT_M_S,
        strength_dbhz=40 + 9 * np.sin(satellites + signals),
        locked_since_ns=np.full(len(signals), locked_since.ns),
        half_cycle=np.zeros(len(signals), bool),
    )


def names_of(observations):
    pairs = zip(observations.satellites, observations.signals, strict=True)
    return [f"{satellite_name(satellite)} {signal_code(signal)}" for satellite, signal in pairs]


def signals_of(letter, prns, codes):
    return [f"{letter}{prn:02d} {code}" for prn in prns for code in codes.split()]
