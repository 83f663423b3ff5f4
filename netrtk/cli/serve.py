"""netrtk serve: corrections for rovers, over NTRIP."""

import asyncio
import math
from pathlib import Path
from typing import Annotated

import typer

from caster.errors import SetupError
from caster.urls import Endpoint, parse_url
from netrtk.cli.console_options import ConsoleHost, ConsolePort, console_at
from netrtk.errors import InputError
from netrtk.service.binding import require_loopback
from netrtk.service.pushing import push_recording
from netrtk.service.replay import replay as replay_recording
from netrtk.service.supervision import Console, Past
from netrtk.sources.configuration import with_secrets
from netrtk.sources.network import is_configuration, open_network

_HOST, _PORT = "127.0.0.1", 2101


def serve(
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A netrtk.toml, or a folder to replay.", show_default=False)
    ],
    replay: Annotated[bool, typer.Option("--replay", help="Play the recording, and stop at its end.")] = False,
    speed: Annotated[float | None, typer.Option(metavar="N", help="Replay at N times real time.")] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start the replay again at its end.")] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Give a replay accounts and a history, kept in this folder.")
    ] = None,
    push: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Replay to ntrip://:password@host:port as the stations, and serve no rovers."),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave a station out. May be repeated.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="H", help=f"The address to listen on. Else the configured one, or {_HOST}.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"0 picks a free one. Else the configured one, or {_PORT}.")
    ] = None,
    console_host: ConsoleHost = None,
    console_port: ConsolePort = None,
) -> None:
    """Serve a virtual reference station to each rover, over NTRIP."""
    console = console_at(console_host or host or _HOST, console_port)
    if not replay:
        _refuse({"--speed": speed, "--loop": loop or None, "--state": state, "--push": push}, "needs --replay")
        _serve_live(network, exclude or [], host, port, console)
        return
    speed = 1.0 if speed is None else speed
    if not (math.isfinite(speed) and speed > 0):
        raise InputError(f"--speed {speed:g} is not a speed. Give a number above 0; 1 is real time.")
    if push is not None:
        _refuse({"--state": state, "--host": host, "--port": port}, "is of no use with --push, which serves no rovers")
        _refuse({"--console-host": console_host, "--console-port": console_port}, "is of no use with --push")
        caster = _caster(push)
        asyncio.run(push_recording(open_network(network, exclude or []), caster, speed=speed, loop=loop))
        return
    host, port = _HOST if host is None else host, _PORT if port is None else port
    if state is None:
        require_loopback(host)
    elif state.resolve().is_relative_to(network.resolve()):
        raise InputError(f"--state {state} lies in the NETWORK folder, which is never written. Choose another.")
    recording = open_network(network, exclude or [])
    past = Past(network, exclude or [])
    asyncio.run(
        replay_recording(
            recording, speed=speed, loop=loop, host=host, port=port, state=state, past=past, console=console
        )
    )


def _serve_live(path: Path, exclude: list[str], host: str | None, port: int | None, console: Console) -> None:
    if path.is_dir():
        raise InputError(f"{path}: a folder is a recording, and serving it needs --replay. Add --replay.")
    if not is_configuration(path):
        raise InputError(f"{path} is neither a folder nor a .toml file. Give a netrtk.toml; `netrtk init` writes one.")
    from netrtk.cluster.joining import join_as_solver
    from netrtk.service.live import serve_live  # the database takes half a second to import

    asyncio.run(serve_live(path, exclude, host, port, console, join_as_solver))


def _refuse(options: dict[str, object], reason: str) -> None:
    for option, value in options.items():
        if value is not None:
            raise InputError(f"{option} {reason}.")


def _caster(url: str) -> Endpoint:
    try:
        caster = parse_url(with_secrets(url, "--push", is_url=True))
    except SetupError as error:
        raise InputError(f"--push: {error}.") from None
    if caster.scheme == "tcp" or caster.mountpoint or not caster.password:
        raise InputError("--push takes ntrip://:password@host:port. Each station's name is its mountpoint.")
    return caster
