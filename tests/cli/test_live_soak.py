"""The short version of tests/benchmarks/test_soak.py."""

import sys

import pytest

from tests.db.conftest import postgres as postgres
from tests.soak import Soak
from tests.soak_plan import Plan

PLAN = Plan(
    before_week_change_s=1200,
    duration_s=1800,
    fast=(range(1155, 1245),),
    database_away=(range(900, 1200),),
    disk_full=(range(240, 360),),
    stations=4,
    systems="GC",
    epochs_between_flaps=18,
    epochs_between_rovers=15,
)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_half_an_hour_of_troubles_over_a_week_change_causes_no_crash_no_jump_and_no_lost_record(postgres, tmp_path):
    soak = Soak(PLAN, tmp_path, postgres).run()
    soak.check_streams()
    soak.check_records()
    soak.check_archive()
    assert soak.memory_mb(1500, 1800) < 1.2 * soak.memory_mb(600, 900)
