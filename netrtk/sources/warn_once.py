"""Warnings about a recording, which may be read more than once."""

import logging

log = logging.getLogger(__name__)


class WarnOnce:
    def __init__(self) -> None:
        self._warned: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)
