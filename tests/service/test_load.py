"""What an epoch has time for, by a clock that the tests move."""

from netrtk.gnss.time import GpsTime
from netrtk.service.load import Load

START = GpsTime.from_calendar(2025, 3, 3, 10)


class Machine:
    def __init__(self):
        self.now_s, self.time = 0.0, START
        self.load = Load(lambda: self.now_s)

    def begin(self, interval_s=1):
        self.time += interval_s
        self.load.begin(self.time)

    def run(self, epochs, sending_s, other_s=0.0, interval_s=1):
        for _ in range(epochs):
            self.begin(interval_s)
            self.now_s += sending_s
            self.load.sent()
            self.now_s += other_s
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
