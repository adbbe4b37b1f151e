from contextlib import ExitStack
from functools import cache

import pytest

from service.storage.migrating import open_database
from tests.support.probe import WITH_PROBES, Gate
from tests.support.served import upload
from tests.support.server import DATABASES, Server, throwaway_database


@pytest.fixture(scope="session")
def servers():
    """One shared server for each database, started when it is first wanted."""
    with ExitStack() as stack:

        @cache
        def server_on(kind):
            url = stack.enter_context(throwaway_database(kind))
            return stack.enter_context(Server(url, "--example", command=WITH_PROBES, max_queued_studies=5))

        yield server_on


@pytest.fixture(params=DATABASES)
def server(request, servers):
    return servers(request.param)


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def network(client):
    """The path of a fresh copy of the 33-bus network."""
    path = upload(client)
    yield path
    client.delete(path)


@pytest.fixture
def gate(tmp_path):
    closed = Gate(tmp_path / "gate")
    yield closed
    closed.open()


@pytest.fixture(params=DATABASES)
def database_url(request):
    with throwaway_database(request.param) as url:
        yield url


@pytest.fixture
def database(database_url):
    opened = open_database(database_url)
    yield opened
    opened.close()
