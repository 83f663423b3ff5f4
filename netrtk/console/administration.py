"""What only an administrator may do."""

from datetime import UTC, date, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, BeforeValidator, Field

from caster.sourcetable import mountpoint_name
from db.passwords import hash_password
from db.records import MOST_CONNECTIONS, Account, Role, expiry_after
from netrtk.console.desk import Administrator, TheDesk, TheScene, own_form
from netrtk.console.rendering import page
from netrtk.errors import InputError

router = APIRouter()

# Each is a form of a kilobyte, and the page is fetched every few seconds.
_SHOWN_ACCOUNTS = 100
_OWN_FORM = [Depends(own_form)]
_BLANK_IS_NONE = BeforeValidator(lambda value: value or None)
Text = Annotated[str, Form()]


class AccountForm(BaseModel):
    name: str
    password: str = ""
    role: Role = Role.NONE
    mountpoints: str = ""
    connections: Annotated[Annotated[int, Field(ge=1, le=MOST_CONNECTIONS)] | None, _BLANK_IS_NONE] = None
    last_day: Annotated[Annotated[date, Field(lt=date.max)] | None, _BLANK_IS_NONE] = None

    def terms(self) -> dict[str, Any]:
        """Fields of Account. It hashes, so it blocks."""
        names = frozenset(self.mountpoints.replace(",", " ").split())
        if any(name != mountpoint_name(name) for name in names):
            raise InputError("The mountpoints are not a list of names. Write such as VRS,NEAREST, or nothing for all.")
        if not self.password.isprintable():
            raise InputError("The password holds a control character. Choose another.")
        return {
            "role": self.role,
            "mountpoints": None if self.mountpoints.strip().lower() == "all" else names or None,
            "max_connections": self.connections,
            "expires": expiry_after(self.last_day) if self.last_day else None,
            **({"password_hash": hash_password(self.password)} if self.password else {}),
        }


@router.get("/administration")
def administration(request: Request, desk: TheDesk, scene: TheScene, _: Administrator, find: str = "") -> Response:
    accounts = desk.store.database.accounts(find.strip(), _SHOWN_ACCOUNTS + 1)
    return page(
        request,
        "administration",
        stations=scene.stations(),
        disabled=desk.supervisor.service.disabled,
        accounts=accounts[:_SHOWN_ACCOUNTS],
        has_more=len(accounts) > _SHOWN_ACCOUNTS,
        find=find,
        roles=Role,
    )


@router.post("/administration/station", dependencies=_OWN_FORM)
async def switch(desk: TheDesk, account: Administrator, name: Text, enabled: Annotated[bool, Form()]) -> Response:
    desk.switch(name, account, enabled=enabled)
    return RedirectResponse("/administration", 303)


@router.post("/alarms/acknowledge", dependencies=_OWN_FORM)
async def acknowledge(desk: TheDesk, account: Administrator, alarm: Text) -> Response:
    desk.acknowledge(alarm, account)
    return RedirectResponse("/alarms", 303)


@router.post("/administration/accounts/add", dependencies=_OWN_FORM)
def add_account(desk: TheDesk, account: Administrator, form: Annotated[AccountForm, Form()]) -> Response:
    if not form.password:
        raise InputError("A new account needs a password.")
    desk.store.database.add_account(Account(form.name, **form.terms()))
    return _done(desk, account, form.name, "added")


@router.post("/administration/accounts/change", dependencies=_OWN_FORM)
def change_account(desk: TheDesk, account: Administrator, form: Annotated[AccountForm, Form()]) -> Response:
    has_expired = form.last_day is not None and form.last_day < datetime.now(UTC).date()
    if form.name == account.name and (form.role is not Role.ADMINISTRATOR or has_expired):
        raise InputError("That would lock you out. Ask another administrator, or use `netrtk user change`.")
    desk.store.database.change_account(form.name, **form.terms())
    return _done(desk, account, form.name, "changed")


@router.post("/administration/accounts/remove", dependencies=_OWN_FORM)
def remove_account(desk: TheDesk, account: Administrator, name: Text) -> Response:
    if name == account.name:
        raise InputError("That would lock you out. Ask another administrator, or use `netrtk user remove`.")
    desk.store.database.remove_account(name)
    return _done(desk, account, name, "removed")


def _done(desk: TheDesk, account: Account, name: str, what: str) -> Response:
    desk.store.history.event(f"account {what}", name, f"The account {name!r} is {what} by {account.name!r}")
    return RedirectResponse("/administration", 303)
