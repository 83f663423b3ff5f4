import os
import subprocess
import sys
import time


def test_the_dutch_day_takes_under_a_minute_and_a_gigabyte(shared, tmp_path):
    place = "--at=3908910.3663,330932.7742,5012262.5786"
    command = ["vrs", shared / "networks" / "nl-2021-001", place, "--exclude", "ZEGV", "-o", tmp_path / "vrs.rnx"]
    start_s = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "netrtk", *command]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    elapsed_s, megabytes = time.perf_counter() - start_s, usage.ru_maxrss / 1024
    print(f"\nThe Dutch day: {elapsed_s:.1f} s, {megabytes:.0f} MB")
    assert status == 0 and elapsed_s < 60 and megabytes < 1000
