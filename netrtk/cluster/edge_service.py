"""An edge as a process: its configuration, its database and its ports."""

import os
import socket
from pathlib import Path

from caster.urls import address
from db.records import Startup
from netrtk.cluster.addresses import addresses_of
from netrtk.cluster.broker import Broker
from netrtk.cluster.edge import Edge
from netrtk.cluster.logins import SharedAccess
from netrtk.errors import InputError
from netrtk.service.keeping import KeptCaster
from netrtk.service.offers import Offer
from netrtk.service.setup import Setup, open_ports, prepare
from netrtk.service.stopping import Stop
from netrtk.service.store import retention_of, storing
from netrtk.sources.configuration import read_content
from netrtk.sources.settings import NETWORK_MOUNTPOINTS, ClusterSettings

_SOLVERS_KEYS = "stations", "ephemeris_streams", "navigation", "antex", "webhooks"


async def serve_edge(path: Path, host: str | None, port: int | None) -> None:
    """Runs until SIGINT or SIGTERM. `host` and `port` override the configuration."""
    stop, setup = Stop(), prepare(path, read_content(path), [], is_first=True)
    settings, (cluster, database_url) = setup.settings, _checked(path, setup)
    broker = Broker(addresses_of(path, cluster))
    edge = Edge(broker, _offers(path, setup), settings.frame)
    hosts, port = settings.caster.host if host is None else [host], settings.caster.port if port is None else port
    instance = f"edge {socket.gethostname()} {address(hosts[0], port) if port else os.getpid()}"
    async with storing(database_url, retention_of(settings.keep_days), instance=instance) as store:
        access = SharedAccess(store.accounts, broker)
        access.set_public(settings.public)
        kept = KeptCaster(access, store)
        caster = kept.caster
        caster.overload = edge.load.refusal
        kept.set_limits(settings.caster)
        kept.warn_of_no_accounts()
        for mountpoint in edge.mountpoints:
            caster.add(mountpoint, public=access.is_public(mountpoint.offer.name))
        try:
            await open_ports(caster, setup, hosts, port)
            # Only now is it certain that no other edge runs under this name.
            store.recorder.record(Startup(instance))
            store.history.event("started", instance, f"The edge starts, with the database {store.database.label}")
            await stop.run(broker.run(), edge.run(), access.run(), kept.tend())
        finally:
            await caster.close()
        store.history.event("stopped", instance, "The edge has stopped")


def _checked(path: Path, setup: Setup) -> tuple[ClusterSettings, str]:
    settings = setup.settings
    if settings.cluster is None:
        raise InputError(f'{path}: an edge needs a [cluster] table with brokers = "nats://host:4222". Add one.')
    if keys := ["cluster.region"] if settings.cluster.region else [k for k in _SOLVERS_KEYS if getattr(settings, k)]:
        raise InputError(f"{path}: {keys[0]} is for a solver, which `netrtk serve` runs. Give an edge its own file.")
    if setup.database_url is None:
        raise InputError(f"{path}: an edge needs database, the postgresql:// URL of the accounts that all edges share.")
    return settings.cluster, setup.database_url


def _offers(path: Path, setup: Setup) -> list[Offer]:
    for offer in setup.offers:
        if offer.push:
            raise InputError(f"{path}: every edge would push mountpoint {offer.name}. Move it to a solver.")
        if offer.profile.kind == "position" and offer.name.upper() not in NETWORK_MOUNTPOINTS:
            raise InputError(f"{path}: an edge computes no positions. Move mountpoint {offer.name} to a solver.")
    return [offer for offer in setup.offers if offer.profile.kind != "position"]
