"""Real processes that are killed, stopped and frozen, and a database that goes away."""

import itertools
import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from datetime import datetime

import httpx
import pytest
import sqlalchemy as sa

from service.storage.database import Database
from tests.support.probe import ONLY_PROBES, WITH_PROBES, Gate
from tests.support.served import (
    answered,
    ended,
    example_document,
    id_of,
    listed_studies,
    reread,
    solved,
    started,
    upload,
    wait_for_status,
)
from tests.support.server import (
    DATABASES,
    POSTGRES_URL,
    Server,
    Worker,
    postgres_admin,
    throwaway_database,
    wait_until,
)

QUICK_TO_RECOVER = {"command": ONLY_PROBES, "worker_timeout_s": 3}
needs_postgres = pytest.mark.skipif(not POSTGRES_URL, reason="TIEPOINT_TEST_POSTGRES_URL is not set")


@pytest.fixture(params=DATABASES)
def url(request):
    with throwaway_database(request.param) as made:
        yield made


@pytest.fixture
def postgres_url():
    with throwaway_database("postgres") as made:
        yield made


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")


def endings_in(*logs):
    entries = [json.loads(line) for log in logs for line in log.splitlines()]
    return [entry["study"] for entry in entries if entry["message"] == "Study ended"]


def test_all_that_was_acknowledged_survives_kill_9(url, gate):
    uploads, updates, studies = [], [], []

    def keep_sending(send, acknowledged):
        with suppress(httpx.TransportError):
            for number in range(5000):
                if (response := send(number)).status_code != 429:
                    acknowledged.append((number, answered(response, 200, 201, 202)))

    options = QUICK_TO_RECOVER | {"command": WITH_PROBES}
    with Server(url, max_queued_studies=15, **options) as server, ThreadPoolExecutor(6) as pool:
        client = server.client
        network = upload(client)
        held = [
            started(client, f"{network}/{route}", gate=str(gate.path))
            for route in ("probes", "urgent-probes")
        ]
        wait_until(lambda: len(gate.processes("start")) == 2)
        senders = [
            (lambda _: client.post("/v1/networks", json=example_document()), uploads),
            *[(lambda kw: client.patch(f"{network}/state", json={"loads": {"2": {"p_kw": kw}}}), updates)]
            * 3,
            (lambda _: client.post(f"{network}/reconfigurations?wait=0"), studies),
            (lambda _: client.post(f"{network}/probes?wait=0", json={"seconds": 0.02}), studies),
        ]
        sending = [pool.submit(keep_sending, *sender) for sender in senders]
        try:
            wait_until(lambda: min(len(uploads), len(updates), len(studies)) >= 25)
        finally:
            server.kill()
        for future in sending:
            future.result()
        first_log = server.log

    gate.open()
    with Server(url, **options) as server:
        client = server.client
        for _, stored in uploads:
            assert len(answered(client.get(f"/v1/networks/{stored['id']}"), 200)["network"]["buses"]) == 33
        for kw, update in updates:
            revision = answered(client.get(network, params={"revision": update["revision"]}), 200)
            assert revision["network"]["loads"][0]["p_kw"] == kw
        for _, study in studies:
            final = ended(client, study)
            assert final["status"] == "succeeded"
            if study["status"] == "succeeded":
                assert final == study
        for study in held:
            assert ended(client, study)["result"] == {"pid": server.process.pid}
        completions = endings_in(first_log, server.log)
        assert len(completions) == len(set(completions))


def test_sigterm_answers_those_who_wait_and_hands_studies_back(url, gate):
    # With this timeout, only a hand-back can bring the studies to their end in time.
    options = {"command": ONLY_PROBES, "worker_timeout_s": 3600, "shutdown_grace_s": 0.2}
    with Server(url, **options) as server, ThreadPoolExecutor(4) as pool:
        path = f"{upload(server.client)}/probes?wait=100"
        bodies = [{"gate": str(gate.path), "quick": quick} for quick in (True, False, False, False)]
        waiting = [pool.submit(server.client.post, path, json=body) for body in bodies]
        wait_until(lambda: len(gate.processes("start")) == 3 and len(listed_studies(server.client)) == 4)
        assert server.terminate() == 0
        studies = [answered(future.result(), 202) for future in waiting]
        assert [line for line in server.log.splitlines() if json.loads(line)["level"] == "error"] == []
    gate.open()
    with Server(url, **options) as server:
        for final in [ended(server.client, study) for study in studies]:
            assert (final["status"], final["attempts"]) == ("succeeded", 1)


def test_a_study_that_keeps_killing_its_worker_fails(url):
    with Server(url, "--no-worker", **QUICK_TO_RECOVER) as server:
        network = upload(server.client)
        poison = started(server.client, f"{network}/probes", crash=True)
        for _ in range(6):
            worker = Worker(url, command=ONLY_PROBES, worker_timeout_s=2)
            try:
                wait_until(
                    lambda w=worker: not w.is_running() or reread(server.client, poison)["finished_at"], 120
                )
                if worker.is_running():
                    solved(server.client, f"{network}/probes")
                    break
            finally:
                worker.__exit__()
        final = reread(server.client, poison)
        assert (final["status"], final["attempts"]) == ("failed", 3)
        assert "died 3 times" in final["error"]


