"""Where the brokers are, and how to log in."""

import ssl
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from caster.errors import SetupError
from caster.tls import client_context
from caster.urls import address, parse_url
from netrtk.errors import InputError
from netrtk.sources.configuration import with_secrets
from netrtk.sources.settings import ClusterSettings

_PORT = 4222
_FORM = "Write nats://user:password@host:port or nats://token@host:port, with tls:// for TLS."


@dataclass(frozen=True, slots=True)
class Address:
    url: str  # without the login
    user: str = field(default="", repr=False)  # a token, if there is no password
    password: str = field(default="", repr=False)
    tls: ssl.SSLContext | None = None


def require_nats(path: Path) -> None:
    if not find_spec("nats"):
        raise InputError(f"{path}: [cluster] needs the package nats-py. Install it with pip install 'netrtk[cluster]'.")


def addresses_of(path: Path, cluster: ClusterSettings) -> list[Address]:
    try:
        tls = client_context(cluster.ca_file)
    except SetupError as error:
        raise InputError(f"{path}: cluster.ca_file: {error}.") from None
    addresses = [_address(f"{path}: cluster.brokers[{n}]", url, tls) for n, url in enumerate(cluster.brokers)]
    if cluster.ca_file and not all(each.tls for each in addresses):
        raise InputError(f"{path}: cluster.ca_file is for TLS. Begin each broker's URL with tls://, or remove it.")
    return addresses


def _address(setting: str, url: str, tls: ssl.SSLContext) -> Address:
    """Apart from its scheme and its usual port, the URL is like a caster's."""
    scheme, _, rest = with_secrets(url, setting, is_url=True).strip().partition("://")
    has_port = ":" in rest.rpartition("@")[2].rpartition("]")[2]
    try:
        found = parse_url(f"ntrip://{rest}")
    except SetupError:
        found = None
    if scheme not in ("nats", "tls") or not found or found.mountpoint:
        raise InputError(f"{setting} is no broker's URL. {_FORM}")
    place = address(found.host, found.port if has_port else _PORT)
    return Address(f"{scheme}://{place}", found.user, found.password, tls if scheme == "tls" else None)
