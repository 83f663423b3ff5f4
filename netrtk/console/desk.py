"""What a route may ask for. These run in the event loop; a route that is not async then runs in a thread."""

from typing import TYPE_CHECKING, Annotated

from fastapi import Depends, HTTPException, Request

from db.records import Account, Role
from netrtk.console.gate import Gate
from netrtk.console.heat import HeatCache
from netrtk.console.scene import Scene
from netrtk.console.virtual_rinex import Orders
from netrtk.service.network_mountpoints import RoverStatus
from netrtk.service.supervision import Supervisor

if TYPE_CHECKING:
    from netrtk.service.store import Store


class Desk:
    def __init__(self, supervisor: Supervisor, on_loopback: bool) -> None:
        self.supervisor = supervisor
        self.gate = Gate(supervisor.store.accounts if supervisor.store else None, on_loopback)
        self.heat, self.orders = HeatCache(), Orders(supervisor.past)

    @property
    def store(self) -> "Store":
        if self.supervisor.store is None:
            raise HTTPException(404, "This service keeps no history and no accounts. Start it with --state.")
        return self.supervisor.store

    def switch(self, station: str, account: Account, *, enabled: bool) -> None:
        if station not in self.supervisor.configured():
            raise HTTPException(404, f"There is no station {station!r}.")
        self.supervisor.switch(station, account.name, disabled=not enabled)

    def acknowledge(self, alarm_id: str, account: Account) -> None:
        if not self.supervisor.acknowledge(alarm_id, account.name):
            raise HTTPException(404, "There is no such alarm, or it is acknowledged already.")

    async def aclose(self) -> None:
        await self.orders.aclose()


async def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


TheDesk = Annotated[Desk, Depends(_desk)]


async def viewer(request: Request, desk: TheDesk) -> Account | None:
    """None while viewing is open."""
    account = request.state.account = desk.gate.logged_in(request) or await desk.gate.basic(request)
    if account is None and not desk.gate.is_open(request):
        raise HTTPException(401, "Log in with an account that has a role in the console.")
    return account


async def _administrator(account: Annotated[Account | None, Depends(viewer)]) -> Account:
    if account is None:
        raise HTTPException(401, "Changes need the login of an administrator.")
    if account.role is not Role.ADMINISTRATOR:
        raise HTTPException(403, "Only an administrator may do that.")
    return account


async def own_form(request: Request, desk: TheDesk) -> None:
    desk.gate.require_token(request, (await request.form()).get("token"))


async def _scene(desk: TheDesk, _: Annotated[Account | None, Depends(viewer)]) -> Scene:
    return Scene(desk.supervisor.monitor.snapshot, desk.supervisor.service.stations)


async def _rovers(desk: TheDesk, _: Annotated[Account | None, Depends(viewer)]) -> list[RoverStatus]:
    """Apart from the scene, since there may be thousands."""
    return desk.supervisor.service.rovers()


Administrator = Annotated[Account, Depends(_administrator)]
TheScene = Annotated[Scene, Depends(_scene)]
TheRovers = Annotated[list[RoverStatus], Depends(_rovers)]
