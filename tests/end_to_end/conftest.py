from urllib.parse import quote

import pytest

from tests.end_to_end.browsing import Console, chromium
from tests.support.served import id_of, upload
from tests.support.server import Server, throwaway_database


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def console_server(browser):
    with throwaway_database("sqlite") as url, Server(url, "--example") as running:
        yield running


@pytest.fixture
def console(browser, console_server):
    """Only the example outlives a test, as another's fault would raise an alarm."""
    with Console(browser, console_server) as session:
        yield session
    for listed in console_server.client.get("/v1/networks").json()["items"]:
        if listed["id"] != "baran33":
            console_server.client.delete(f"/v1/networks/{quote(listed['id'], safe='')}").raise_for_status()


@pytest.fixture
def network(console):
    """The id of a fresh 33-bus network, which the console shows."""
    network_id = id_of(upload(console.server.client))
    console.open(f"#network={network_id}")
    console.sees("#state-figures", "202.68 kW")
    return network_id
