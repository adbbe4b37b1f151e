"""Real processes under rivals, a database that goes back or takes no writes, and excessive requests."""

import re
import resource
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import pytest
import sqlalchemy as sa

from benchmarks.generator import generate_document
from service.storage.database import Database
from service.storage.tables import events, networks, revisions
from tests.support.events import events_of
from tests.support.served import answered, ended, example_document, id_of, listed_studies, solved, upload
from tests.support.server import (
    DATABASES,
    POSTGRES_URL,
    Server,
    Worker,
    create_key,
    postgres_admin,
    run_command,
    throwaway_database,
    wait_until,
)

needs_postgres = pytest.mark.skipif(not POSTGRES_URL, reason="TIEPOINT_TEST_POSTGRES_URL is not set")


@pytest.fixture(params=DATABASES)
def url(request):
    with throwaway_database(request.param) as made:
        yield made


def patch(client, network, **change):
    return answered(client.patch(f"{network}/state", json=change), 200)


@contextmanager
def updates_arriving(client, network, change_for):
    """Gives the list of the revisions that are acknowledged."""
    made, stop = [], threading.Event()

    def send():
        while not stop.is_set():
            made.append(patch(client, network, **change_for(len(made)))["revision"])

    with ThreadPoolExecutor(2) as pool:
        senders = [pool.submit(send) for _ in range(2)]
        try:
            wait_until(lambda: len(made) > 10)
            yield made
        finally:
            stop.set()
        for sender in senders:
            sender.result()


@needs_postgres
def test_a_writer_on_another_server_gets_its_turn():
    document, network = generate_document(5000) | {"id": "big"}, "/v1/networks/big"
    loads = {load["id"]: {"p_kw": 1} for load in document["loads"][:300]}
    with throwaway_database("postgres") as url, Server(url) as busy, Server(url) as other:
        answered(busy.client.post("/v1/networks", json=document), 201)
        other.client.get(network)
        with updates_arriving(busy.client, network, lambda _: {"loads": loads}) as made:
            for switch in document["switches"][:10]:
                before = max(made)
                assert (
                    patch(other.client, network, switches={switch["id"]: {"locked": True}})["revision"]
                    < before + 60
                )


def test_a_database_that_goes_back_in_time_leaves_no_stale_revision_in_use(url):
    with Server(url) as server, Server(url) as other, closing(Database(url)) as database:
        network = upload(client := server.client)
        with database.read() as connection:
            row = connection.execute(networks.select()).mappings().one()
        with events_of(client) as stream:
            next(stream)
            client.put(network, json=example_document(id=id_of(network), name="lost"))
            lost = client.patch(f"{network}/state", json={"switches": {"33": {"locked": False}}})
            assert [next(stream).data["revision"] for _ in range(2)] == [2, 3]
            with database.write() as connection:
                connection.execute(revisions.delete().where(revisions.c.revision > 1))
                connection.execute(events.delete().where(events.c.revision > 1))
                connection.execute(networks.update().values(**row))
            other.client.put(network, json=example_document(id=id_of(network), name="kept"))
            patch(other.client, network, switches={str(tie): {"locked": True} for tie in range(33, 38)})
            assert next(stream).type == "reset"
        assert solved(client, f"{network}/reconfigurations")["result"]["steps"] == []
        assert client.get(network).json()["network"]["name"] == "kept"
        answered(client.patch(f"{network}/state", json={}, headers={"If-Match": lost.headers["etag"]}), 412)


def test_each_acknowledged_fault_has_exactly_one_run_through_kill_9_on_two_servers(url):
    with Server(url, worker_timeout_s=2) as victim, Server(url, worker_timeout_s=2) as other:
        network, acknowledged = upload(other.client), []
        other.client.post(
            "/v1/schedules", json={"network": id_of(network), "kind": "restoration", "on": "fault"}
        )

        def report(client, branches):
            with suppress(httpx.TransportError):
                for branch in branches:
                    acknowledged.append(patch(client, network, faulted_branches=[str(branch)])["revision"])

        with ThreadPoolExecutor(2) as pool:
            sending = [
                pool.submit(report, victim.client, range(2, 24)),
                pool.submit(report, other.client, range(24, 33)),
            ]
            wait_until(lambda: len(acknowledged) > 12, every_s=0.002)
            victim.kill()
            for one in sending:
                one.result()
        runs, latest = listed_studies(other.client), other.client.get(network).json()["revision"]
        assert sorted(run["revision"] for run in runs) == [*range(2, latest + 1)]
        assert max(acknowledged) <= latest
        assert {ended(other.client, run)["status"] for run in runs} == {"succeeded"}


