"""What an epoch has time for, by a clock that the tests move."""

from netrtk.gnss.time import GpsTime
from netrtk.service.demand import Demand
from netrtk.service.load import Load

START = GpsTime.from_calendar(2025, 3, 3, 10)


class Machine:
    def __init__(self):
        self.now_s, self.time = 0.0, START
        self.load = Load(lambda: self.now_s)

    def begin(self, interval_s=1):
        self.time += interval_s
        self.load.begin(self.time)

    def run(self, epochs, sending_s, other_s=0.0, interval_s=1, engine_s=0.0):
        for _ in range(epochs):
            self.begin(interval_s)
            self.now_s += sending_s
            self.load.sent()
            self.now_s += other_s + engine_s
            self.load.note_engine(engine_s)
            self.load.end()
        return self


def test_the_first_epoch_has_all_the_time_that_it_needs():
    (machine := Machine()).begin()
    machine.now_s += 100
    assert machine.load.may_weigh() and machine.load.may_prepare() and not machine.load.is_hurried()


def test_newcomers_wait_for_the_others_and_then_get_their_turn_unless_the_next_epoch_is_due():
    (machine := Machine().run(3, 0.01)).begin()
    assert machine.load.may_weigh()
    machine.now_s += 0.45
    assert not machine.load.may_weigh()
    machine.load.sent()
    assert machine.load.may_weigh() and machine.load.may_prepare()
    machine.now_s += 0.55
    assert not (machine.load.may_weigh() or machine.load.may_prepare())


def test_a_step_for_late_data_counts_towards_its_epoch():
    (machine := Machine().run(3, 0.01).run(1, 0.1, 0.4)).begin(interval_s=0)
    machine.now_s += 0.5
    assert not machine.load.may_prepare()


def test_an_epoch_that_overran_hurries_the_next_ones_until_the_time_is_made_up():
    (machine := Machine().run(3, 0.01).run(1, 0.1, 2.9)).begin()
    assert machine.load.is_hurried() and not machine.load.may_prepare()
    machine.run(4, 0.01).begin()
    assert not machine.load.is_hurried() and machine.load.may_prepare()


def test_lasting_load_refuses_new_rovers_until_it_has_passed_and_a_burst_does_not():
    assert Machine().run(3, 0.9).run(1, 0.1).load.refusal() is None
    assert Machine().run(20, 0.1, 0.89).load.refusal() is None
    assert Machine().run(100, 0.9, interval_s=5).load.refusal() is None
    for machine in (Machine().run(20, 0.7), Machine().run(100, 0.1, 0.89)):
        assert "fully loaded" in machine.load.refusal()
        assert machine.run(100, 0.1).load.refusal() is None


def demand_on(machine, rovers, jobs_s, size):
    machine.load.demands.add(demand := Demand())
    demand.rovers = rovers
    for spent_s in jobs_s:
        demand.note(size, spent_s)
    return demand


def test_rovers_that_are_in_count_before_they_have_been_served_and_on_all_mountpoints_together():
    machine = Machine().run(3, 0.01)
    virtual = demand_on(machine, 2000, [0.03] * 60, size=300)
    separate = demand_on(machine, 50, [0.002] * 60, size=1)
    assert machine.load.refusal() is None
    virtual.rovers = 3000
    assert "fully loaded" in machine.load.refusal()
    separate.rovers = 0
    assert machine.load.refusal() is None
    virtual.rovers = 15_000
    assert machine.load.refusal() and not machine.run(3, 0.01, interval_s=5).load.refusal()


def test_a_large_network_leaves_room_for_fewer_rovers_but_never_for_none():
    def admits(rovers, engine_s):
        machine = Machine().run(100, 0.01, engine_s=engine_s)
        demand = demand_on(machine, rovers, [0.03] * 60, size=300)
        return demand.expected_s > 0 and not machine.load.refusal()

    assert admits(3000, engine_s=0.1) and not admits(3000, engine_s=0.3) and admits(500, engine_s=0.7)


def test_the_dear_jobs_of_a_start_refuse_nobody():
    machine = Machine().run(3, 0.01)
    demand = demand_on(machine, 100, [0.05] * 20, size=1)
    assert machine.load.refusal() is None
    for _ in range(40):
        demand.note(1, 0.002)
        assert machine.load.refusal() is None
