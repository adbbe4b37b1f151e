"""Reading a server's event stream."""

import json
from contextlib import contextmanager
from typing import NamedTuple


class Event(NamedTuple):
    id: int
    type: str | None
    data: dict | None


def _events(response):
    fields = {}
    for line in response.iter_lines():
        name, _, value = line.partition(": ")
        if line:
            fields[name] = value
        elif "id" in fields:
            yield Event(int(fields["id"]), fields.get("event"), json.loads(fields.get("data", "null")))
            fields = {}


@contextmanager
def events_of(client, last_id=None, **filters):
    """A new listener's first item only says where it stands."""
    headers = {} if last_id is None else {"Last-Event-ID": str(last_id)}
    with client.stream("GET", "/v1/events", params=filters, headers=headers) as response:
        assert response.status_code == 200
        yield _events(response)
