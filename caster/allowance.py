"""Limits on how often something may happen."""

import ipaddress
import time
from functools import lru_cache

# A proxy on this machine speaks for many.
PROXIES = "127.0.0.1", "::1"
# Of addresses that are kept track of. Together about 15 MB at most.
MAX_ADDRESSES = 4096
# One subscriber can send from all addresses of a /64.
_IPV6_PREFIX_BITS = 64


class Allowance:
    """It grows at a steady rate, and can be saved up to a most, at which it starts."""

    __slots__ = ("_counted_s", "_left", "_most", "_per_s")

    def __init__(self, per_s: float, most: float) -> None:
        self._per_s, self._most, self._left, self._counted_s = per_s, most, most, time.monotonic()

    def take(self, amount: float = 1) -> bool:
        """Takes nothing if there is not enough."""
        now_s = time.monotonic()
        self._left, self._counted_s = min(self._left + (now_s - self._counted_s) * self._per_s, self._most), now_s
        if amount > self._left:
            return False
        self._left -= amount
        return True


class Allowances:
    """One for each address. The one that has not been seen for longest is forgotten first."""

    def __init__(self, per_s: float, most: float) -> None:
        self._of = lru_cache(MAX_ADDRESSES)(lambda subscriber: Allowance(per_s, most))

    def take(self, peer: str) -> bool:
        return self._of(subscriber_of(peer)).take()


def subscriber_of(peer: str) -> str:
    """What counts as one address: an IPv4 address however it is written, or an IPv6 /64."""
    try:
        ipv6 = ipaddress.IPv6Address(peer) if ":" in peer else None
    except ValueError:  # a proxy may pass on any text
        ipv6 = None
    if ipv6 is None:
        return peer
    return str(ipv6.ipv4_mapped or ipaddress.IPv6Network((int(ipv6), _IPV6_PREFIX_BITS), strict=False))
