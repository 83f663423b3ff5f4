"""netrtk init: a configuration to start from."""

import asyncio
import logging
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from caster.client import fetch_source_table
from caster.errors import CasterError
from caster.limits import MAX_ROVERS
from caster.sourcetable import Stream, mountpoint_name
from caster.urls import Endpoint, address, parse_url
from netrtk.errors import InputError
from netrtk.formats.output import unwritable
from netrtk.sources.configuration import with_secrets
from netrtk.sources.settings import NETWORK_MOUNTPOINTS, VERSION

log = logging.getLogger(__name__)

_COMMENT_CHARACTERS = 110
_NAME_CHARACTERS = 60
# Public casters allow a few connections to each account, and ban who tries hundreds.
_MOST_UNCHOSEN = 50

_HEAD = f"""\
# netrtk's configuration; docs/configuration.md has every key. A running service follows your edits.
# Paths count from this file. In a url or a password, ${{NAME}} is taken from the environment.
version = {VERSION}

state = "state"                  # the folder for accounts, history and the archive
# antex = ["igs20.atx"]          # antenna calibrations, needed for centimetre heights
# frame = "ETRF2000, epoch 2020" # of the coordinates; rovers see it in the source table

[caster]
host = "127.0.0.1"               # "0.0.0.0" lets others in; rovers then need accounts (netrtk user add)
port = 2101
# max_rovers = {MAX_ROVERS}             # one more is told to try again later

# Needed only if no station sends ephemerides.
# [ephemeris_streams.BRDC]
# url = "ntrip://user:${{CASTER_PASSWORD}}@caster.example.org:2101/BRDC"

# VRS, VRS_MSM7, VRS_LEGACY, MAC, FKP, NEAREST and POSITION need no table. This adds a VRS that needs no GGA.
# [mountpoints.FARM]
# position = [52.10, 5.18, 45.0]   # latitude, longitude, height above the ellipsoid
# lean = true                      # for a radio link
"""
_EXAMPLES = """
# A station to pull, over ntrip://, ntrips:// (TLS) or tcp://. The last three keys override its stream.
# [stations.NRTH]
# url = "ntrip://user:${CASTER_PASSWORD}@caster.example.org:2101/NRTH"
# position = [3900000.000, 330000.000, 5019250.000]  # the marker, ECEF metres
# antenna = "LEIAR25.R4 LEIT"
# antenna_height = 0.150

# A station that pushes to the mountpoint STH here.
# [stations.STH]
# password = "${STH_PASSWORD}"
"""


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="It must not exist yet.")] = Path("netrtk.toml"),
    caster: Annotated[
        str | None, typer.Option(metavar="URL", help="Take the stations from the table of ntrip://user@host:port.")
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="MOUNTPOINT", help="Take only this one. May be repeated.")
    ] = None,
) -> None:
    """Write a commented configuration."""
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file} does not end in .toml. Name the file to write, such as netrtk.toml.")
    if os.path.lexists(file):
        raise InputError(f"{file} exists, and is left as it is. Name another file, or remove it.")
    if station and caster is None:
        raise InputError("--station chooses from a source table. Give --caster too.")
    text = _HEAD + (_EXAMPLES if caster is None else _from_table(caster, station or []))
    try:
        # Passwords may be written into it later.
        with open(file, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as output:
            output.write(text)
    except OSError as error:
        raise unwritable(file, error) from error
    log.info("Wrote %s. Edit it, and run: netrtk serve %s", file, file)
    if re.search(r"^url = .*\$\{", text, re.MULTILINE):
        log.info("It holds no password. Set the environment variables that its urls name.")


def _from_table(url: str, wanted: Sequence[str]) -> str:
    try:
        caster = parse_url(with_secrets(url if "://" in url else f"ntrip://{url}", "--caster", is_url=True))
        table = asyncio.run(fetch_source_table(caster))
    except CasterError as error:
        raise InputError(f"--caster: {error}.") from None
    streams = _chosen(table, [*wanted, *filter(None, [caster.mountpoint])], caster)
    text = "\n# The keys position, antenna and antenna_height override what a station's stream says.\n"
    taken = set(NETWORK_MOUNTPOINTS)
    for stream in streams:
        base = mountpoint_name(stream.mountpoint).lstrip("_.-")[:_NAME_CHARACTERS].replace(".", "_") or "S"
        name = next(n for n in (base, *(f"{base}_{i}" for i in range(2, len(taken) + 3))) if n.upper() not in taken)
        taken.add(name.upper())
        text += f'\n# {_comment(stream)}\n[stations.{name}]\nurl = "{_url(caster, stream)}"\n'
    return text


def _chosen(table: Sequence[Stream], wanted: Sequence[str], caster: Endpoint) -> list[Stream]:
    by_name = {stream.mountpoint: stream for stream in table if _is_usable_name(stream.mountpoint)}
    if wanted:
        by_upper = {name.upper(): stream for name, stream in by_name.items()}
        if unknown := [name for name in wanted if name.upper() not in by_upper]:
            raise InputError(f"--station {unknown[0]!r} is not in the source table of {caster}. Check its spelling.")
        return list({s.mountpoint: s for s in (by_name.get(n) or by_upper[n.upper()] for n in wanted)}.values())
    streams = [stream for stream in by_name.values() if _is_station(stream)]
    if not streams:
        raise InputError(f"{caster} lists no real station in RTCM 3. Name the streams to take with --station.")
    if len(streams) > _MOST_UNCHOSEN:
        raise InputError(f"{caster} lists {len(streams)} stations. Name the ones to take with --station.")
    return streams


def _is_usable_name(mountpoint: str) -> bool:
    return bool(mountpoint.strip("/")) and "\ufffd" not in mountpoint


def _is_station(stream: Stream) -> bool:
    is_rtcm_3 = re.match(r"RTCM[ _-]?V?3", stream.format, re.IGNORECASE)
    return bool(is_rtcm_3) and not (stream.wants_gga or stream.network_solution)


def _url(caster: Endpoint, stream: Stream) -> str:
    """Percent-encoding leaves nothing that TOML or the ${NAME} of secrets would act on."""
    user = quote(caster.user, safe="", errors="surrogateescape") or "${CASTER_USER}"
    login = f"{user}:${{CASTER_PASSWORD}}@" if caster.user or stream.needs_login else ""
    return f"{caster.scheme}://{login}{address(caster.host, caster.port)}/{quote(stream.mountpoint, safe='')}"


def _comment(stream: Stream) -> str:
    place = stream.latitude_deg, stream.longitude_deg
    where = f"{place[0]:.2f} {place[1]:.2f}" if all(map(math.isfinite, place)) else ""
    text = ", ".join(filter(None, [stream.name, stream.country, where, stream.format, stream.systems]))
    return "".join(c if c.isprintable() else "?" for c in text[:_COMMENT_CHARACTERS])
