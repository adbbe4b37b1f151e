"""Short ways to use a running server's API."""

import uuid
from urllib.parse import quote

from domain.example import example_network
from tests.support.server import wait_until

LEAST_LOSS_OPEN = ["7", "9", "14", "32", "37"]


def example_document(**fields):
    return example_network().model_dump(exclude_none=True) | {"id": uuid.uuid4().hex, **fields}


def example_tables():
    """The 33-bus network as the text of its two CSV files."""
    network = example_network()
    loads = {load.bus: f"{load.p_kw},{load.q_kvar}" for load in network.loads}
    closed = {switch.branch: int(switch.closed) for switch in network.switches}
    buses = [f"{bus.id},{bus.kv},{loads.get(bus.id, '0,0')},{int(bus.id == '1')}" for bus in network.buses]
    branches = [
        f"{line.id},{line.from_bus},{line.to_bus},{line.r_ohm},{line.x_ohm},{closed[line.id]}"
        for line in network.lines
    ]
    return {
        "buses.csv": "\n".join(["bus,kv,p_kw,q_kvar,source", *buses, ""]),
        "branches.csv": "\n".join(["branch,from_bus,to_bus,r_ohm,x_ohm,closed", *branches, ""]),
    }


def answered(response, *statuses):
    """The JSON of a response, whose status must be one of these."""
    assert response.status_code in statuses, response.text
    if response.status_code >= 400:
        assert response.headers["content-type"] == "application/problem+json"
        assert response.json()["status"] == response.status_code
    return response.json()


def upload(client, **fields):
    """Store the 33-bus network under a new id, and return its path."""
    stored = answered(client.post("/v1/networks", json=example_document(**fields)), 201)
    return f"/v1/networks/{quote(stored['id'], safe='')}"


def id_of(path):
    return path.rsplit("/", 1)[1]


def solved(client, path, **request):
    study = answered(client.post(f"{path}?wait=100", json=request), 201)
    assert study["status"] == "succeeded", study["error"]
    return study


def started(client, path, **request):
    return answered(client.post(f"{path}?wait=0", json=request), 201, 202)


def reread(client, study, wait_s=0):
    return answered(client.get(f"/v1/studies/{study['id']}", params={"wait": wait_s}), 200)


def ended(client, study):
    return reread(client, study, wait_s=90)


def wait_for_status(client, study, status):
    wait_until(lambda: reread(client, study)["status"] == status)


def listed_studies(client, **filters):
    return answered(client.get("/v1/studies", params={"limit": 1000, **filters}), 200)["items"]


def open_switches(network):
    return [switch["id"] for switch in network["switches"] if not switch["closed"]]
