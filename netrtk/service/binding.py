"""Where the service listens."""

import errno
import ipaddress
import logging
import os
import ssl

from caster.limits import open_files, raise_open_files
from caster.server import Caster
from caster.urls import address
from netrtk.errors import InputError

log = logging.getLogger(__name__)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def require_loopback(host: str) -> None:
    """Without accounts only this machine may connect."""
    if not is_loopback(host):
        raise InputError(
            f"--host {host!r} is not a loopback address, and the server has no logins to guard any other. "
            "Use 127.0.0.1 or ::1, or give --state with a folder in which `netrtk user` has made accounts."
        )


async def open_port(caster: Caster, host: str, port: int, tls: ssl.SSLContext | None = None) -> int:
    """Gives the port's number."""
    # The name may stand for two addresses, which would get different free ports.
    host = "127.0.0.1" if host == "localhost" else host
    try:
        ipaddress.ip_address(host)
    except ValueError:
        raise InputError(
            f"Cannot listen on {host!r}: --host and caster.host take an IP address, such as 0.0.0.0 for all of IPv4."
        ) from None
    raise_open_files()
    try:
        port = await caster.start(host, port, tls)
    except OSError as error:
        raise InputError(_cannot_listen(host, port, error)) from error
    log.info("Listening for NTRIP rovers %son %s", "with TLS " if tls else "", address(host, port))
    return port


def warn_of_few_files(caster: Caster) -> None:
    """Once a port is open."""
    if caster.most_rovers < caster.limits.rovers:
        log.warning(
            "At most %d rovers can connect, since the process may open only %d files. Raise its hard limit "
            "(ulimit -Hn, or LimitNOFILE for systemd), or lower caster.max_rovers.",
            caster.most_rovers,
            open_files(),
        )


def _cannot_listen(host: str, port: int, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return f"Port {port} on {host} is in use. Stop the program that holds it, or choose another with --port."
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return f"Cannot listen on {address(host, port)}: {reason}. Choose another --host or --port."
