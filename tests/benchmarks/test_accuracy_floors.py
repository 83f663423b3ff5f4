"""Every held-out station, also with a rover that uses GLONASS. Together they take too long for CI."""

import pytest

from tests.accuracy import TRIALS
from tests.accuracy_floors import assert_floors


@pytest.mark.parametrize("trial", TRIALS)
def test_a_rover_fixes_on_the_virtual_station_and_its_errors_are_as_predicted(shared, rtklib, trial):
    assert_floors(shared, trial, judge_glonass=trial == "ZEGV")
