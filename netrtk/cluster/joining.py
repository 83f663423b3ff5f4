"""The way in for the commands, which imports nats only when that is wanted and known to be installed."""

from collections.abc import Sequence
from pathlib import Path

from netrtk.cluster.addresses import addresses_of, require_nats
from netrtk.errors import InputError
from netrtk.service.solver import Outlet
from netrtk.sources.settings import ClusterSettings


def join_as_solver(path: Path, cluster: ClusterSettings, names: Sequence[str]) -> Outlet:
    if cluster.region is None:
        raise InputError(f"{path}: cluster.region is missing. Name the region that this solves, or run `netrtk edge`.")
    require_nats(path)
    from netrtk.cluster.publisher import Publisher

    return Publisher(cluster.region, addresses_of(path, cluster), names)


async def join_as_edge(path: Path, host: str | None, port: int | None) -> None:
    require_nats(path)
    from netrtk.cluster.edge_service import serve_edge

    await serve_edge(path, host, port)
