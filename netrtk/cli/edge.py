"""netrtk edge: serves rovers from what the solvers of a cluster publish."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from netrtk.cluster.joining import join_as_edge


def edge(
    configuration: Annotated[
        Path, typer.Argument(metavar="FILE", help="A netrtk.toml that names the brokers.", show_default=False)
    ],
    host: Annotated[
        str | None, typer.Option(metavar="H", help="The address to listen on. Else the configured one.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="0 picks a free one. Else the configured one.")
    ] = None,
) -> None:
    """Serve rovers from the regions that a cluster's solvers publish."""
    asyncio.run(join_as_edge(configuration, host, port))
