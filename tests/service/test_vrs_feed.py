"""RTKLIB as the rover on the bytes of a feed."""

import subprocess
from itertools import pairwise

import numpy as np
import pytest

from netrtk.engine import Engine
from netrtk.gnss.frames import local_axes
from netrtk.service.network_mountpoints import feeds_of
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster
from netrtk.simulation.folder import write_folder
from netrtk.simulation.levels import Levels
from netrtk.simulation.scenario import Scenario
from netrtk.sources.mountpoint_settings import MountpointSettings
from netrtk.sources.network import open_network
from tests.captures import frames_of
from tests.judge import judge
from tests.rtcm import cells, messages

# Half the simulator's usual atmosphere. Under all of it, too much is left between these stations for RTKLIB.
CALM = Levels(ionosphere_ppm=1.0, troposphere_ppm=0.4)
DRIVE = Scenario(9, 55, systems="GE", route_km=150, route_speed_m_s=30, duration_s=5011, interval_s=30, levels=CALM)
SETTINGS = """pos1-posmode=kinematic
pos1-frequency=2
pos1-elmask=15
pos1-navsys=9
pos1-tropopt=saas
pos2-armode=continuous
pos2-arthres=3
pos2-maxage=1
out-solformat=xyz
out-timeform=tow
"""


def streams(network, place_at, *profiles):
    """For each profile, the frames of each epoch."""
    engine, roster = Engine(network.stations, network.ephemerides, network.antennas), Roster()
    roster.set_stations(network.stations)
    roster.ephemerides = network.ephemerides
    mountpoints = [feeds_of(Offer("OWN", MountpointSettings(**keys)), roster) for keys in profiles]
    feeds, epochs = [each.open("rover") for each in mountpoints], []
    for epoch in network.epochs():
        state = engine.step(epoch)
        for feed in feeds:
            feed.locate(place_at(epoch.time))
        epochs.append([b"".join(job.frames()[0] for job in each.jobs(state)) for each in mountpoints])
    return list(zip(*epochs, strict=True))


@pytest.fixture(scope="module")
def at_mlvl(shared):
    paris, place_m = shared / "networks" / "paris-2018-021", np.array([4201577.209, 189859.856, 4779064.567])
    profiles = {}, {"format": "legacy"}, {"offset_ppm": 1.0}, {"kind": "fkp"}
    return paris, streams(open_network(paris, ["MLVL"]), lambda time: place_m, *profiles)


def test_fkp_has_glonass_gradients_once_they_are_fixed(at_mlvl):
    assert {1034, 1035} <= {number for number, _ in frames_of(b"".join(at_mlvl[1][3]))}


def test_rtklib_fixes_on_the_legacy_stream_and_on_one_that_is_set_off_as_on_msm(shared, rtklib, at_mlvl, tmp_path):
    (paris, found), good = at_mlvl, []
    for epochs in found[:3]:
        (path := tmp_path / "vrs.rtcm3").write_bytes(b"".join(epochs))
        scores = judge(shared, paris, "MLVL", path, systems="GR")["base"]
        print(scores)
        good.append([scores[mode]["good"] for mode in ("instant", "continuous")])
        assert max(score["wrong"] for score in scores.values()) == 0
    assert min(good[0]) >= 90 and good[1:] == [pytest.approx(good[0], abs=3)] * 2


def solution(folder, stream, base, start):
    """RTKLIB's lines for the time that one base lasts: second of the week, position and quality."""
    (folder / "base.rtcm3").write_bytes(stream)
    near = f"{start.calendar:%Y/%m/%d %H:%M:%S}".split()
    convert = ["convbin", "-r", "rtcm3", "-tr", *near, "-v", "3.04", "-o", "base.obs", "base.rtcm3"]
    subprocess.run(convert, cwd=folder, capture_output=True, check=True)
    tags_ms = [m.DF004 for m in messages(stream) if m.identity == "1074"]
    first, last = (
        f"{(start + (tags_ms[n] / 1000 - start.seconds_of_week + margin_s)).calendar:%Y/%m/%d %H:%M:%S}".split()
        for n, margin_s in ((0, -1), (-1, 1))
    )
    place = map(str, (base.DF025, base.DF026, base.DF027))
    inputs = [*folder.rglob("D001.rnx"), "base.obs", *folder.rglob("*.nav")]
    solve = ["rnx2rtkp", "-k", "rover.conf", "-ts", *first, "-te", *last, "-r", *place, *inputs]
    text = subprocess.run(solve, cwd=folder, capture_output=True, text=True, check=True).stdout
    return np.array([line.split()[1:6] for line in text.splitlines() if not line.startswith("%")], float).reshape(-1, 5)


def truth_m(simulation, elapsed_s):
    return simulation.layout.motion(np.full(len(simulation.layout.sites), elapsed_s))[0][-1]


def driven(folder, simulation, epochs):
    """The numbers of right fixes, wrong fixes and bases. RTKLIB starts afresh on each base, as a new id demands."""
    bases = [messages(dict(frames_of(frames))[1006])[0] for frames in epochs]
    starts = [0, *(n for n in range(1, len(epochs)) if bases[n].payload != bases[n - 1].payload)]
    fixes, start = [], simulation.start
    for first, end in pairwise([*starts, len(epochs)]):
        if first:
            assert bases[first].DF003 != bases[first - 1].DF003
            assert {cell[402] for cell in cells(epochs[first]).values()} == {0}
        for second, *found_m, quality in solution(folder, b"".join(epochs[first:end]), bases[first], start):
            true_m = truth_m(simulation, second - start.seconds_of_week)
            east_m, north_m, up_m = local_axes(true_m) @ (found_m - true_m)
            fixes += [np.hypot(east_m, north_m) <= 0.1 and abs(up_m) <= 0.2] * int(quality == 1)
    return sum(fixes), len(fixes) - sum(fixes), len(starts)


def test_rtklib_fixes_along_150_km_and_never_wrongly_at_a_hand_over(rtklib, tmp_path):
    simulation = write_folder(DRIVE, tmp_path / "network")
    (tmp_path / "rover.conf").write_text(SETTINGS)

    def rough_m(time):
        return truth_m(simulation, time - simulation.start) + 2

    virtual, nearest = streams(open_network(tmp_path / "network"), rough_m, {}, {"kind": "nearest"})
    (right, wrong, bases), (right_on_nearest, *_) = (driven(tmp_path, simulation, each) for each in (virtual, nearest))
    masters = {messages(frame)[0].DF226 for number, frame in frames_of(b"".join(virtual)) if number == 1032}
    print(f"{right} of {len(virtual)} right, {wrong} wrong, {bases} bases; on the nearest station {right_on_nearest}")
    assert len(masters) >= 3 and 25 <= bases <= 35
    assert wrong == 0 and right >= 0.9 * len(virtual) > 2 * right_on_nearest
