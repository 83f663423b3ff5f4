"""How faults that a user can mend are reported."""

import logging

log = logging.getLogger(__name__)


class InputError(Exception):
    """Input that cannot be used. The message names the file, line or setting, and says what to do."""


class WarnOnce:
    """For a fault that is met again and again."""

    def __init__(self) -> None:
        self._warned: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)
