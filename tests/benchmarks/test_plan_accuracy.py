"""What `plan` predicts for a simulated network, against what `evaluate` then finds there.

The networks are dense enough for their skies: where the service withholds its corrections, there are none to measure.
"""

import pytest

from tests.post_mission import netrtk, predicted_and_found_m

STORM = pytest.param(
    "storm", 20, 3, marks=pytest.mark.xfail(reason="a third of the satellites, the worst, is withheld")
)


@pytest.mark.parametrize(
    ("ionosphere", "spacing_km", "seed"), [("quiet", 50, 1), ("active", 35, 2), STORM, ("quiet", 100, 4)]
)
def test_a_plan_is_within_30_percent(tmp_path, ionosphere, spacing_km, seed):
    level = "--ionosphere", ionosphere
    layout = "--spacing", spacing_km, "--seed", seed, "--rovers", 1, "--systems", "GE"
    netrtk("simulate", "-o", tmp_path / "sim", "--duration", 3600, "--interval", 60, *layout, *level)
    by_level_m, by_covariance_m, found_m = predicted_and_found_m(tmp_path / "sim", "R001", tmp_path, *level)
    print(
        f"\n{ionosphere}, {spacing_km} km: {100 * by_level_m:.2f} cm by level, {100 * by_covariance_m:.2f} cm by "
        f"covariance, {100 * found_m:.2f} cm found"
    )
    assert [by_level_m, by_covariance_m] == pytest.approx([found_m] * 2, rel=0.3)
