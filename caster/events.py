"""What a station's stream consists of, whether it is pulled or pushed: its bytes, between an Up and a Down."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Up:
    """The bytes that follow do not continue any that came before."""

    peer: str


@dataclass(frozen=True, slots=True)
class Down:
    cause: str


Event = bytes | Up | Down
