import csv
import math
import os
import subprocess
import sys
import time

import hatanaka

# Wherever there is a choice, RTKLIB gets the cheaper: two carriers of the three, a mask of 15 degrees, one forward
# pass, no trace and no residual file. Its files are unpacked beforehand; netrtk reads them packed.
# With dynamics on, a static run has no motion either, but goes on at the epochs (half of them) whose single-point
# solution fails its chi-square test. Without, those would not be solved at all.
RTKLIB_SETTINGS = """
pos1-posmode=static
pos1-frequency=2
pos1-soltype=forward
pos1-elmask=15
pos1-navsys=41
pos1-dynamics=on
pos1-ionoopt=est-stec
pos1-tropopt=est-ztd
pos2-armode=continuous
pos2-bdsarmode=on
out-solformat=xyz
out-timeform=tow
ant2-postype=xyz
"""
QUIET_EPOCHS = 720


def measured(*command):
    """Elapsed seconds, CPU seconds and megabytes of a command that must succeed."""
    start_s = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.DEVNULL if command[0] == "rnx2rtkp" else None) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def vrs(*arguments):
    return measured(sys.executable, "-m", "netrtk", "vrs", *arguments)


def test_the_dutch_day_takes_under_a_minute_and_a_gigabyte(shared, tmp_path):
    place = "--at=3908910.3663,330932.7742,5012262.5786"
    elapsed_s, _, megabytes = vrs(
        shared / "networks" / "nl-2021-001", place, "--exclude", "ZEGV", "-o", tmp_path / "vrs.rnx"
    )
    print(f"\nThe Dutch day: {elapsed_s:.1f} s, {megabytes:.0f} MB")
    assert elapsed_s < 60 and megabytes < 1000


def rtklib_baseline(network, base, markers_m, folder):
    """Elapsed and CPU seconds from a station to CHK1, which RTKLIB must find with all three systems."""
    for name in "CHK1", base:
        (folder / f"{name}.obs").write_bytes(hatanaka.decompress(network / f"{name}.crx.gz"))
    place = "".join(f"ant2-pos{axis}={value}\n" for axis, value in enumerate(markers_m[base], 1))
    (settings := folder / "rtklib.conf").write_text(RTKLIB_SETTINGS + place)
    files = folder / "CHK1.obs", folder / f"{base}.obs", network / "broadcast.nav"
    elapsed_s, cpu_s, _ = measured("rnx2rtkp", "-k", settings, "-o", solution := folder / f"{base}.pos", *files)
    rows = [[*map(float, line.split()[2:7])] for line in solution.read_text().splitlines() if line[0] != "%"]
    assert len(rows) == QUIET_EPOCHS and {quality for *_, quality, _ in rows} <= {1, 2}
    assert math.dist(rows[-1][:3], markers_m["CHK1"]) < 0.15 and rows[-1][4] >= 15
    return elapsed_s, cpu_s


def test_a_vrs_of_nine_stations_takes_less_time_than_nine_baselines_of_rtklib(shared, rtklib, tmp_path):
    network = shared / "networks" / "synthetic-quiet"
    with (network / "stations.csv").open() as table:
        markers_m = {row["name"]: [float(row[axis]) for axis in "xyz"] for row in csv.DictReader(table)}
    baselines = [rtklib_baseline(network, f"REF{number}", markers_m, tmp_path) for number in range(1, 10)]
    their_elapsed_s, their_cpu_s = map(sum, zip(*baselines, strict=True))
    place, output = "--at=" + ",".join(map(str, markers_m["CHK1"])), tmp_path / "vrs.rnx"
    elapsed_s, cpu_s, _ = vrs(network, place, "--exclude", "CHK1", "--exclude", "CHK2", "-o", output)
    print(
        f"\nsynthetic-quiet: netrtk vrs {elapsed_s:.1f} s ({cpu_s:.1f} s of CPU), nine baselines of rnx2rtkp "
        f"{their_elapsed_s:.1f} s ({their_cpu_s:.1f} s of CPU); a share of {cpu_s / their_cpu_s:.2f} in CPU time"
    )
    assert output.read_text().count("\n>") == QUIET_EPOCHS
    assert cpu_s < their_cpu_s and elapsed_s < their_elapsed_s
