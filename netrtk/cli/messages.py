"""Warnings and progress, on standard error."""

import logging
import sys
from contextlib import suppress

from rich.console import Console
from rich.progress import Progress

from netrtk.formats.printable import printable


class MessageHandler(logging.Handler):
    """One line for each record. It looks up the stream each time, since a progress bar stands in for it meanwhile."""

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.exc_info:
            text += "\n" + logging.Formatter().formatException(record.exc_info)
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        with suppress(OSError, ValueError):  # A log on a full disk must not stop the service.
            print(level + text, file=sys.stderr, flush=True)


def progress_bar() -> Progress:
    """Shown only on a terminal."""
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)
