"""What `netrtk serve` and `netrtk edge` make of a [cluster] table."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

from netrtk.cli.serve import serve
from netrtk.cluster.addresses import addresses_of
from netrtk.cluster.joining import join_as_edge
from netrtk.errors import InputError
from netrtk.sources.settings import ClusterSettings
from tests.live_network import written

TABLE = '[cluster]\nbrokers = "nats://127.0.0.1:1"\n'
DATABASE = 'database = "postgresql://127.0.0.1:1/netrtk"\n'


def edge(path):
    asyncio.run(join_as_edge(path, None, 0))


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        (serve, TABLE, "cluster.region is missing"),
        (serve, TABLE + 'region = "north.east"', "cluster.region must be a name"),
        (serve, '[cluster]\nregion = "north"', "cluster.brokers is missing"),
        (serve, TABLE + 'region = "north"\nca_file = "none.pem"', "cluster.ca_file: cannot read"),
        (edge, DATABASE, r"needs a \[cluster\] table"),
        (edge, TABLE, "needs database"),
        (edge, DATABASE + TABLE + 'region = "north"', "cluster.region is for a solver"),
        (edge, DATABASE + TABLE + '[stations.A]\npassword = "x"', "stations is for a solver"),
        (edge, DATABASE + TABLE + '[mountpoints.OWN]\nkind = "position"', "computes no positions"),
        (
            edge,
            DATABASE + TABLE + '[mountpoints.A]\nposition = [48.0, 8.0]\npush.url = "ntrip://:x@127.0.0.1:1"',
            "every edge would push",
        ),
    ],
)
def test_a_file_that_does_not_fit_the_command_is_refused(tmp_path, command, text, message):
    with pytest.raises(InputError, match=message):
        command(written(tmp_path, f"version = 1\n{text}"))


@pytest.mark.parametrize(("command", "text"), [(serve, TABLE + 'region = "north"'), (edge, DATABASE + TABLE)])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, command, text):
    monkeypatch.setitem(sys.modules, "nats", None)
    with pytest.raises(InputError, match=r"pip install 'netrtk\[cluster\]'"):
        command(written(tmp_path, f"version = 1\n{text}"))


def test_one_machine_does_not_import_nats():
    modules = "netrtk.cli.serve, netrtk.cli.edge, netrtk.service.live"
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'nats' not in sys.modules"], check=True)


@pytest.mark.parametrize(
    ("url", "parts"),
    [
        ("nats://127.0.0.1", ("nats://127.0.0.1:4222", "", "")),
        ("tls://ann:${SECRET}@[::1]", ("tls://[::1]:4222", "ann", "p@ss:/#")),
        ("nats://${SECRET}@localhost:5", ("nats://localhost:5", "p@ss:/#", "")),
    ],
)
def test_a_brokers_login_is_kept_apart_from_its_url(monkeypatch, url, parts):
    monkeypatch.setenv("SECRET", "p@ss:/#")
    (address,) = addresses_of(Path("netrtk.toml"), ClusterSettings(brokers=url))
    assert (address.url, address.user, address.password) == parts
    assert "p@ss" not in repr(address)


@pytest.mark.parametrize(
    "url", ["ann:s3cret@localhost", "http://ann:s3cret@localhost", "nats://ann:s3cret", "nats://s3cret@a/b"]
)
def test_a_wrong_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match=r"cluster\.brokers\[0\] is no broker's URL") as raised:
        addresses_of(Path("netrtk.toml"), ClusterSettings(brokers=url))
    assert "s3cret" not in str(raised.value)
