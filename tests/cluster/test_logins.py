"""An account's limit of connections, over two edges."""

from contextlib import closing

from caster.logins import Accepted, Login
from caster.sessions import Session
from db.account_cache import AccountCache
from db.database import Database
from db.passwords import generate_password
from db.records import Account
from netrtk.cluster.logins import SharedAccess
from tests.cluster.test_broker import running
from tests.ntrip import in_event_loop, until


class Exchange:
    """Stands for the broker of all edges."""

    def __init__(self):
        self.listeners, self.sent = [], 0

    def listen(self, subject, take):
        self.listeners.append(take)

    def send(self, subject, message):
        self.sent += 1
        for take in self.listeners:
            take(message)


@in_event_loop
async def test_a_new_limit_counts_the_rovers_that_another_edge_has_already(tmp_path):
    password, password_hash = generate_password()
    login, exchange = Login("ann", password, "VRS", "127.0.0.1"), Exchange()
    with Database(tmp_path / "netrtk.db") as database:
        database.add_account(Account("ann", password_hash))
        with closing(AccountCache(database, refresh_s=0.05)) as accounts:
            assert accounts.wait_ready(10)
            first, second = SharedAccess(accounts, exchange), SharedAccess(accounts, exchange)
            assert await first.check(login) == Accepted(None)
            first.note(Session(user="ann", mountpoint="VRS", peer=login.peer, agent="", version=2, tls=False))
            revision = accounts.revision
            database.change_account("ann", max_connections=3)
            await until(lambda: accounts.revision > revision)
            async with running(first.run(), second.run()):
                await until(lambda: exchange.sent >= 2)
                assert await second.check(login) == Accepted(2)
