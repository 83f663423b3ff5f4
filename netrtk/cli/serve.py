"""netrtk serve: corrections for rovers, over NTRIP."""

import math
from pathlib import Path
from typing import Annotated

import typer

from netrtk.engine import Engine
from netrtk.errors import InputError
from netrtk.service.replay import run_replay
from netrtk.service.server import Service, require_loopback
from netrtk.sources.network import open_network


def serve(
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="A folder of RINEX files.", show_default=False)],
    replay: Annotated[bool, typer.Option("--replay", help="Play the recording, and stop at its end.")] = False,
    speed: Annotated[float, typer.Option(metavar="N", help="Replay at N times real time.")] = 1.0,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave a station out. May be repeated.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="H", help="The loopback address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The NTRIP port; 0 picks a free one.")] = 2101,
) -> None:
    """Serve a virtual reference station to each rover, over NTRIP."""
    if not replay:
        raise InputError(f"{network}: a folder is a recording, and serving it needs --replay. Add --replay.")
    if not (math.isfinite(speed) and speed > 0):
        raise InputError(f"--speed {speed:g} is not a speed. Give a number above 0; 1 is real time.")
    require_loopback(host)
    recording = open_network(network, exclude or [])
    engine = Engine(recording.stations, recording.ephemerides, recording.antennas)
    run_replay(Service(engine, recording.stations), recording.epochs(), speed=speed, host=host, port=port)
