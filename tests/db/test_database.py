import math
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from db import database as database_module
from db.database import Database
from db.errors import RecordError, SetupError, UnavailableError
from db.models import Base
from db.passwords import hash_password
from db.records import Account, Covariance, Event, Health, Retention, RoverSession, Startup, StationSetup
from db.schema import VERSION_TABLE
from tests.db.postgres import PASSWORD

NOON, HOUR = datetime(2024, 6, 1, 12, 0, 0, 123456, UTC), timedelta(hours=1)
SESSION = RoverSession(id="a", time=NOON, started=NOON, user="ann", mountpoint="VRS")
HASH = hash_password("word")

WRITER = """
import sys
from datetime import UTC, datetime
from db.database import Database
from db.records import Event
database = Database(sys.argv[1])
for count in range(int(sys.argv[2])):
    database.write([Event(datetime.now(UTC), str(count))] * 3)
    print(count, flush=True)
"""


def writer(location, count):
    return subprocess.Popen([sys.executable, "-c", WRITER, str(location), str(count)], stdout=subprocess.PIPE)


def test_the_migrations_make_the_tables_of_the_models(database, engine):
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE, "compare_type": True})
        assert compare_metadata(context, Base.metadata) == []


def test_a_database_from_a_newer_release_is_refused(database, engine, location):
    with engine.begin() as connection:
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(SetupError, match=r"newer release.*9999.*Upgrade"):
        Database(location)


def test_accounts_are_added_changed_and_removed(database, location):
    ann, bob = Account("ann", HASH, frozenset({"VRS", "a,b"}), 2, NOON), Account("Bob", HASH, frozenset())
    database.add_account(ann)
    database.add_account(bob)
    with Database(location) as other:
        assert other.accounts() == [bob, ann] and HASH not in repr(ann)
        other.change_account("ann", mountpoints=None, expires=None)
        other.remove_account("Bob")
    assert database.accounts() == [Account("ann", HASH, None, 2, None)]
    with pytest.raises(RecordError, match="exists already"):
        database.add_account(ann)
    with pytest.raises(RecordError, match="no account 'Bob'"):
        database.remove_account("Bob")


def test_an_account_that_could_not_log_in_is_refused(database):
    unfit = [Account(name, HASH) for name in ("", "a:b", "a b", "a\0", "\ud800", "a" * 101)]
    for account in [*unfit, Account("a", "clear"), Account("a", HASH, None, 0)]:
        with pytest.raises(RecordError, match="account"):
            database.add_account(account)


def test_a_stations_history_holds_only_its_changes(database):
    first = StationSetup(NOON, "A", (4201791.9001, 177945.6, 4779286.9), "TRM\0", (0.0, 0.0, 0.1), "R" * 500)
    moved = replace(first, time=NOON + 2 * HOUR, marker_m=(4201791.9002, 177945.6, 4779286.9))
    back, other = replace(first, time=NOON + 3 * HOUR), StationSetup(NOON, "B", (1.0, 2.0, 3.0))
    database.write([other, first, replace(first, time=NOON + HOUR), moved, back])
    stored = [replace(setup, antenna="TRM\ufffd", receiver="R" * 100) for setup in (first, moved, back)]
    assert database.station_history("A") == stored and database.stations() == [stored[-1], other]


def test_a_start_ends_the_sessions_that_this_instance_left_open(database, location):
    seen = replace(SESSION, time=NOON + HOUR, latitude_deg=48.5, fix_quality=4, bytes_sent=2**40)
    ended, elsewhere = replace(SESSION, id="b", ending="hung up"), replace(SESSION, id="c", user=None, instance="x")
    database.write([SESSION, seen, ended, elsewhere])
    Database(location).close()
    assert database.sessions() == [ended, elsewhere, seen] and database.ended_sessions(None, 1) == [ended]
    new = replace(SESSION, id="d", time=NOON + 2 * HOUR)
    database.write([Startup(), new])
    assert database.sessions("ann") == [ended, replace(seen, ending="the service was interrupted"), new]
    assert elsewhere in database.sessions()


def test_a_history_is_selected_by_name_and_time_in_utc(database):
    local = NOON.astimezone(timezone(-5 * HOUR))
    rows = [
        Health(local + count * HOUR, name, 0.25, count, 30, 7, 1, 0.01, 0.02) for count in range(5) for name in "AB"
    ]
    database.write(rows)
    assert database.health("A", NOON + HOUR, local + 3 * HOUR) == [rows[2], rows[4]]
    assert database.health(limit=3) == rows[-3:] and database.health()[0].time.tzinfo is UTC
    with pytest.raises(RecordError, match="no zone"):
        database.write([rows[0], Health(datetime(2024, 1, 1), "A")])
    assert len(database.health()) == 10


