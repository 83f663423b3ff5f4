"""A configuration with its secrets filled in and its files checked: all that can be refused, before any is applied."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from caster.errors import SetupError
from caster.server import Caster
from caster.tls import server_context
from netrtk.errors import InputError
from netrtk.service.binding import open_port, warn_of_few_files
from netrtk.service.links import Link, links_of
from netrtk.service.offers import Offer, offers_of
from netrtk.service.reference_files import require_files
from netrtk.service.state_folder import database_url
from netrtk.service.webhooks import Target
from netrtk.sources.configuration import parse_settings, with_secrets
from netrtk.sources.settings import Settings


@dataclass(frozen=True, slots=True)
class Setup:
    settings: Settings
    links: dict[str, Link]
    offers: list[Offer]
    database_url: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    webhooks: list[str] = field(repr=False)

    def fixed(self) -> dict[str, object]:
        """What a running service cannot change, by key."""
        settings, caster = self.settings, self.settings.caster
        return {
            "state": settings.state,
            "database": self.database_url,
            "webhooks": self.webhooks,
            "date": settings.date,
            "leap_seconds": settings.leap_seconds,
            "keep_days": settings.keep_days,
            "cluster": settings.cluster,
            "caster.host": caster.host,
            "caster.port": caster.port,
            "caster.tls_port": caster.tls_port,
        }


def prepare(path: Path, content: bytes, exclude: Sequence[str], *, is_first: bool) -> Setup:
    """Blocks. An excluded station must exist at first, and may be removed later."""
    settings = parse_settings(path, content)
    names, excluded = {name.upper() for name in settings.stations}, {name.strip().upper() for name in exclude}
    if is_first and (unknown := [name for name in exclude if name.strip().upper() not in names]):
        raise InputError(f"--exclude {unknown[0]!r} is no station of {path}. It has {', '.join(settings.stations)}.")
    stations = {name: station for name, station in settings.stations.items() if name.upper() not in excluded}
    settings = settings.model_copy(update={"stations": stations})
    require_files(path, settings)
    try:
        tls = server_context(settings.caster.certificate, settings.caster.key) if settings.caster.certificate else None
    except SetupError as error:
        raise InputError(f"{path}: caster.certificate: {error}") from None
    links, offers = links_of(path, settings), offers_of(path, settings)
    return Setup(settings, links, offers, database_url(path, settings), tls, _webhooks(path, settings))


async def open_ports(caster: Caster, setup: Setup, hosts: Sequence[str], port: int) -> None:
    """On each host this port, and the configured one for TLS."""
    tls_port = setup.settings.caster.tls_port
    for host in hosts:
        if tls_port is not None:
            tls_port = await open_port(caster, host, tls_port, setup.tls)
        port = await open_port(caster, host, port)
    warn_of_few_files(caster)


def _webhooks(path: Path, settings: Settings) -> list[str]:
    urls = [with_secrets(url, f"{path}: webhooks", is_url=True) for url in settings.webhooks]
    for number, url in enumerate(urls, 1):
        try:
            Target.of(url, number)
        except InputError as error:
            raise InputError(f"{path}: webhooks: {error}") from None
    return urls
