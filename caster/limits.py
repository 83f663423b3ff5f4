"""What a caster puts up with. docs/deployment.md has the table."""

import sys
from contextlib import suppress
from dataclasses import dataclass

if sys.platform != "win32":
    import resource

MAX_ROVERS = 10_000
# A mobile network puts hundreds of subscribers behind one address.
MAX_PER_ADDRESS = 2000
# macOS reports no hard limit but has one, so smaller numbers are tried in turn.
_WANTED_FILES = 1_048_576, 65_536, 24_576, 10_240


@dataclass(frozen=True, slots=True)
class Limits:
    request_s: float = 5.0  # a few retransmissions on a poor mobile link
    login_s: float = 20.0  # password hashes queue up when all rovers return at once
    stale_s: float = 4.0  # outlasts a mobile handover; a rover does better to reconnect than to get older data
    backlog_bytes: int = 65_536  # bounds the memory of a rover on a fast stream
    position_s: float = 15.0  # rovers send GGA every 10 s or more often
    farewell_s: float = 2.0  # for a client to take its last bytes and hang up
    rovers: int = MAX_ROVERS
    per_address: int = MAX_PER_ADDRESS  # connections at once; a tenth as many new ones a second
    strangers: int = 4096  # connections that are neither a rover nor a station yet; seconds' worth of a rush


def open_files() -> int:
    """How many this process may have."""
    if sys.platform == "win32":
        return sys.maxsize
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return sys.maxsize if soft == resource.RLIM_INFINITY else soft


def raise_open_files() -> None:
    """As far as the system allows. Most systems start a process with 1,024."""
    if sys.platform == "win32":
        return
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _WANTED_FILES:
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if allowed > open_files():
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
