import numpy as np
import pytest

from netrtk.corrections.remaining import matching_distance_m, own_variances_m2, remaining_errors_m
from tests.simulated import after, rms_error_m, run


def test_what_a_systems_satellites_share_is_no_part_of_their_own_variances():
    satellites, own_m2 = np.array([1, 2, 3, 4, 65, 66, 130]), np.array([1.0, 2, 3, 9, 4, 4, 7])
    shared_m2 = 100.0 * np.equal.outer(satellites // 64, satellites // 64) * (satellites < 128)
    covariance_m2 = np.diag(own_m2) + shared_m2
    double_m2 = np.add.outer(*[covariance_m2.diagonal()] * 2) - 2 * covariance_m2
    assert own_variances_m2(double_m2, satellites, np.ones(7, bool))[:6] == pytest.approx(own_m2[:6])
    assert own_variances_m2(double_m2, satellites, satellites != 2)[[0, 2, 3]] == pytest.approx([1, 3, 9])


def test_the_errors_that_rovers_are_told_have_the_size_of_the_true_ones():
    moments = after(run(interval_s=15, duration_s=900), 300)
    true_m = rms_error_m(moments) / np.sqrt(2)  # of double differences
    told_m2 = []
    for estimate in (moment.served.estimate for moment in moments):
        high = estimate.trusted & (estimate.sin_elevation > np.sin(np.radians(15)))
        told_m2 += [*(remaining_errors_m(estimate.among)[0] ** 2).sum(axis=0)[high]]
    told_m = np.sqrt(np.mean(told_m2))
    matched_m = 1e-6 * np.mean([matching_distance_m(moment.served.estimate, 1.0) for moment in moments])
    print(f"true {1000 * true_m:.1f} mm, in 1030 {1000 * told_m:.1f} mm, by the offset {1000 * matched_m:.1f} mm")
    assert 0.5 < told_m / true_m < 2.5 and 0.5 < matched_m / true_m < 2