def test_a_study_that_passes_the_deadline_fails_and_is_stopped(url, gate):
    with Server(url, command=ONLY_PROBES, study_deadline_s=0.5) as server:
        study = ended(
            server.client, started(server.client, f"{upload(server.client)}/probes", gate=str(gate.path))
        )
        assert study["status"] == "failed"
        assert "deadline of 0.5 s" in study["error"]
        wait_until(lambda: gate.processes("stop"))


@needs_postgres
def test_two_workers_share_ticks_and_take_over_from_each_other(postgres_url, gate, tmp_path):
    # Default timeouts, and all started at once on an empty database.
    processes = [Server(postgres_url, "--no-worker", command=ONLY_PROBES)]
    processes += [Worker(postgres_url, command=ONLY_PROBES) for _ in range(2)]
    with ExitStack() as stack:
        for process in processes:
            stack.push(process)
        for process in processes:
            process.wait_until_ready()
        client, workers = processes[0].client, {worker.process.pid: worker for worker in processes[1:]}
        network = upload(client)

        schedule = client.post(
            "/v1/schedules", json={"network": id_of(network), "kind": "probe", "cron": "* * * * * *"}
        ).json()
        wait_until(lambda: len(listed_studies(client, schedule=schedule["id"], status="succeeded")) >= 5)
        client.delete(f"/v1/schedules/{schedule['id']}")
        runs = listed_studies(client, schedule=schedule["id"], after=0)
        ticks = [datetime.fromisoformat(run["scheduled_for"]) for run in runs]
        assert all((later - earlier).total_seconds() >= 1 for earlier, later in itertools.pairwise(ticks))

        other_gate = Gate(tmp_path / "other")
        unwanted = started(client, f"{network}/probes", gate=str(other_gate.path))
        wait_until(lambda: other_gate.processes("start"))
        client.post(f"/v1/studies/{unwanted['id']}/cancel")
        wait_until(lambda: other_gate.processes("stop"))

        study = started(client, f"{network}/probes", gate=str(gate.path))
        (victim,) = wait_until(lambda: gate.processes("start"))
        workers.pop(victim).kill()
        gate.open()
        final = reread(client, study, wait_s=30)
        assert (final["result"], final["attempts"]) == ({"pid": next(iter(workers))}, 2)


@needs_postgres
def test_a_frozen_worker_that_wakes_changes_nothing(postgres_url, gate):
    with (
        Server(postgres_url, "--no-worker", **QUICK_TO_RECOVER) as server,
        Worker(postgres_url, **QUICK_TO_RECOVER) as frozen,
    ):
        study = started(server.client, f"{upload(server.client)}/probes", gate=str(gate.path))
        wait_until(lambda: reread(server.client, study)["progress"])
        frozen.process.send_signal(signal.SIGSTOP)
        gate.open()
        with Worker(postgres_url, **QUICK_TO_RECOVER) as rescuer:
            final = ended(server.client, study)
            assert final["result"] == {"pid": rescuer.process.pid}
        frozen.process.send_signal(signal.SIGCONT)
        assert solved(server.client, f"/v1/networks/{study['network']}/probes")["result"] == {
            "pid": frozen.process.pid
        }
        assert reread(server.client, study) == final


@needs_postgres
def test_while_the_database_is_away_the_answer_is_503_and_nothing_is_lost(postgres_url, gate):
    name = sa.make_url(postgres_url).database
    with Server(postgres_url, **QUICK_TO_RECOVER) as server, postgres_admin() as admin:
        client = server.client
        network = upload(client)
        studies = [started(client, f"{network}/probes", gate=str(gate.path)) for _ in range(3)]
        for study in studies[:2]:
            wait_for_status(client, study, "running")

        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
        wait_until(lambda: not admin.execute(ending, [name]).fetchall())
        gate.open()
        for response in (client.get("/readyz"), client.get(network), client.post(f"{network}/probes")):
            assert name not in str(answered(response, 503))
            assert "retry-after" in response.headers
        answered(client.get("/healthz"), 200)
        time.sleep(QUICK_TO_RECOVER["worker_timeout_s"] + 0.5)
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

        wait_until(lambda: client.get("/readyz").status_code == 200)
        assert [ended(client, study)["status"] for study in studies] == ["succeeded"] * 3
        assert len(gate.processes("start")) == 3
        solved(client, f"{network}/probes")


def test_retention_removes_old_studies_revisions_and_jobs(url):
    with Server(url, command=ONLY_PROBES) as server:
        network = upload(server.client)
        server.client.patch(f"{network}/state", json={"loads": {"2": {"p_kw": 1}}})
        solved(server.client, f"{network}/probes")
        server.client.patch(f"{network}/state", json={"loads": {"3": {"p_kw": 2}}})
        latest = server.client.get(network).json()
        assert server.terminate() == 0
    with Server(url, command=ONLY_PROBES, retention_days=1e-6) as server, closing(Database(url)) as database:
        jobs = "workflow_status" if database.is_sqlite else "dbos.workflow_status"
        with database.read() as connection:
            wait_until(lambda: connection.scalar(sa.text(f"SELECT count(*) FROM {jobs}")) == 0)
        assert listed_studies(server.client) == []
        answered(server.client.get(network, params={"revision": 2}), 404)
        assert server.client.get(network).json() == latest
