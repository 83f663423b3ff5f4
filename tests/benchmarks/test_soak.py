"""A simulated day through the live service, from a Saturday's noon."""

from tests.db.conftest import postgres as postgres
from tests.soak import Soak
from tests.soak_plan import Plan

HOUR_S = 3600


def spans(length_s, *starts_h):
    return tuple(range(round(start_h * HOUR_S), round(start_h * HOUR_S) + length_s) for start_h in starts_h)


PLAN = Plan(
    before_week_change_s=12 * HOUR_S,
    duration_s=24 * HOUR_S,
    # GLONASS's day ends at 9 h, and the week at 12 h.
    fast=spans(360, 1.95, 8.95, 11.95, 16.95, 21.95),
    database_away=spans(HOUR_S, 3, 11.5, 19),
    disk_full=spans(HOUR_S, 5, 18.5),
    stations=4,
    systems="GREC",
    epochs_between_flaps=50,
    epochs_between_rovers=20,
)


def test_a_day_of_troubles_causes_no_crash_no_jump_no_lost_record_and_no_growth_in_memory(postgres, tmp_path):
    soak = Soak(PLAN, tmp_path, postgres).run()
    memory_mb = [soak.memory_mb(hour * HOUR_S, (hour + 3) * HOUR_S) for hour in range(0, 24, 3)]
    print(
        f"\nA day of {len(PLAN.times_s)} epochs with {len(PLAN.flaps)} flaps: {soak.cpu_s:.0f} s of the service's CPU"
    )
    print("Resident memory in each three hours:", *(f"{each:.0f}" for each in memory_mb), "MB")
    soak.check_records()
    print(f"The full disk has cost the archive {soak.check_archive()} epochs")
    # The sky takes half a day to come round, so only the second half repeats what has been seen.
    assert memory_mb[-1] <= 1.03 * memory_mb[4]
    audits = soak.check_streams()
    close, apart = (max(audit.largest_cycles.get(is_close, 0) for audit in audits) for is_close in (True, False))
    print(f"{len(audits)} rovers, {sum(audit.compared for audit in audits)} phases that go on from an earlier one")
    print(f"The largest unflagged step: {close:.2f} cycles at 1 Hz, {apart:.2f} cycles over 30 s")
