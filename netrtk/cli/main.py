"""The `netrtk` command."""

import logging
import signal
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_command, get_group

from netrtk.cli.messages import MessageHandler
from netrtk.cli.tuning import tune_process
from netrtk.errors import InputError

# Each is a function, or a Typer of subcommands, in the module of the same name.
_COMMANDS = (
    "demo", "serve", "edge", "vrs", "position", "evaluate", "survey", "plan", "check", "simulate", "convert", "init",
    "user",
)  # fmt: skip


class _Commands(TyperGroup):
    """Imports a command only when it is called for, so that none waits for the libraries of the others."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            return None
        command = getattr(import_module(f"netrtk.cli.{cmd_name}"), cmd_name)
        holder = typer.Typer(add_completion=False)
        if isinstance(command, typer.Typer):
            holder.add_typer(command, name=cmd_name)
            return get_group(holder).commands[cmd_name]
        holder.command()(command)
        return get_command(holder)


app = typer.Typer(cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(is_asked_for: bool) -> None:
    if is_asked_for:
        from importlib.metadata import version  # no other command should wait for it

        typer.echo(f"netrtk {version('netrtk')}")
        raise typer.Exit


@app.callback()
def _describe(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the release and exit.")] = False,
) -> None:
    """An open network-RTK correction server."""


def main() -> None:
    logging.basicConfig(level=logging.INFO, handlers=[MessageHandler()])
    # Ending by an exception lets every command remove its half-written output.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    tune_process()
    try:
        app()
    except InputError as error:
        logging.getLogger(__name__).error("%s", error)
        sys.exit(1)
