"""The recorder and the account cache, which stand between a live service and its database."""

import asyncio
import hashlib
import socket
import threading
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from db.account_cache import AccountCache, Denial
from db.database import Database
from db.errors import UnavailableError
from db.passwords import generate_password, hash_password, verify_password
from db.recorder import Recorder
from db.records import Account, Covariance, Event, Health, Retention
from tests.db.postgres import PASSWORD

NOW, PATIENCE_S = datetime.now(UTC), 30
EVENTS = [Event(NOW, str(count)) for count in range(450)]
ANN = Account("ann", hash_password("wörd"), frozenset({"vrs"}), 2)


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def record(recorder, items):
    for item in items:
        recorder.record(item)


def check(cache, user="ann", password="wörd", mountpoint="VRS"):
    return asyncio.run(cache.check(user, password, mountpoint))


def test_records_outlast_an_outage_and_are_written_once_in_order(database, outage, caplog):
    with closing(Recorder(database, retry_s=0.05)) as recorder:
        record(recorder, EVENTS[:100])
        with outage():
            record(recorder, EVENTS[100:])
            until(lambda: recorder.trouble)
            assert recorder.pending >= 350
        assert recorder.flush(PATIENCE_S) and not recorder.trouble
    assert database.events() == EVENTS and not recorder.dropped
    assert caplog.text.count("kept in memory") == 1 and PASSWORD not in caplog.text


def test_a_commit_whose_answer_is_lost_is_not_written_twice(database, monkeypatch):
    write_once, calls = database.write_once, []

    def lose_every_other_answer(*arguments):
        calls.append(write_once(*arguments))
        if len(calls) % 2:
            raise UnavailableError("the connection broke")

    monkeypatch.setattr(database, "write_once", lose_every_other_answer)
    with closing(Recorder(database, retry_s=0.01)) as recorder:
        record(recorder, EVENTS)
        assert recorder.flush(PATIENCE_S)
    assert database.events() == EVENTS


def test_recording_goes_on_while_a_write_hangs_and_closing_writes_the_rest(database, locked):
    recorder = Recorder(database)
    with locked():
        record(recorder, EVENTS)
        assert not recorder.flush(0.2) and recorder.pending == len(EVENTS) and not recorder.trouble
    recorder.close(PATIENCE_S)
    assert database.events() == EVENTS


def test_closing_gives_up_on_a_write_that_hangs(database, locked, caplog):
    recorder = Recorder(database)
    with locked():
        record(recorder, EVENTS[:3])
        recorder.close(0.1)
        recorder.record(EVENTS[3])
        assert recorder.dropped == 4 and "3 records were not written" in caplog.text


def test_bad_records_do_not_block_the_rest(database, caplog):
    bad = [Event(datetime(2024, 1, 1), "no zone"), Event(NOW, None), Covariance(NOW, "a", {"x": {1}}), "text"]
    bad += [Health(NOW, "A", epochs=2**70), Health(NOW, "A", data_age_s="old")]
    with closing(Recorder(database)) as recorder:
        record(recorder, [item for pair in zip(bad, EVENTS, strict=False) for item in pair])
        assert recorder.flush(PATIENCE_S)
    assert database.events() == EVENTS[:6] and recorder.dropped == 6 and "is unfit" in caplog.text


def test_when_memory_is_full_old_health_records_go_first_and_are_counted(database, outage, caplog):
    health = [Health(NOW, "A", epochs=count) for count in range(100)]
    with closing(Recorder(database, max_pending=10, retry_s=0.05)) as recorder:
        with outage():
            recorder.record(EVENTS[0])
            until(lambda: recorder.trouble)
            record(recorder, EVENTS[1:4] + health)
            assert (recorder.pending, recorder.dropped) == (10, 94)
        assert recorder.flush(PATIENCE_S)
    assert (database.events(), database.health()) == (EVENTS[:4], health[-6:])
    assert caplog.text.count("is dropped") == 1


def test_the_recorder_prunes(database):
    database.write([Event(NOW - timedelta(days=400), "old"), EVENTS[0]])
    with closing(Recorder(database, Retention())):
        until(lambda: database.events() == EVENTS[:1])


def test_a_service_can_start_before_its_database(postgres):
    database = Database(postgres.new_database(), lazy=True)
    postgres.stop()
    with (
        database,
        closing(Recorder(database, retry_s=0.05)) as recorder,
        closing(AccountCache(database, 0.05)) as cache,
    ):
        recorder.record(EVENTS[0])
        until(lambda: recorder.trouble and cache.trouble)
        assert check(cache) is Denial.UNAVAILABLE
        postgres.start()
        assert recorder.flush(PATIENCE_S) and cache.wait_ready(PATIENCE_S)
        assert database.events() == EVENTS[:1]


