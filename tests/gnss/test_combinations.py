"""The figures are those of Leick and Blitzkow (1993) and of Luo (2001), Table 2.1."""

import numpy as np
import pytest

from netrtk.gnss.combinations import (
    ionosphere_free_m,
    melbourne_wubbena_cycles,
    phase_ionosphere_m,
    wide_lane_wavelength_m,
)

LIGHT_M_S = 299_792_458.0
L1_HZ, L2_HZ, L5_HZ = 1575.42e6, 1227.6e6, 1176.45e6
CODE_DEVIATION_M, PHASE_DEVIATION_M = 154 * 0.002, 0.002


def test_the_wide_lanes_have_their_known_wavelengths():
    assert wide_lane_wavelength_m(L1_HZ, L2_HZ) == pytest.approx(0.862, abs=5e-4)
    assert wide_lane_wavelength_m(L2_HZ, L5_HZ) == pytest.approx(5.861, abs=5e-4)


def test_the_ionosphere_free_factors_are_the_published_ones():
    factors = ionosphere_free_m(*np.eye(2), L1_HZ, L2_HZ)
    np.testing.assert_allclose(factors, [2.546, -1.546], atol=5e-4)
    assert np.linalg.norm(factors) * CODE_DEVIATION_M == pytest.approx(0.9173, abs=1e-4)


def test_one_epoch_gives_the_ionosphere_from_code_to_0_673_m():
    factors = phase_ionosphere_m(*np.eye(2), L1_HZ, L2_HZ)
    assert np.linalg.norm(factors) * CODE_DEVIATION_M == pytest.approx(0.6733, abs=1e-4)


def test_one_epoch_gives_the_wide_lane_to_0_255_cycles():
    errors_m = np.diag([PHASE_DEVIATION_M] * 2 + [CODE_DEVIATION_M] * 2)
    cycles = melbourne_wubbena_cycles(errors_m[:2], errors_m[2:], L1_HZ, L2_HZ)
    assert np.linalg.norm(cycles) == pytest.approx(0.255, abs=5e-4)


@pytest.mark.parametrize("pair_hz", [(L1_HZ, L2_HZ), (L2_HZ, L5_HZ), (1561.098e6, 1268.52e6)])
def test_each_combination_isolates_its_part(pair_hz):
    hertz, range_m, delay_m = np.array(pair_hz), 2.2e7, 7.5
    codes_m, phases_m = (range_m + sign * delay_m * (L1_HZ / hertz) ** 2 for sign in (1, -1))
    assert ionosphere_free_m(*codes_m, *hertz) == pytest.approx(range_m, abs=1e-6)
    assert phase_ionosphere_m(*phases_m, *hertz) == pytest.approx(delay_m, abs=1e-6)
    ambiguous_m = phases_m + np.array([12, -5]) * LIGHT_M_S / hertz
    assert melbourne_wubbena_cycles(ambiguous_m, codes_m, *hertz) == pytest.approx(17, abs=1e-6)
