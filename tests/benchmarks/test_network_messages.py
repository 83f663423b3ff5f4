"""The table of docs/accuracy.md. Run with -s to see it."""

import pytest

from tests.network_rover import hold_out, rms_cm

# The station, the seconds to settle, the span, how often an epoch is judged, and how often the engine gets one.
TRIALS = {
    "synthetic-quiet": ("CHK1", 600, 3600, 60, 15),
    "synthetic-alpine": ("CHK2", 600, 3600, 60, 15),
    "nl-2021-001": ("ZEGV", 1800, 8 * 3600, 240, 30),
}


@pytest.mark.parametrize("name", TRIALS)
def test_rovers_on_mac_and_fkp_come_near_the_plane(shared, name):
    errors = hold_out(shared / "networks" / name, *TRIALS[name])
    for (method, system), errors_m in errors.items():
        print(f"\n{name} {system} {method}: {len(errors_m)} differences, {rms_cm(errors_m).round(2)} cm", end="")
    for method in ("MAC", "FKP"):
        assert rms_cm(errors[method, "G"]).mean() < 1.5 * rms_cm(errors["plane", "G"]).mean()