def test_numpys_numbers_and_missing_figures_are_stored(database):
    database.write([Health(NOON, "A", math.inf, np.int64(3), 0, 0, 0, np.float32(0.5), math.nan)])
    assert database.health() == [Health(NOON, "A", None, 3, network_error_m=0.5)]


def test_a_strangers_text_is_stored_safely(database):
    text, safe = "é\0\udc80'); --%s😀" + "x" * 10**6, "é\ufffd\ufffd'); --%s😀" + "x" * 2000
    database.write([Event(NOON, "note", text, text), replace(SESSION, agent=text)])
    assert database.events(text) == [Event(NOON, "note", safe[:100], safe[:2000])]
    assert database.sessions()[0].agent == safe[:255]


def test_the_latest_covariance_of_each_region_comes_back_exactly(database):
    document = {"version": 1, "values": [0.1 + 0.2, 1e-300, math.inf], "name": "\0\ud800"}
    north, south = Covariance(NOON + HOUR, "north", document), Covariance(NOON, "south", {})
    database.write([Covariance(NOON, "north", {"old": True}), north, south])
    assert database.latest_covariances() == {"north": north, "south": south}


def test_pruning_spares_recent_rows_open_sessions_and_each_regions_latest_covariance(database, monkeypatch):
    monkeypatch.setattr(database_module, "_PRUNED_AT_ONCE", 2)
    now, day = NOON + 100 * HOUR, 24 * HOUR
    database.write([Health(NOON, "A")] * 5 + [Health(now, "A"), Event(NOON, "old"), Event(now, "new")])
    database.write([SESSION, replace(SESSION, id="b", ending="hung up")])
    database.write([Covariance(NOON + count * HOUR, region, {"n": count}) for count in range(3) for region in "NS"])
    assert database.prune(Retention(None, None, None, None), now) == 0
    assert database.prune(Retention(day, day, day, day), now) == 11
    assert (database.health(), database.events()) == ([Health(now, "A")], [Event(now, "new")])
    assert database.sessions() == [SESSION]
    assert [(row.region, row.document["n"]) for row in database.covariances()] == [("N", 2), ("S", 2)]


def test_two_processes_create_and_write_one_database_at_once(location):
    with writer(location, 30) as first, writer(location, 30) as second:
        assert (first.wait(90), second.wait(90)) == (0, 0)
    with Database(location) as database:
        assert len(database.events()) == 180


def test_after_kill_9_every_finished_write_is_there_and_no_half_one(database, location):
    with writer(location, 3000) as process:
        for _ in range(20):
            assert process.stdout.readline()
        database.add_account(Account("ann", HASH))
        process.kill()
        finished = 20 + len(process.stdout.readlines())
    database.close()
    with Database(location) as reopened:
        assert len(reopened.events()) in (3 * finished, 3 * finished + 3) and len(reopened.accounts()) == 1


def test_a_locked_database_times_out_a_write_and_can_still_be_opened_and_read(database, location, locked):
    with locked(), Database(location, timeout_s=0.5) as impatient:
        assert impatient.accounts() == []
        with pytest.raises(UnavailableError, match=r"locked|timeout"):
            impatient.write([Event(NOON, "late")])


def test_an_sqlite_file_is_private_with_a_write_ahead_log(tmp_path):
    Database(f"sqlite:///{tmp_path}/a.db").close()
    assert (tmp_path / "a.db").stat().st_mode & 0o077 == 0 and (tmp_path / "a.db").read_bytes()[18:20] == b"\2\2"


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / "notes").write_text("text" * 100)
    for path in (tmp_path / "notes", tmp_path / "notes" / "a.db", tmp_path):
        with pytest.raises(UnavailableError, match=tmp_path.name):
            Database(path)
    assert (tmp_path / "notes").read_text() == "text" * 100


@pytest.mark.parametrize(
    "url", ["mysql://a:{}@h/d", "postgresql://a:{}/d", "postgresql://a:b@{}@h/d", "a:{}@h/d", "://{}", "sqlite://"]
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(SetupError, match="database URL") as caught:
        Database(url.format(PASSWORD), lazy=True)
    assert PASSWORD not in str(caught.value)


def test_a_wrong_password_is_reported_without_being_repeated(postgres):
    with pytest.raises(UnavailableError, match="password authentication failed") as caught:
        Database(postgres.new_database().replace(PASSWORD, f"{PASSWORD}x"))
    assert PASSWORD not in str(caught.value)
