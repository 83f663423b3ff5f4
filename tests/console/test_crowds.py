"""The console with thousands of rovers and accounts."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from caster.gga import Position
from caster.sessions import Session
from db.passwords import generate_password
from db.records import Account
from netrtk.service.feed import Status, Waiting
from netrtk.service.network_mountpoints import RoverStatus
from tests.consoles import Running, add_accounts

ROVERS = 2000
MOST_BYTES = 300_000


def rover(number):
    """The last two wait: one for its position, and one for a station."""
    session = Session(
        user=f"user{number}",
        mountpoint="VRS",
        peer="127.0.0.1",
        agent="NTRIP test",
        version=2,
        tls=False,
        started=datetime(2025, 1, 1, tzinfo=UTC) + timedelta(seconds=number),
        position=Position(47.8 + 0.01 * (number % 40), 7.8 + 0.008 * (number // 40), 400.0),
    )
    status = Status(Waiting.NO_STATION if number == ROVERS - 1 else None)
    return RoverStatus(session, status, "the data are not RTCM 3" if number == ROVERS - 2 else None)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    add_accounts(state := tmp_path_factory.mktemp("state"))
    with Running(state) as running, running.client("ann") as client:
        running.supervisor.service.rovers = [rover(number) for number in range(ROVERS)].copy
        for number in range(120):
            running.supervisor.store.database.add_account(Account(f"farm_{number:03d}", generate_password()[1]))
        yield client


def test_no_page_grows_with_the_rovers_but_the_map_and_the_metrics_have_them_all(client):
    assert all(len(client.get(path).content) < MOST_BYTES for path in ("/", "/rovers", "/metrics"))
    assert client.get("/").text.count("h0") > 500
    metrics = client.get("/metrics").text
    assert "netrtk_rovers_connected 2000.0" in metrics and 'mountpoint="VRS",state="waiting"} 2.0' in metrics


def test_rovers_in_trouble_come_first_and_the_others_follow_page_by_page(client):
    def numbers(text):
        return [int(number) for number in re.findall(r"<td>user(\d+)", text)]

    first = client.get("/rovers").text
    assert numbers(first) == [1998, 1999, *range(98)] and "the data are not RTCM 3" in first
    following = re.search(r'href="([^"]+)">Next', first)[1].replace("&amp;", "&")
    assert numbers(client.get(following).text) == [*range(98, 198)]
    assert numbers(client.get("/rovers?user=user1500&offset=100").text) == [1500]


def test_the_api_gives_every_rover_once(client):
    pages = [client.get(f"/api/v1/rovers?offset={offset}").json() for offset in (0, 1000, 2000)]
    assert [each["user"] for page in pages for each in page] == [f"user{number}" for number in range(ROVERS)]


def test_an_account_beyond_the_first_hundred_is_found_by_a_part_of_its_name(client):
    def names(**query):
        return re.findall(r"<summary><b>(\w+)", client.get("/administration", params=query).text)

    assert len(names()) == 100 and "farm_119" not in names()
    assert names(find="M_119") == ["farm_119"]
    assert names(find="%") == []
