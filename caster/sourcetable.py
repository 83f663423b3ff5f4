"""The source table, which lists a caster's streams."""

import logging
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

log = logging.getLogger(__name__)

_STR_FIELDS = 19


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
    needs_login: bool = False  # our own caster fills this in
    bit_rate: int = 0  # per second; zero if not known
    remark: str = ""

    @property
    def line(self) -> str:
        what = self.mountpoint, self.name, self.format, self.messages, self.carrier, self.systems
        where = self.network, self.country, f"{self.latitude_deg:.2f}", f"{self.longitude_deg:.2f}"
        how = int(self.wants_gga), int(self.network_solution), self.generator
        compression, login, fee = "none", "B" if self.needs_login else "N", "N"
        fields = "STR", *what, *where, *how, compression, login, fee, self.bit_rate, self.remark
        return ";".join(re.sub(r"[^ -~]|;", "_", str(field)) for field in fields)


def mountpoint_name(text: str) -> str:
    """The nearest name that every client can put in a request."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", text)[:90] or "_"


def source_table(streams: Iterable[Stream]) -> bytes:
    return "".join(f"{line}\r\n" for line in [*(stream.line for stream in streams), "ENDSOURCETABLE"]).encode()


def parse_source_table(table: bytes) -> list[Stream]:
    """The STR lines. A position that is missing or unreadable is NaN; control characters become U+FFFD."""
    lines = [line.decode(errors="replace") for line in table.splitlines() if line.startswith(b"STR;")]
    streams = [stream for stream in map(_stream, lines) if stream.mountpoint]
    if len(streams) < len(lines):
        log.warning("%d lines of the source table name no mountpoint and are left out", len(lines) - len(streams))
    return streams


def _stream(line: str) -> Stream:
    printable = "".join(character if character.isprintable() else "\ufffd" for character in line)
    fields = [field.strip() for field in printable.split(";", _STR_FIELDS - 1)] + [""] * _STR_FIELDS
    longitude_deg = _degrees(fields[10], 360)
    return Stream(
        mountpoint=fields[1],
        name=fields[2],
        format=fields[3],
        messages=fields[4],
        carrier=_count(fields[5]),
        systems=fields[6],
        network=fields[7],
        country=fields[8],
        latitude_deg=_degrees(fields[9], 90),
        longitude_deg=math.remainder(longitude_deg, 360),
        wants_gga=fields[11] == "1",
        network_solution=fields[12] == "1",
        generator=fields[13],
        needs_login=fields[15].upper() not in ("", "N"),
        bit_rate=_count(fields[17]),
        remark=fields[18],
    )


def _count(text: str) -> int:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else 0


def _degrees(text: str, limit_deg: float) -> float:
    try:
        angle_deg = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return angle_deg if abs(angle_deg) <= limit_deg else math.nan
