import pytest
from typer.testing import CliRunner

from db.database import Database
from db.passwords import verify_password
from netrtk.cli.main import app
from netrtk.errors import InputError


@pytest.fixture
def user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "netrtk.toml").write_text("version = 1\n[stations.A]\npassword = '${NETRTK_UNSET}'")
    return lambda words, stdin="": (
        CliRunner().invoke(app, ["user", *words.split()], stdin, catch_exceptions=False).stdout
    )


def rows(table):
    return [line.split()[:4] for line in table.splitlines()[1:]]


def test_accounts_are_added_listed_changed_and_removed(user, tmp_path):
    user("add ann --mountpoints VRS,NEAREST --connections 2 --expires 2031-12-31", "first\r\n")
    user("add bob", "second")
    assert rows(user("list")) == [["ann", "NEAREST,VRS", "2", "2031-12-31"], ["bob", "all", "any", "never"]]
    user("change ann --password --expires never", " third one \n")
    user("remove bob")
    assert rows(user("list")) == [["ann", "NEAREST,VRS", "2", "never"]]
    with Database(tmp_path / "state" / "netrtk.db") as database:
        assert verify_password(" third one ", database.accounts()[0].password_hash)
    assert not any(b"third one" in file.read_bytes() for file in (tmp_path / "state").iterdir())


def test_a_generated_password_is_printed_once_and_stored_only_as_a_hash(user, tmp_path):
    first, second = user("add ann --generate").strip(), user("change ann --generate").strip()
    with Database(tmp_path / "state" / "netrtk.db") as database:
        stored = database.accounts()[0].password_hash
    assert len(second) == 20 and second not in stored
    assert verify_password(second, stored) and not verify_password(first, stored)


def test_an_account_has_no_role_in_the_console_until_it_is_given_one(user):
    user("add ann --role Administrator", "first")
    user("add bob", "second")
    assert [line.split()[-1] for line in user("list").splitlines()] == ["role", "administrator", "none"]
    user("change bob --role viewer")
    user("change ann --connections 3")
    assert [line.split()[-1] for line in user("list").splitlines()] == ["role", "administrator", "viewer"]


def test_an_unknown_mountpoint_and_a_past_date_are_taken_with_a_warning(user, caplog):
    user("add ann --mountpoints vrs,a --expires 2200-01-01", "first")
    assert not caplog.records
    user("change ann --mountpoints VSR,A --expires 2020-01-01")
    assert "has no mountpoint VSR" in caplog.text and "is in the past" in caplog.text
    assert rows(user("list")) == [["ann", "A,VSR", "any", "2020-01-01"]]


@pytest.mark.parametrize(
    ("words", "stdin", "message"),
    [
        ("add ann", "again", "exists already"),
        ("add bob", "", "The password is empty"),
        ("add a:b", "word", "without space or colon"),
        ("add bob --expires 31.12.2031", "word", "--expires"),
        ("add bob --connections 0", "word", "--connections"),
        ("add bob --mountpoints VRS,", "word", "--mountpoints"),
        ("change ann --role root", "", "--role"),
        ("change ann --password --generate", "word", "Give one"),
        ("change ann", "", "Nothing to change"),
        ("remove bob", "", "no account 'bob'"),
        ("list --config other.toml", "", "netrtk init"),
        ("list --state nowhere", "", "is not a folder"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(user, words, stdin, message):
    user("add ann", "word")
    with pytest.raises(InputError, match=message):
        user(words, stdin)
    assert rows(user("list")) == [["ann", "all", "any", "never"]]
