import asyncio
import re

import pytest

from netrtk.cli.init import init
from netrtk.errors import InputError
from netrtk.service.setup import prepare
from tests.caster.parts import scripted
from tests.ntrip import in_event_loop


def prepared(path):
    return prepare(path, path.read_bytes(), [], is_first=True)


def line(mountpoint, name="Town", kind="RTCM 3.2", wants_gga=0):
    return f"STR;{mountpoint};{name};{kind};;2;GPS;Net;NLD;52.00;4.38;{wants_gga};0;Gen;none;B;N;0;\r\n"


async def from_table(path, lines, login="", stations=None):
    async with scripted([f"SOURCETABLE 200 OK\r\n\r\n{''.join(lines)}ENDSOURCETABLE\r\n".encode()]) as (port, _):
        await asyncio.to_thread(init, path, f"ntrip://{login}127.0.0.1:{port}", stations)


def test_the_file_works_as_it_is_and_with_its_examples_and_is_never_overwritten(tmp_path, monkeypatch):
    path = tmp_path / "netrtk.toml"
    init(path)
    assert prepared(path).links == {}
    path.write_text(edited := re.sub(r"(?m)^# (?=\[|\w+ = )", "", path.read_text()))
    (tmp_path / "igs20.atx").touch()
    for variable in ("CASTER_PASSWORD", "STH_PASSWORD"):
        monkeypatch.setenv(variable, "word")
    assert set(prepared(path).links) == {"NRTH", "STH", "BRDC"}
    with pytest.raises(InputError, match="exists"):
        init(path)
    assert path.read_text() == edited


@in_event_loop
async def test_a_source_table_gives_its_real_stations_and_its_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.setenv("CASTER_PASSWORD", "word")
    names = ["DELF00NLD0", "delf00nld0", "VRS", 'a"]\\b', "${HOME}", "../up", "x@127.0.0.2/y"]
    lines = [line(name, "One\x0b[caster]\u2028\x1b[2J") for name in names]
    await from_table(
        tmp_path / "a.toml", [*lines, line("NET", wants_gga=1), line("OLD", kind="RTCM 2.3")], "ann:hunter2@"
    )
    endpoints = [link.endpoint for link in prepared(tmp_path / "a.toml").links.values()]
    assert [endpoint.mountpoint for endpoint in endpoints] == names
    assert {(endpoint.host, endpoint.user, endpoint.password) for endpoint in endpoints} == {
        ("127.0.0.1", "ann", "word")
    }
    text = (tmp_path / "a.toml").read_text()
    assert "hunter2" not in text and text.replace("\n", "").isprintable()


@in_event_loop
async def test_a_large_table_needs_a_choice(tmp_path):
    lines = [line(f"S{number}") for number in range(60)]
    for stations, message in ((None, "lists 60 stations"), (["S60"], "'S60' is not in the source table")):
        with pytest.raises(InputError, match=message):
            await from_table(tmp_path / "a.toml", lines, stations=stations)
    await from_table(tmp_path / "a.toml", lines, stations=["s7"])
    assert re.findall(r"(?m)^\[stations\.(\w+)", (tmp_path / "a.toml").read_text()) == ["S7"]
