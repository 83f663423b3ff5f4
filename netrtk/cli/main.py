"""The `netrtk` command."""

import logging
import signal
import sys

import typer
from threadpoolctl import threadpool_limits

from netrtk.cli.convert import convert
from netrtk.cli.demo import demo
from netrtk.cli.init import init
from netrtk.cli.messages import MessageHandler
from netrtk.cli.serve import serve
from netrtk.cli.simulate import simulate
from netrtk.cli.user import user
from netrtk.cli.vrs import vrs
from netrtk.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (demo, serve, vrs, simulate, convert, init):
    app.command()(command)
app.add_typer(user, name="user")


@app.callback()
def _describe() -> None:
    """An open network-RTK correction server."""


def main() -> None:
    logging.basicConfig(level=logging.INFO, handlers=[MessageHandler()])
    # Ending by an exception lets every command remove its half-written output.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # The matrices are small: more threads only wait for each other, and would change the rounding from run to run.
    with threadpool_limits(1):
        try:
            app()
        except InputError as error:
            logging.getLogger(__name__).error("%s", error)
            sys.exit(1)
