"""Pin the version in this checkout: `python -m tests.release.record`, once, when it is released.

It needs TIEPOINT_TEST_POSTGRES_URL and `pg_dump`. What it writes is never written again.
"""

import gzip
import json
import re
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import domain
from tests.release.answers import answer, cases
from tests.release.surface import surface
from tests.support.random_networks import random_document
from tests.support.served import answered, example_document, solved, started
from tests.support.server import Server, create_key, throwaway_database

RELEASES = Path(__file__).parent


def read(path):
    text = gzip.decompress(path.read_bytes()).decode()
    return json.loads(text) if ".json" in path.name else text


def _write(path, content):
    text = content if isinstance(content, str) else json.dumps(content, indent=1)
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def _use(client):
    """Store some of everything, and return what a test needs to ask for it again."""
    town = random_document(3, buses=14, ties=4, dg=0.3, ratings=True, one_ended=True, transformers=True)
    for document in (example_document(id="feeder"), town | {"id": "town"}, example_document(id="deleted")):
        answered(client.post("/v1/networks", json=document), 201)
    solved(client, "/v1/networks/deleted/load-flows")
    client.delete("/v1/networks/deleted").raise_for_status()
    answered(client.put("/v1/networks/town", json=town | {"id": "town", "name": "Old town, Süd"}), 200)
    change = {"loads": {"2": {"p_kw": 130}}, "switches": {"34": {"locked": True}}}
    answered(client.patch("/v1/networks/feeder/state", json=change), 200)

    path = "/v1/networks/feeder"
    solved(client, "/v1/networks/town/load-flows", load_scale=0.8)
    solved(client, "/v1/networks/town/reconfigurations", objective="loss_and_voltage")
    solved(client, f"{path}/contingencies", branches=["2", "17"])
    solved(client, f"{path}/dg-placements", mode="fixed", units=2)
    solved(client, f"{path}/restorations", faulted_branches=["29"])
    assert started(client, f"{path}/load-flows", load_scale=1000)["status"] != "succeeded"
    plan = solved(client, f"{path}/reconfigurations", max_operations=2)
    answered(client.post(f"/v1/studies/{plan['id']}/apply", json={"by": "Desk 2"}), 200)

    repeat = {"url": f"{path}/restorations", "content": '{"faulted_buses": ["14"]}'}
    repeat["headers"] = {"Idempotency-Key": "trip-4711"}
    repeated = answered(client.post(**repeat), 201)
    schedule = {"network": "town", "cron": "30 2 * * *", "timezone": "Europe/Berlin", "min_saving_kw": 1}
    answered(client.post("/v1/schedules", json=schedule | {"paused": True}), 201)

    paths = ["/v1/networks", "/v1/schedules"]
    for name, revision_count in (("feeder", 3), ("town", 2)):
        paths += [f"/v1/networks/{name}/revisions"]
        paths += [f"/v1/networks/{name}?revision={number + 1}" for number in range(revision_count)]
    for study in answered(client.get("/v1/studies"), 200)["items"]:
        parts = ("", "/network", "/snapshot") if study["status"] == "succeeded" else ("",)
        paths += [f"/v1/studies/{study['id']}{part}" for part in parts]
    served = {path: answered(client.get(path), 200) for path in paths}
    queued = started(client, "/v1/networks/feeder/reconfigurations", method="exact")
    assert queued["status"] == "queued"
    return {"served": served, "queued": queued["id"], "repeat": repeat, "repeated": repeated["id"]}


def _dump(url):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            return "\n".join(connection.iterdump())
    dump = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", "--no-privileges", url], text=True)
    return re.sub(r"(?m)^\\.*\n", "", dump)  # psql's own commands


def main():
    folder = RELEASES / domain.__version__
    folder.mkdir()
    for kind in ("sqlite", "postgres"):
        with throwaway_database(kind) as url:
            key = create_key(url, "admin", "--name", "scada")
            with Server(url, "--no-worker", key=key) as server:
                _write(folder / f"{kind}.json.gz", _use(server.client) | {"key": key})
                _write(folder / "openapi.json.gz", answered(server.client.get("/openapi.json"), 200))
                assert server.terminate() == 0
            _write(folder / f"{kind}.sql.gz", _dump(url))
    _write(folder / "surface.json.gz", surface())
    answers = [
        {"kind": kind, "network": network.model_dump(exclude_defaults=True), "request": request}
        | {"answer": answer(kind, network, request)}
        for kind, network, request in cases()
    ]
    _write(folder / "answers.json.gz", answers)


if __name__ == "__main__":
    main()
