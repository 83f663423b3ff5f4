"""Where a stream comes from or goes to."""

import ipaddress
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from caster.errors import SetupError

_DEFAULT_PORTS = {"ntrip": 2101, "ntrips": 443, "tcp": 0}
_PLACE = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?(?:/(?P<path>[^\s?#]*))?")
_FORM = "write ntrip://user:password@host:port/MOUNTPOINT, the same with ntrips:// for TLS, or tcp://host:port"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Its text form leaves the login out."""

    scheme: str  # ntrip, ntrips or tcp
    host: str
    port: int
    mountpoint: str = ""
    user: str = field(default="", repr=False)  # some casters take a secret key here
    password: str = field(default="", repr=False)

    def __str__(self) -> str:
        return f"{self.scheme}://{address(self.host, self.port)}/{self.mountpoint}".removesuffix("/")


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_url(url: str) -> Endpoint:
    """The login reaches to the last @, so that no part of a password is ever taken for a host and shown."""
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if scheme not in _DEFAULT_PORTS:
        raise SetupError(f"the URL has no known scheme; {_FORM}")
    login, _, place = rest.rpartition("@")
    if not (found := _PLACE.fullmatch(place)) or not _is_host(found["ipv6"], found["name"]):
        raise SetupError(f"the URL's host, port or mountpoint cannot be read; {_FORM}, with an IPv6 address in [ ]")
    port = int(found["port"] or _DEFAULT_PORTS[scheme])
    if not 0 < port < 65536:
        raise SetupError("the URL needs a port from 1 to 65535")
    user, _, password = login.partition(":")
    mountpoint = unquote(found["path"] or "").rstrip("/")
    if not mountpoint.isprintable():
        raise SetupError("the URL's mountpoint holds a control character")
    if scheme == "tcp" and (login or mountpoint):
        raise SetupError("a tcp:// URL has neither login nor mountpoint; use ntrip:// for a caster")
    user, password = (unquote(text, errors="surrogateescape") for text in (user, password))
    return Endpoint(scheme, found["ipv6"] or found["name"], port, mountpoint, user, password)


def _is_host(ipv6: str | None, name: str) -> bool:
    try:
        return bool(ipaddress.IPv6Address(ipv6) if ipv6 else name.encode("idna"))
    except ValueError:
        return False
