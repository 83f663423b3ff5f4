import ipaddress

import pytest

from caster.allowance import MAX_ADDRESSES
from caster.logins import Accepted, Login, Refusal
from caster.throttle import FREE_GUESSES, GUESS_INTERVAL_S, RECHECK_S, Throttle
from tests.ntrip import in_event_loop


class Door:
    def __init__(self):
        self.now_s, self.checks, self.password = 1000.0, 0, "right"
        self.throttle = Throttle(lambda: self.now_s)

    async def check(self, login):
        self.checks += 1
        return Accepted() if login.password == self.password else Refusal.BAD_LOGIN

    async def knock(self, password, peer="192.0.2.1"):
        return await self.throttle.check(Login("fleet", str(password), "VRS", peer), self.check)


@pytest.mark.parametrize(
    ("guesser", "same", "other"),
    [
        ("192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2"),
        ("::ffff:192.0.2.1", "192.0.2.1", "::ffff:192.0.2.2"),
        ("2001:db8:0:1::1", "2001:db8:0:1:ffff::2", "2001:db8:0:2::1"),
    ],
)
@in_event_loop
async def test_guesses_count_against_one_subscriber_and_for_seconds_only(guesser, same, other):
    door = Door()
    for count in range(100):
        await door.knock(count, guesser)
    assert door.checks == FREE_GUESSES
    assert (await door.knock("right", same), await door.knock("right", other)) == (Refusal.THROTTLED, Accepted())
    door.now_s += GUESS_INTERVAL_S
    assert await door.knock("right", same) == Accepted()


@in_event_loop
async def test_a_good_login_between_guesses_does_not_renew_the_allowance():
    door = Door()
    verdicts = [await door.knock(password) for count in range(50) for password in (count, "right")]
    assert verdicts.count(Refusal.BAD_LOGIN) == FREE_GUESSES


@in_event_loop
async def test_misconfigured_rovers_never_lock_out_a_good_one_behind_the_same_address():
    door = Door()
    for _ in range(600):
        door.now_s += 0.5
        assert {await door.knock(f"typo {rover}") for rover in range(5)} == {Refusal.BAD_LOGIN}
        assert await door.knock("right") == Accepted()
    assert door.checks - 600 <= 5 * 300 / RECHECK_S


@in_event_loop
async def test_a_refused_login_works_soon_after_the_operator_has_made_it_right():
    door = Door()
    await door.knock("new")
    door.password, door.now_s = "new", door.now_s + RECHECK_S
    assert await door.knock("new") == Accepted()


@in_event_loop
async def test_the_longest_unseen_address_is_forgotten_when_there_are_too_many():
    door = Door()
    for count in range(FREE_GUESSES):
        await door.knock(count)
    for count in range(MAX_ADDRESSES):
        await door.knock("wrong", str(ipaddress.ip_address("198.18.0.0") + count))
    assert await door.knock("right") == Accepted()