def test_a_server_that_never_answers_times_out():
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(UnavailableError, match="timeout"):
        Database(f"postgresql://a:b@127.0.0.1:{mute.getsockname()[1]}/c", timeout_s=1)


def test_logins_follow_the_accounts_as_they_are_edited_elsewhere(database, location):
    database.add_account(ANN)
    with closing(AccountCache(database, 0.02)) as cache, Database(location) as editor:
        assert cache.wait_ready(PATIENCE_S) and check(cache) == ANN
        assert check(cache, mountpoint="MAC") is Denial.NO_RIGHT
        assert check(cache, "bob") is check(cache, password="\ud800", mountpoint="MAC") is Denial.BAD_LOGIN
        editor.change_account("ann", password_hash=hash_password("new"), expires=NOW)
        until(lambda: cache.denial("ann", "VRS") is Denial.EXPIRED)
        assert (check(cache), check(cache, password="new")) == (Denial.BAD_LOGIN, Denial.EXPIRED)
        editor.remove_account("ann")
        until(lambda: cache.denial("ann", "VRS") is Denial.BAD_LOGIN)
        assert check(cache, password="new") is Denial.BAD_LOGIN


def test_logins_work_while_the_database_is_down_and_a_fleet_costs_one_hash(database, outage, monkeypatch):
    async def fleet():
        return await asyncio.gather(*(cache.check("ann", "wörd", "VRS") for _ in range(50)))

    hashes, scrypt = [], hashlib.scrypt
    monkeypatch.setattr(hashlib, "scrypt", lambda *given, **named: hashes.append(1) or scrypt(*given, **named))
    database.add_account(ANN)
    with closing(AccountCache(database, 0.02)) as cache:
        assert cache.wait_ready(PATIENCE_S)
        with outage():
            until(lambda: cache.trouble)
            assert asyncio.run(fleet()) == [ANN] * 50 and check(cache) == ANN and len(hashes) == 1
        until(lambda: not cache.trouble)


def test_generated_passwords_and_shared_logins_get_in_while_too_many_others_are_told_to_try_again(
    tmp_path, monkeypatch
):
    async def rush():
        logins = [("ann", "wörd")] * 500 + [("nobody", str(count)) for count in range(130)]
        waiting = [asyncio.create_task(cache.check(*login, "VRS")) for login in logins]
        await asyncio.sleep(0)
        assert (await cache.check("gen", password, "VRS")).name == "gen"
        waiting.pop(0).cancel()
        go_on.set()
        return await asyncio.gather(*waiting)

    def held_scrypt(secret, **named):
        go_on.wait(PATIENCE_S)
        return scrypt(secret, **named) if secret == "wörd".encode() else b""

    (password, password_hash), go_on, scrypt = generate_password(), threading.Event(), hashlib.scrypt
    monkeypatch.setattr(hashlib, "scrypt", held_scrypt)
    with Database(tmp_path / "db") as database:
        database.add_account(ANN)
        database.add_account(Account("gen", password_hash))
        with closing(AccountCache(database)) as cache:
            assert cache.wait_ready(PATIENCE_S)
            assert asyncio.run(rush()) == [ANN] * 499 + [Denial.BAD_LOGIN] * 127 + [Denial.BUSY] * 3
            assert check(cache, "gen", password[::-1]) is check(cache, "gen", password_hash) is Denial.BAD_LOGIN
            assert cache.is_generated("gen", password) and not cache.is_generated("ann", "wörd")


def test_accounts_are_read_again_only_after_an_edit_and_an_expiry_counts_as_news(database, monkeypatch):
    reads, accounts = [], database.accounts
    monkeypatch.setattr(database, "accounts", lambda: reads.append(1) or accounts())
    database.add_account(ANN)
    with closing(AccountCache(database, 0.01)) as cache:
        assert cache.wait_ready(PATIENCE_S)
        time.sleep(0.1)
        assert (len(reads), cache.revision) == (1, 1)
        database.change_account("ann", expires=datetime.now(UTC) + timedelta(seconds=0.3))
        revision = 1
        while cache.denial("ann", "VRS") is None or revision == 1:
            until(lambda revision=revision: cache.revision > revision)
            revision = cache.revision


def test_hashes_are_salted_scrypt():
    rfc_7914 = "7023bdcb3afd7348461c06cd81fd38ebfda8fbba904f8e3ea9b543f6545da1f2"
    assert verify_password("pleaseletmein", f"scrypt$14$8$1${b'SodiumChloride'.hex()}${rfc_7914}")
    assert hash_password("a") != hash_password("a")
    assert not any(verify_password("a", damaged) for damaged in ("", "scrypt$99$8$1$00$00", "scrypt$1$1$1$00$", None))