def test_a_backup_made_under_load_is_restored(url, tmp_path):
    file, is_sqlite = tmp_path / "backup", url.startswith("sqlite")
    with Server(url) as server:
        study = solved(server.client, f"{(network := upload(server.client))}/reconfigurations")
        with updates_arriving(
            server.client, network, lambda count: {"loads": {"2": {"p_kw": count}}}
        ) as made:
            acknowledged, done = max(made), run_command(url, "backup", str(file))
        assert done.returncode == 0, done.stderr
        then = server.client.get(network, params={"revision": acknowledged}).json()
    assert "exists already" in run_command(url, "backup", str(file)).stderr
    with throwaway_database("sqlite" if is_sqlite else "postgres") as new:
        if is_sqlite:
            shutil.copy(file, sa.make_url(new).database)
        else:
            subprocess.run(["pg_restore", "--exit-on-error", "--dbname", new, file], check=True)
        with Server(new) as server, events_of(server.client) as stream:
            assert server.client.get(network, params={"revision": acknowledged}).json() == then
            assert server.client.get(f"/v1/studies/{study['id']}").json()["result"] == study["result"]
            next(stream)
            assert patch(server.client, network)["revision"] == next(stream).data["revision"] > acknowledged


def assert_stores_nothing_until(server, network, recover):
    client = server.client
    wait_until(lambda: client.patch(f"{network}/state", json={}).status_code != 200)
    for response in (
        client.patch(f"{network}/state", json={}),
        client.post(f"{network}/load-flows"),
        client.get("/readyz"),
    ):
        answered(response, 503)
    revision = answered(client.get(network), 200)["revision"]
    recover()
    wait_until(lambda: client.get("/readyz").status_code == 200)
    assert patch(client, network)["revision"] == revision + 1


@needs_postgres
def test_a_read_only_database_is_a_503():
    with throwaway_database("postgres") as url, Server(url) as server, postgres_admin() as admin:
        network, name = upload(server.client), sa.make_url(url).database
        admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [name]
        )
        assert_stores_nothing_until(
            server, network, lambda: admin.execute(f"ALTER DATABASE {name} RESET ALL")
        )


def test_a_full_disk_is_a_503():
    with throwaway_database("sqlite") as url, Server(url) as server:
        network, pid, unlimited = upload(server.client), server.process.pid, resource.RLIM_INFINITY
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, unlimited))
        assert_stores_nothing_until(
            server, network, lambda: resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        )


def test_a_worker_serves_its_metrics_to_a_key():
    with throwaway_database("sqlite") as url:
        key = create_key(url, "operator")
        with (
            Server(url, "--example", "--no-worker", key=key) as server,
            Worker(url, "--metrics-port", "0") as worker,
        ):
            solved(
                server.client,
                "/v1/networks/baran33/reconfigurations",
                method="fireworks",
                options={"iterations": 1},
            )
            address = re.search(r"(http://\S+)/metrics", worker.output)[1]
            metrics = server.client.get(f"{address}/metrics").text
            assert 'tiepoint_studies_ended_total{kind="reconfiguration",status="succeeded"} 1.0' in metrics
            answered(server.client.get(f"{address}/readyz"), 200)
            answered(server.client.get(f"{address}/metrics", headers={"Authorization": ""}), 401)
            answered(server.client.get(f"{address}/v1/networks"), 404)
            assert worker.terminate() == 0


def test_a_flood_of_errors_or_headers_is_refused_within_a_memory_cap():
    many, members = [{}] * 200_000, {str(number): {"?": 0} for number in range(400_000)}
    document, of_network = example_document(), "/v1/networks/baran33"
    period = {"start": "2026-01-01T00:00Z", "step_minutes": 15}
    with throwaway_database("sqlite") as url, Server(url, "--example") as server:
        client, status = server.client, Path(f"/proc/{server.process.pid}/status")
        cap = 1024 * int(re.search(r"VmData:\s+(\d+)", status.read_text())[1]) + 450 * 2**20
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
        for method, path, body in [
            ("POST", "/v1/networks", document | {"lines": many}),
            ("PUT", of_network, document | {"faulted_buses": many * 3, "limits": members}),
            ("PATCH", f"{of_network}/state", {"loads": members, "measurements": {"1": {"phases": {"?": 0}}}}),
            ("PATCH", f"{of_network}/state", {"faulted_buses": [*members]}),
            ("POST", f"{of_network}/load-flows", {"open_switches": many * 5}),
            ("POST", f"{of_network}/load-flows", {"period": period | {"series": {"a": many * 5}}}),
            ("POST", f"{of_network}/switching-checks", {"steps": many}),
            ("POST", "/v1/schedules", {"network": "baran33", "cron": "@daily", "request": members}),
            ("PUT", f"{of_network}/profiles/a", period | {"series": members}),
        ]:
            assert 0 < len(answered(client.request(method, path, json=body), 422)["errors"]) <= 1000
        for text in (
            str(document | {"lines": many})
            .replace("'", '"')
            .replace("True", "true")
            .replace("False", "false"),
            "from,to,r_ohm,x_ohm,p_kw,q_kvar\n" + "1,2,?,?,?,?\n" * 200_000,
        ):
            refusal = answered(
                client.post("/v1/networks/import", files={"files": ("a", text)}, data={"kv": 11}), 422
            )
            assert len(refusal["errors"]) == 1000
        assert "64 KiB" in answered(client.get("/healthz", headers={"Cookie": "a" * 2**21}), 431)["detail"]
        answered(client.get("/healthz", headers={f"x-{number}": "a" * 100 for number in range(1000)}), 431)
        answered(
            client.post(
                f"{of_network}/load-flows", headers={"Cookie": "a" * 60_000}, content="{}" + " " * 2**20
            ),
            201,
        )
