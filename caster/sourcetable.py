"""The source table, which lists a caster's streams."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Stream:
    """One STR line."""

    mountpoint: str
    name: str
    format: str
    messages: str = ""
    carrier: int = 2  # 0: no phase, 1: one carrier, 2: more
    systems: str = ""
    network: str = ""
    country: str = ""
    latitude_deg: float = 0.0
    longitude_deg: float = 0.0
    wants_gga: bool = False
    network_solution: bool = False
    generator: str = ""
    bit_rate: int = 0  # per second; zero if not known
    remark: str = ""

    @property
    def line(self) -> str:
        what = self.mountpoint, self.name, self.format, self.messages, self.carrier, self.systems
        where = self.network, self.country, f"{self.latitude_deg:.2f}", f"{self.longitude_deg:.2f}"
        how = int(self.wants_gga), int(self.network_solution), self.generator
        compression, login, fee = "none", "N", "N"
        fields = "STR", *what, *where, *how, compression, login, fee, self.bit_rate, self.remark
        return ";".join(re.sub(r"[^ -~]|;", "_", str(field)) for field in fields)


def mountpoint_name(text: str) -> str:
    """The nearest name that every client can put in a request."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", text)[:90] or "_"


def source_table(streams: Iterable[Stream]) -> bytes:
    return "".join(f"{line}\r\n" for line in [*(stream.line for stream in streams), "ENDSOURCETABLE"]).encode()
