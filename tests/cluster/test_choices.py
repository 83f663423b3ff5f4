"""Who holds a lease, which solver an edge believes, and which region serves a place. Time passes in ticks."""

import pytest
from pynmeagps import llh2ecef

from netrtk.cluster.atlas import Atlas
from netrtk.cluster.headers import Notice
from netrtk.cluster.lease import TICK_S, Lease
from netrtk.service.station_ids import ids_by_name

A, B = "a" * 32, "b" * 32


def square(west_deg):
    """Of a degree, which is 111 km at the equator."""
    return {f"S{x}{y}": tuple(llh2ecef(y - 0.5, west_deg + x, 0)) for x in (0, 1) for y in (0, 1)}


def notice(solver=A, term=1, is_solving=True, region="west", markers_m=None):
    markers_m = markers_m or square(0)
    return Notice(region=region, solver=solver, term=term, is_solving=is_solving, markers_m=markers_m, systems=())


WEST, EAST = notice(), notice(B, region="east", markers_m=square(0.5))


def wait(lease, seconds, hearing=None, is_connected=True, is_solving=True):
    for tick in range(round(seconds / TICK_S)):
        if hearing and tick % 4 == 0:
            lease.hear(hearing, is_solving=is_solving)
        lease.tick(is_connected=is_connected)
    return lease.is_held


def test_a_standby_takes_the_lease_three_seconds_after_the_last_notice_and_in_a_later_term():
    lease = Lease(B)
    assert not wait(lease, 20, notice(term=7))
    assert not wait(lease, 1.75)
    assert wait(lease, 0.25)
    assert lease.term == 8


def test_a_brokers_absence_changes_no_holder():
    holder, standby = Lease(A), Lease(B)
    assert wait(holder, 3)
    assert wait(holder, 60, is_connected=False)
    assert not (wait(standby, 2) or wait(standby, 60, is_connected=False) or wait(standby, 2))


def test_a_holder_without_data_loses_the_lease_only_to_a_standby_that_has_some():
    lease = Lease(B)
    assert not wait(lease, 20, notice(is_solving=False), is_solving=False)
    assert wait(lease, 3, notice(is_solving=False))


@pytest.mark.parametrize(("terms", "winner"), [((1, 1), B), ((2, 1), A)])
def test_of_two_holders_after_a_partition_one_stays_and_edges_believe_that_one(terms, winner):
    notices = {A: notice(A, terms[0]), B: notice(B, terms[1])}
    for own, other in ((A, B), (B, A)):
        lease, atlas = Lease(own), Atlas()
        lease.term = notices[own].term - 1
        wait(lease, 3)
        assert wait(lease, 5, notices[other]) == (own == winner)
        listen(atlas, 5, notices[own], notices[other])
        assert atlas.regions["west"].notice.solver == winner


def listen(atlas, seconds, *notices):
    for tick in range(round(seconds / TICK_S)):
        for each in notices if tick % 4 == 0 else ():
            atlas.hear(each)
        atlas.tick()
    return atlas


def choice(atlas, longitude_deg, current=None):
    return atlas.choose(atlas.chart.depths_m(llh2ecef(0, longitude_deg, 0)), current)


def test_an_edge_believes_a_restarted_solver_although_its_term_is_lower():
    atlas = listen(listen(listen(Atlas(), 1, notice(B, 9)), 2), 1, notice(A, 1))
    assert atlas.regions["west"].notice.solver == A


def test_depth_is_the_distance_to_the_nearest_side():
    chart = listen(Atlas(), 1, WEST, EAST).chart
    assert chart.depths_m(llh2ecef(0, 0.2, 0)) == pytest.approx({"west": 22_264, "east": -33_396}, abs=50)
    assert max(chart.depths_m(llh2ecef(0, 180.5, 0)).values()) < -1e7


def test_a_region_may_be_one_station_and_a_named_master_limits_the_choice():
    chart = listen(Atlas(), 1, WEST, notice(B, region="lone", markers_m={"Own": tuple(llh2ecef(0, 0.3, 0))})).chart
    assert chart.depths_m(llh2ecef(0, 0.2, 0), "OWN") == pytest.approx({"lone": -11_132}, abs=50)


def test_a_rover_gets_its_deepest_region_and_changes_only_for_one_that_is_clearly_deeper():
    atlas = listen(Atlas(), 61, WEST, EAST)
    assert [choice(atlas, longitude) for longitude in (0.745, 0.755)] == ["west", "east"]
    assert [choice(atlas, longitude, "west") for longitude in (0.755, 0.77)] == ["west", "east"]


def test_it_leaves_a_silent_region_after_the_standbys_chance_and_returns_after_a_minute():
    atlas = listen(Atlas(), 10, WEST, EAST)
    assert choice(listen(atlas, 3, EAST), 0.6, "west") == "west"
    assert choice(listen(atlas, 1, EAST), 0.6, "west") == choice(atlas, 0.6) == "east"
    assert choice(listen(atlas, 59, WEST, EAST), 0.6, "east") == "east"
    assert choice(atlas, 0.6) == "west"
    assert choice(listen(atlas, 1, WEST, EAST), 0.6, "east") == "west"


def test_it_leaves_a_region_whose_solver_has_no_data():
    atlas = listen(listen(Atlas(), 10, WEST, EAST), 5, notice(is_solving=False), EAST)
    assert choice(atlas, 0.6, "west") == "east"


def test_it_stays_when_all_regions_fall_silent_and_return_one_by_one():
    atlas = listen(listen(Atlas(), 70, WEST, EAST), 30)
    assert choice(atlas, 0.6, "east") == "east"
    assert choice(listen(atlas, 2, EAST), 0.6, "west") == "west"


def test_station_ids_are_distinct_and_do_not_depend_on_the_order():
    names = [f"S{number:03d}" for number in range(500)]
    ids = ids_by_name(names)
    assert ids == ids_by_name(names[::-1])
    assert len(set(ids.values())) == len(names)
    assert ids_by_name(["123456789"]) == {"123456789": 0xCBF43926 % 3072 + 1}  # CRC-32's published check value
