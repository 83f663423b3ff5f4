"""The console's port, served in the service's own event loop."""

import asyncio
import errno
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, asynccontextmanager, contextmanager
from ipaddress import ip_address

import uvicorn

from caster.allowance import PROXIES
from caster.urls import address
from netrtk.console.app import make_app
from netrtk.console.desk import Desk
from netrtk.console.limits import LONGEST_HEAD_BYTES, LimitedConnection
from netrtk.errors import InputError
from netrtk.service.binding import is_loopback
from netrtk.service.supervision import Supervisor

log = logging.getLogger(__name__)

# asyncio accepts as many at once, and the rovers need the process's other file descriptors.
_WAITING_CONNECTIONS = 64


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are the service's."""
        yield


@asynccontextmanager
async def serving(supervisor: Supervisor, host: str, port: int, *, required: bool = True) -> AsyncIterator[str | None]:
    """Gives the URL. Unless the console is required, a port that cannot be had is a warning, and gives None."""
    host = "127.0.0.1" if host == "localhost" else host
    try:
        listener = _listen(host, port)
    except InputError as error:
        if required:
            raise
        log.warning("%s The service runs without its console.", error)
        listener = None
    if listener is None:
        yield None
        return
    logging.getLogger("uvicorn").setLevel(logging.ERROR)
    with listener:
        async with aclosing(Desk(supervisor, is_loopback(host))) as desk:
            server = _Server(_configuration(desk))
            url = f"http://{address(host, listener.getsockname()[1])}/"
            task = asyncio.create_task(server.serve([listener]))
            log.info("The console is at %s", url)
            try:
                yield url
            finally:
                server.should_exit = True
                await task


def _configuration(desk: Desk) -> uvicorn.Config:
    return uvicorn.Config(
        make_app(desk),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        forwarded_allow_ips=list(PROXIES),
        http=LimitedConnection,
        h11_max_incomplete_event_size=LONGEST_HEAD_BYTES,
        backlog=_WAITING_CONNECTIONS,
        timeout_graceful_shutdown=2,
    )


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ip_address(host).version == 6 else socket.AF_INET
    except ValueError:
        raise InputError(f"Cannot listen on {host!r}: --host and --console-host take an IP address.") from None
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        reason = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise InputError(f"The console's port {port} on {host} {reason}. Choose another with --console-port.") from None
