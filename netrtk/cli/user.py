"""netrtk user: the accounts of rovers and of the console. A running service follows each change within seconds."""

import getpass
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from caster.sourcetable import mountpoint_name
from db.errors import DatabaseError
from db.passwords import generate_password, hash_password
from db.records import MOST_CONNECTIONS, Account, Role, expiry_after
from netrtk.errors import InputError
from netrtk.service.state_folder import database_location, database_url
from netrtk.sources.configuration import read_settings

if TYPE_CHECKING:
    from db.database import Database

log = logging.getLogger(__name__)

user = typer.Typer(no_args_is_help=True, help="Manage the accounts of rovers and of the console.")

_CONFIG = Path("netrtk.toml")

Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="The configuration. By default netrtk.toml.")]
State = Annotated[Path | None, typer.Option(metavar="DIR", help="The state folder of a replay, instead.")]
Mountpoints = Annotated[str | None, typer.Option(metavar="A,B|all", help="Those that the account may use.")]
Connections = Annotated[str | None, typer.Option(metavar="N|any", help="How many rovers may be connected at once.")]
Expires = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD|never", help="The last day of use, in UTC.")]
Generate = Annotated[bool, typer.Option("--generate", help="Print a random password, which logs in far faster.")]
ConsoleRole = Annotated[str | None, typer.Option(metavar="none|viewer|administrator", help="In the console.")]


@user.command()
def add(
    name: Name,
    generate: Generate = False,
    mountpoints: Mountpoints = None,
    connections: Connections = None,
    expires: Expires = None,
    role: ConsoleRole = None,
    config: Config = None,
    state: State = None,
) -> None:
    """Add an account. The password is asked for, or read from standard input."""
    terms = _terms(mountpoints, connections, expires, role)
    with _opened(config, state, create=True) as database, _new_password(generate=generate) as password_hash:
        database.add_account(Account(name, password_hash, **terms))
    _warn_of_slips(terms, config, state)


@user.command()
def change(
    name: Name,
    password: Annotated[bool, typer.Option("--password", help="Ask for a new one, or read it from input.")] = False,
    generate: Generate = False,
    mountpoints: Mountpoints = None,
    connections: Connections = None,
    expires: Expires = None,
    role: ConsoleRole = None,
    config: Config = None,
    state: State = None,
) -> None:
    """Change an account. What is not named stays."""
    terms = _terms(mountpoints, connections, expires, role)
    if not (terms or password or generate):
        raise InputError(
            "Nothing to change. Give --password, --generate, --mountpoints, --connections, --expires or --role."
        )
    if password and generate:
        raise InputError("--password and --generate both set the password. Give one.")
    with _opened(config, state) as database:
        if password or generate:
            with _new_password(generate=generate) as password_hash:
                database.change_account(name, password_hash=password_hash, **terms)
        else:
            database.change_account(name, **terms)
    _warn_of_slips(terms, config, state)


@user.command()
def remove(name: Name, config: Config = None, state: State = None) -> None:
    """Remove an account, and drop its rovers. Its sessions stay in the history."""
    with _opened(config, state) as database:
        database.remove_account(name)


@user.command("list")
def list_accounts(config: Config = None, state: State = None) -> None:
    """List the accounts."""
    with _opened(config, state) as database:
        rows = [("name", "mountpoints", "connections", "expires", "role"), *map(_row, database.accounts())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _row(account: Account) -> tuple[str, ...]:
    mountpoints = "all" if account.mountpoints is None else ",".join(sorted(account.mountpoints))
    return (
        account.name,
        mountpoints,
        str(account.max_connections or "any"),
        str(account.last_day or "never"),
        account.role,
    )


@contextmanager
def _opened(config: Path | None, state: Path | None, *, create: bool = False) -> Iterator["Database"]:
    from db.database import Database  # it takes half a second to import

    if config and state:
        raise InputError("--config and --state both say where the accounts are. Give one.")
    if state is None:
        path = config or _CONFIG
        settings = read_settings(path)
        location = database_location(settings.state, database_url(path, settings))
    elif create or state.is_dir():
        location = database_location(state)
    else:
        raise InputError(f"--state {state} is not a folder. Give the one that `netrtk serve` is given.")
    try:
        with Database(location) as database:
            yield database
    except DatabaseError as error:
        raise InputError(f"{str(error)[0].upper()}{str(error)[1:]}.") from None


def _warn_of_slips(terms: dict[str, Any], config: Path | None, state: Path | None) -> None:
    """Both may be meant: a station may be added later, and a past date shuts an account."""
    if terms.get("mountpoints") and state is None:
        path = config or _CONFIG
        offered = read_settings(path).offered
        for name in sorted(name for name in terms["mountpoints"] if name.upper() not in offered):
            log.warning("%s has no mountpoint %s. If that is a slip, use `netrtk user change`.", path, name)
    if terms.get("expires") and terms["expires"] <= datetime.now(UTC):
        log.warning("--expires is in the past, so the account cannot log in.")


@contextmanager
def _new_password(*, generate: bool) -> Iterator[str]:
    """Gives its hash. A generated one is printed once it is stored."""
    if generate:
        password, password_hash = generate_password()
        yield password_hash
        print(password)
    else:
        yield hash_password(_password())


def _password() -> str:
    if not sys.stdin:
        password = ""
    elif not sys.stdin.isatty():
        try:
            password = sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise InputError("The password on standard input is not UTF-8. Give it as UTF-8.") from None
    elif (password := getpass.getpass("Password: ")) != getpass.getpass("Again: "):
        raise InputError("The two passwords differ. Nothing has changed.")
    if not password or not password.isprintable():
        raise InputError("The password is empty or holds a control character. Type one, or give it on standard input.")
    return password


def _terms(mountpoints: str | None, connections: str | None, expires: str | None, role: str | None) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    if mountpoints is not None:
        terms["mountpoints"] = _mountpoints(mountpoints)
    if connections is not None:
        terms["max_connections"] = _connections(connections)
    if expires is not None:
        terms["expires"] = _expiry(expires)
    if role is not None:
        terms["role"] = _role(role)
    return terms


def _role(text: str) -> Role:
    try:
        return Role(text.lower())
    except ValueError:
        raise InputError(f"--role {text!r} is not a role. Give none, viewer or administrator.") from None


def _mountpoints(text: str) -> frozenset[str] | None:
    if text.strip().lower() == "all":
        return None
    names = frozenset(name.strip() for name in text.split(","))
    if any(name != mountpoint_name(name) for name in names):
        raise InputError(f"--mountpoints {text!r} is not a list of names. Write such as VRS,NEAREST, or all.")
    return names


def _connections(text: str) -> int | None:
    if text.lower() == "any":
        return None
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= MOST_CONNECTIONS):
        raise InputError(f"--connections {text!r} is not a limit. Give a whole number from 1, or any.")
    return int(text)


def _expiry(text: str) -> datetime | None:
    if text.lower() == "never":
        return None
    try:
        return expiry_after(date.fromisoformat(text))
    except (ValueError, OverflowError):
        raise InputError(f"--expires {text!r} is not a date. Write YYYY-MM-DD, or never.") from None
